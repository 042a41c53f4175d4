"""The simplex method of Nelder and Mead (1965), with the tie rules of Lagarias, Reeds, Wright and Wright (1998).

Trial points are projected onto the bounds.
"""

from dataclasses import replace
from typing import Annotated

import numpy as np
from pydantic import Field

from asktell_service import limits
from asktell_service.algorithms.numerics.polling import lowest
from asktell_service.algorithms.numerics.simplex import LEVEL, Simplex, ordered, simplex_gradient, values_of
from asktell_service.errors import invalid
from asktell_service.fields import Flag, Many, Number
from asktell_service.search.algorithm import Stop
from asktell_service.search.arrays import Matrix, Vector
from asktell_service.search.local_method import LocalMethod, LocalOptions
from asktell_service.search.replay import Evaluate, Steps
from asktell_service.search.sequential import CONVERGED, Context

SHRUNK = Stop("converged", "The simplex shrank many times in a row without finding a better point.")
MOST_SHRINKS = 20
SUFFICIENT_DECREASE = 1e-4
# The step of the last look around, in units of the tolerance.
PROBE = 1e3


class NelderMeadOptions(LocalOptions):
    adaptive: Flag = Field(False, description="Scale the coefficients with n (Gao and Han 2012). Helps above n = 5.")
    restart: Flag = Field(True, description="Rebuild a simplex that has stalled away from a minimum (Kelley 1999).")
    simplex: Annotated[list[Many[Number]], Field(max_length=limits.PARAMETERS + 1)] | None = Field(
        None, description="The first simplex: n + 1 points, each a list of values in parameter order."
    )


class NelderMead(LocalMethod[NelderMeadOptions, Simplex]):
    name = "nelder-mead"
    suits = "Up to about six continuous parameters, on a response that may be rough or badly scaled."
    poor_for = "Many parameters, coarse steps and noise: the simplex collapses."
    activity = "Moving the simplex downhill."
    options_type = NelderMeadOptions
    state_type = Simplex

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
        if stop := self._stop(state):
            return (yield from self._confirm(state, stop)) if self.options.restart else stop
        following = yield from self._move(state)
        if not self.options.restart or following.shrinks or not np.isfinite(state.values).all():
            return following
        # Kelley's test, with one length of the gradient replaced by the simplex's size to make it free of units.
        slope = simplex_gradient(state.vertices[1:] - state.point, state.values[1:] - state.value)
        decrease = (state.values - following.values).sum()
        if decrease >= SUFFICIENT_DECREASE * np.linalg.norm(slope) * state.step:
            return following
        # A simplex that lies along a narrow valley fails the test too, but keeps finding better points.
        stalls = 0 if following.value < state.value else state.stalls + 1
        if stalls <= 3 * self.space.n:
            return replace(following, stalls=stalls)
        return (yield from self._rebuild(following.point, following.value, following.step / 2, -slope))

    def _move(self, simplex: Simplex) -> Steps[Simplex]:
        vertices, values = simplex.vertices, simplex.values
        n = max(self.space.n, 2) if self.options.adaptive else 2
        expansion, contraction, shrinkage = 1 + 2 / n, 0.75 - 0.5 / n, 1 - 1 / n
        centroid = vertices[:-1].mean(axis=0)
        line = centroid + np.outer([1, expansion, contraction, -contraction], centroid - vertices[-1])
        reflected, expanded, outside, inside = line.clip(self.space.lower, self.space.upper)

        def accept(vertex: Vector, value: float) -> Simplex:
            return ordered(np.vstack([vertices[:-1], vertex]), np.append(values[:-1], value))

        (reflection,) = yield Evaluate([reflected], "reflect", likely=[inside, expanded, outside])
        if reflection.value < values[0]:
            (trial,) = yield Evaluate([expanded], "expand")
            return (
                accept(expanded, trial.value) if trial.value < reflection.value else accept(reflected, reflection.value)
            )
        # Projection may put a point on another vertex, and taking it would cost the simplex a dimension.
        if not self.space.is_among(reflected, vertices):
            if reflection.value < values[-2]:
                return accept(reflected, reflection.value)
            if reflection.value < values[-1]:
                (trial,) = yield Evaluate([outside], "contract outside")
                if trial.value <= reflection.value:
                    return accept(outside, trial.value)
                return (yield from self._shrink(simplex, shrinkage))
        (trial,) = yield Evaluate([inside], "contract inside")
        if trial.value < values[-1]:
            return accept(inside, trial.value)
        return (yield from self._shrink(simplex, shrinkage))

    def _shrink(self, simplex: Simplex, factor: float) -> Steps[Simplex]:
        vertices = simplex.point + factor * (simplex.vertices - simplex.point)
        samples = yield Evaluate(vertices[1:], "shrink")
        return ordered(vertices, np.append(simplex.value, values_of(samples)), simplex.shrinks + 1)

    def _rebuild(self, point: Vector, value: float, step: float, downhill: Vector) -> Steps[Simplex]:
        """The oriented restart: right angles at the best point, with the edges pointing downhill."""
        vertices = self.corner(point, step, np.where(downhill < 0, -1.0, 1.0))
        samples = yield Evaluate(vertices[1:], "restart")
        return ordered(vertices, np.append(value, values_of(samples)))

    def _stop(self, simplex: Simplex) -> Stop | None:
        if self.resolved(simplex.point, simplex.step):
            return CONVERGED
        if simplex.level:
            return LEVEL
        return SHRUNK if simplex.shrinks >= MOST_SHRINKS else None

    def _confirm(self, simplex: Simplex, stop: Stop) -> Steps[Simplex | Stop]:
        """Bounds and steps can flatten a simplex anywhere, so look along each axis before stopping (O'Neill 1971)."""
        point = self.space.project(simplex.point)
        step = min(max(PROBE * self.options.tolerance, 1e-6), 0.1)
        success = yield from lowest(self.space.project(self.stencil(point, step)), simplex.value, "confirm")
        if success is None:
            return stop
        _, better = success
        return (yield from self._rebuild(better.point, better.value, min(PROBE * step, 1.0), better.point - point))

    def _given_simplex(self, rows: list[list[float]]) -> Matrix:
        space = self.space
        if len(rows) != space.n + 1 or any(len(row) != len(space.parameters) for row in rows):
            raise invalid("options.simplex", f"Give {space.n + 1} points of {len(space.parameters)} values each.")
        with np.errstate(all="ignore"):
            vertices, _ = space.to_scaled(rows)
        if not space.contains(vertices).all():
            raise invalid("options.simplex", "A point lies outside the bounds. Move it, or widen them.")
        if space.n and np.linalg.matrix_rank(vertices[1:] - vertices[0]) < space.n:
            raise invalid("options.simplex", "The points lie in one plane, which the method cannot leave. Move one.")
        return vertices
