"""Implicit filtering (Kelley 2011): projected BFGS on differences so wide that they step over the noise.

Bounds drop points from the stencil, and the line search is projected onto them.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from asktell_service.algorithms.gradient.gradient_method import free_axes
from asktell_service.algorithms.gradient.quasi_newton import bfgs, newton_step
from asktell_service.algorithms.gradient.step_length import search_line
from asktell_service.algorithms.shared.differences import simplex_gradient
from asktell_service.search.algorithm import Stop
from asktell_service.search.arrays import Matrix, Vector
from asktell_service.search.sequential import CONVERGED, Context
from asktell_service.search.sequential.local_method import LocalMethod, SmoothOptions
from asktell_service.search.sequential.replay import Evaluate, Steps, values_of

# Kelley's limits: a step of at most ten stencil sizes, and three reductions of it.
LONGEST_STEP = 10.0
TRIES = 4


@dataclass(frozen=True)
class Centre:
    point: Vector
    value: float
    step: float  # the size of the stencil
    hessian: Matrix | None = None
    # Where the last stencil of this size stood, and the slope it gave.
    last_point: Vector | None = None
    last_gradient: Vector | None = None


class ImplicitFiltering(LocalMethod[SmoothOptions, Centre]):
    name = "implicit-filtering"
    suits = "A smooth trend under small noise or ripples, with up to 2n workers: each stencil is one batch."
    poor_for = "Noise as large as the trend, kinks, and a single worker with a small budget."
    activity = "Following the slope of a wide stencil."
    options_type = SmoothOptions
    state_type = Centre

    def begin(self, origin: Vector, step: float, context: Context) -> Steps[Centre]:
        (start,) = yield Evaluate([origin], "start", likely=self.stencil(origin, step))
        return Centre(start.point, start.value, step)

    def iterate(self, state: Centre, context: Context) -> Steps[Centre | Stop]:
        samples = yield Evaluate(self.stencil(state.point, state.step), "stencil")
        best = min(samples, key=lambda sample: sample.value)
        offsets = np.array([sample.point for sample in samples]) - state.point
        gradient = simplex_gradient(offsets, values_of(samples) - state.value)
        hessian = state.hessian
        if state.last_point is not None and state.last_gradient is not None:
            hessian = bfgs(hessian, state.point - state.last_point, gradient - state.last_gradient)

        if best.value >= state.value:
            # Stencil failure: at this size, the slope is lost in the error.
            step = state.step / 2
            return CONVERGED if self.resolved(state.point, step) else Centre(state.point, state.value, step, hessian)

        found = None
        if (direction := self._direction(state, gradient, hessian)) is not None:
            found = yield from search_line(
                self.space,
                state.point,
                state.value,
                gradient,
                direction,
                shortest=self.options.tolerance,
                wolfe_curvature=math.inf,
                tries=TRIES,
            )
        if found is None:
            hessian = None
        elif found.value < best.value:
            best = found
        return replace(
            state, point=best.point, value=best.value, hessian=hessian, last_point=state.point, last_gradient=gradient
        )

    def _direction(self, state: Centre, gradient: Vector, hessian: Matrix | None) -> Vector | None:
        free = free_axes(self.space, state.point, gradient)
        if not (gradient[free].any() and np.isfinite(gradient).all()):
            return None
        if hessian is not None and (newton := newton_step(gradient, hessian, free)) is not None:
            return newton * min(1.0, LONGEST_STEP * state.step / math.hypot(*newton))
        return np.where(free, -gradient, 0.0) / math.hypot(*gradient[free]) * 2 * state.step
