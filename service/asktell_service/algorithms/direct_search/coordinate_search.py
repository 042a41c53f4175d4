"""Coordinate search (Audet and Hare 2017, ch. 3): poll along each axis, move if that helps, else halve the step.

A poll point beyond a bound is projected onto it. Under sums, the edges of the tangent cone take the axes' place.
"""

from dataclasses import dataclass, replace
from typing import Literal

from pydantic import Field

from asktell_service.algorithms.direct_search.polling import first_success, lowest
from asktell_service.fields import Keyword
from asktell_service.search.algorithm import Stop
from asktell_service.search.arrays import Vector
from asktell_service.search.sequential import CONVERGED, Context
from asktell_service.search.sequential.local_method import LocalMethod, LocalOptions
from asktell_service.search.sequential.replay import Evaluate, Steps


class CoordinateSearchOptions(LocalOptions):
    poll: Keyword[Literal["complete", "opportunistic", "dynamic"]] = Field(
        "complete",
        description="`complete`: all neighbours as one batch, and take the best. `opportunistic`: take the first "
        "success. `dynamic`: likewise, and try that direction first next time.",
    )


@dataclass(frozen=True)
class Incumbent:
    point: Vector
    value: float
    step: float
    order: list[int]  # the rows of the stencil, as they are polled


class CoordinateSearch(LocalMethod[CoordinateSearchOptions, Incumbent]):
    name = "coordinate-search"
    suits = "A few parameters that act independently, and a path that is easy to follow: one knob at a time."
    poor_for = "Diagonal valleys, kinks and noise, where it stalls."
    activity = "Polling along each axis."
    options_type = CoordinateSearchOptions
    state_type = Incumbent
    honours = frozenset({"sum"})

    def begin(self, origin: Vector, step: float, context: Context) -> Steps[Incumbent]:
        (start,) = yield Evaluate([origin], "start", likely=self.space.project(self.stencil(origin, step)))
        return Incumbent(start.point, start.value, step, list(range(2 * self.space.n)))

    def iterate(self, state: Incumbent, context: Context) -> Steps[Incumbent | Stop]:
        neighbours = self.space.project(self.stencil(state.point, state.step))
        rows = [*state.order, *range(len(state.order), len(neighbours))]
        order = [row for row in rows if row < len(neighbours) and (neighbours[row] != state.point).any()]
        poll = lowest if self.options.poll == "complete" else first_success
        success = yield from poll(neighbours[order], state.value, "poll")
        if success is None:
            step = state.step / 2
            return CONVERGED if self.resolved(state.point, step) else replace(state, step=step)
        place, sample = success
        if self.options.poll == "dynamic":
            state = replace(state, order=sorted(state.order, key=lambda row: row != order[place]))
        return replace(state, point=sample.point, value=sample.value)
