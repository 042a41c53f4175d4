"""The simplex method of Nelder and Mead (1965), with the tie rules of Lagarias, Reeds, Wright and Wright (1998).

Trial points are projected onto the bounds. Under sums the simplex would collapse that way, so a vertex stays beyond
a face and has the value of the nearest allowed point. Each equality leaves the simplex one vertex fewer.
"""

import math
from dataclasses import replace
from typing import Annotated

import numpy as np
from pydantic import Field

from asktell_service import limits
from asktell_service.algorithms.direct_search.simplex import Simplex, SimplexMethod, ordered, replace_worst
from asktell_service.algorithms.shared.differences import simplex_gradient
from asktell_service.errors import invalid
from asktell_service.fields import Flag, Many, Number
from asktell_service.search.algorithm import Stop
from asktell_service.search.arrays import Matrix, Vector
from asktell_service.search.sequential import Context
from asktell_service.search.sequential.local_method import LocalOptions
from asktell_service.search.sequential.replay import Evaluate, Steps, values_of

SHRUNK = Stop("converged", "The simplex shrank many times in a row without finding a better point.")
MOST_SHRINKS = 20  # halved so often, the simplex has a millionth of its size
SUFFICIENT_DECREASE = 1e-4  # Kelley's alpha
STALLS_PER_PARAMETER = 3  # our own: Kelley restarts at the first failure of his test


class NelderMeadOptions(LocalOptions):
    adaptive: Flag = Field(False, description="Scale the coefficients with n (Gao and Han 2012). Helps above n = 5.")
    restart: Flag = Field(True, description="Rebuild a simplex that has stalled away from a minimum (Kelley 1999).")
    simplex: Annotated[list[Many[Number]], Field(max_length=limits.PARAMETERS + 1)] | None = Field(
        None, description="The first simplex: n + 1 points, each a list of values in parameter order."
    )


class NelderMead(SimplexMethod[NelderMeadOptions]):
    name = "nelder-mead"
    suits = "Up to about six continuous parameters, on a response that may be rough or badly scaled."
    poor_for = "Many parameters, coarse steps and noise: the simplex collapses."
    activity = "Moving the simplex downhill."
    options_type = NelderMeadOptions

    def check_options(self) -> None:
        if self.options.simplex is not None:
            self._given_simplex(self.options.simplex)

    def begin(self, origin: Vector, step: float, context: Context) -> Steps[Simplex]:
        if self.options.simplex is not None and not context.journal.iteration and not self.problem.restarts:
            vertices = self._given_simplex(self.options.simplex)
        else:
            vertices = self.corner(origin, step)
        return ordered(vertices, values_of((yield Evaluate(vertices, "first simplex"))))

    def iterate(self, state: Simplex, context: Context) -> Steps[Simplex | Stop]:
        if stop := SHRUNK if state.shrinks >= MOST_SHRINKS else self.reason_to_stop(state):
            return (yield from self.confirm(state, stop)) if self.options.restart else stop
        following = yield from self._move(state)
        # A simplex that lies along a narrow valley fails Kelley's test too, but keeps finding better points.
        advancing = following.value < state.value or following.shrinks or state.values[-1] == math.inf
        if advancing or not self.options.restart:
            return following
        # The test, with one length of the gradient replaced by the simplex's size to make it free of units.
        slope = simplex_gradient(state.vertices[1:] - state.point, state.values[1:] - state.value)
        if (state.values - following.values).sum() >= SUFFICIENT_DECREASE * math.hypot(*slope) * state.step:
            return following
        if state.stalls < STALLS_PER_PARAMETER * self.polytope.dimension:
            return replace(following, stalls=state.stalls + 1)
        return (yield from self.rebuild(following.point, following.value, following.step / 2, -slope))

    def _move(self, simplex: Simplex) -> Steps[Simplex]:
        n = max(self.polytope.dimension, 2) if self.options.adaptive else 2
        expansion, contraction, shrinkage = 1 + 2 / n, 0.75 - 0.5 / n, 1 - 1 / n
        placed = self.polytope.onto_equalities if self.polytope.has_faces else self.space.confine
        following = yield from replace_worst(simplex, self.polytope, placed, expansion, contraction)
        if following is not None:
            return following
        vertices = simplex.point + shrinkage * (simplex.vertices - simplex.point)
        samples = yield Evaluate(self.polytope.askable(vertices[1:]), "shrink")
        return ordered(vertices, np.append(simplex.value, values_of(samples)), simplex.shrinks + 1)

    def _given_simplex(self, rows: list[list[float]]) -> Matrix:
        space, n = self.space, self.polytope.dimension
        if len(rows) != n + 1 or any(len(row) != len(space.parameters) for row in rows):
            raise invalid("options.simplex", f"Give {n + 1} points of {len(space.parameters)} values each.")
        with np.errstate(all="ignore"):
            vertices, _ = space.to_scaled(rows)
        if not space.contains(vertices).all():
            raise invalid("options.simplex", "A point lies outside the bounds or breaks a rule. Move it.")
        if n and np.linalg.matrix_rank(vertices[1:] - vertices[0]) < n:
            raise invalid("options.simplex", "The points lie in one plane, which the method cannot leave. Move one.")
        return vertices
