"""Pattern search (Hooke and Jeeves 1961; Kelley 1999, ch. 8): explore each axis, then leap along what was gained.

Bounds drop points from the stencil, and a leap is projected onto them. Under sums it explores along the edges of
the tangent cone, as far as the next face.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from pydantic import Field

from asktell_service.fields import Keyword, Number
from asktell_service.search.algorithm import Stop
from asktell_service.search.arrays import Matrix, Vector
from asktell_service.search.sequential import CONVERGED, Context
from asktell_service.search.sequential.local_method import LocalMethod, LocalOptions
from asktell_service.search.sequential.replay import Evaluate, Steps


class HookeJeevesOptions(LocalOptions):
    pattern: Number = Field(
        2.0,
        ge=1,
        le=10,
        description="After a move by d from x, explore around x + pattern·d. 1 is plain coordinate descent.",
        json_schema_extra={"minimum": 1, "maximum": 10},
    )
    variant: Keyword[Literal["classic", "paired"]] = Field(
        "classic",
        description="`paired` measures both signs of an axis as one batch, then repeats the whole move while it helps.",
    )


@dataclass(frozen=True)
class BasePoint:
    point: Vector
    value: float
    step: float
    move: Vector | None = None  # the displacement that led here, while it is worth following


class HookeJeeves(LocalMethod[HookeJeevesOptions, BasePoint]):
    name = "hooke-jeeves"
    suits = "Up to about ten parameters, stepped ones too. It only compares values, and follows valleys."
    poor_for = "Noise and kinks, and smooth problems where each evaluation counts."
    activity = "Exploring along each axis, and leaping along the pattern."
    options_type = HookeJeevesOptions
    state_type = BasePoint
    honours = frozenset({"sum"})

    def begin(self, origin: Vector, step: float, context: Context) -> Steps[BasePoint]:
        (start,) = yield Evaluate([origin], "start", likely=self.stencil(origin, step))
        return BasePoint(start.point, start.value, step)

    def iterate(self, state: BasePoint, context: Context) -> Steps[BasePoint | Stop]:
        if state.move is not None:
            return (yield from self._follow(state, state.move))
        point, value = yield from self._explore(state.point, state.value, state.step)
        if value < state.value:
            return BasePoint(point, value, state.step, point - state.point if self.options.pattern > 1 else None)
        step = state.step / 2
        return CONVERGED if self.resolved(state.point, step) else replace(state, step=step)

    def _follow(self, base: BasePoint, move: Vector) -> Steps[BasePoint]:
        leap = self.space.project(base.point + (self.options.pattern - 1) * move)
        classic = self.options.variant == "classic"
        (landing,) = yield Evaluate(
            [leap], "pattern move", likely=self.stencil(leap if classic else base.point, base.step)
        )
        point, value = landing.point, landing.value
        if classic:
            point, value = yield from self._explore(point, value, base.step)
        # A gain from a move far below the step is rounding error, and following it would never end.
        moved = abs(point - base.point).max() >= base.step / 4
        if value < base.value:
            return BasePoint(
                point,
                value,
                base.step,
                (point - base.point if classic else move) if moved else None,
            )
        return replace(base, move=None)

    def _explore(self, point: Vector, value: float, step: float) -> Steps[tuple[Vector, float]]:
        polytope = self.polytope
        directions = polytope.directions(point, step) if polytope.has_faces else np.diag(self.reach(point, step))
        for place in range(len(directions)):
            pair = list(self._neighbours(point, directions[place : place + 1], step))
            for batch in [pair] if self.options.variant == "paired" else [pair[:1], pair[1:]]:
                samples = yield Evaluate(batch, "explore", likely=self._neighbours(point, directions[place:], step))
                best = min(samples, key=lambda sample: sample.value, default=None)
                if best and best.value < value:
                    point, value = best.point, best.value
                    break
        return point, value

    def _neighbours(self, point: Vector, directions: Matrix, step: float) -> Iterator[Vector]:
        """What the exploration measures if nothing improves."""
        for direction in directions:
            if self.polytope.has_faces:
                yield from self.polytope.neighbours(point, direction[None], step)
            else:
                yield from (point + direction, point - direction)
