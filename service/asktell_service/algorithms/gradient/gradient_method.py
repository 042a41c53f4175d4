"""What the gradient methods share: where slopes come from, and what to do when one proves wrong."""

import math
from abc import abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from asktell_service.algorithms.shared.differences import Slope, difference_slope
from asktell_service.search.algorithm import Stop
from asktell_service.search.arrays import Mask, Matrix, Vector
from asktell_service.search.sequential import CONVERGED, Context
from asktell_service.search.sequential.local_method import LocalMethod, LocalOptionsT
from asktell_service.search.sequential.replay import Evaluate, Sample, Steps
from asktell_service.search.space import Domain

# Forward differences at about the root of the rounding error. When they mislead, central ones at ever wider
# spacings follow: an instrument that reports six digits shows no slope at the first.
SPACINGS = (2e-8, 1e-5, 1e-2)
# Under noise, until its size and the derivatives give a better spacing. Our own choice.
NOISY_SPACING = 0.25


@dataclass(frozen=True)
class Iterate:
    point: Vector
    value: float
    step: float  # the length that the next step is expected to have
    slope: Slope
    spacing: float  # of the differences
    told: bool  # whether the slope was told
    hessian: Matrix | None = None
    direction: Vector | None = None  # the next conjugate direction
    decrease: float = 0.0  # of the last step


def free_axes(space: Domain, point: Vector, gradient: Vector) -> Mask:
    """The axes along which the way down is not blocked by a bound."""
    below, above = space.room(point)
    return np.where(gradient > 0, -below, above) > space.tolerance(point)


class GradientMethod(LocalMethod[LocalOptionsT, Iterate]):
    state_type = Iterate

    @abstractmethod
    def descend(self, state: Iterate, free: Mask) -> Steps[Iterate | None]:
        """One step along the free axes, where the slope is not 0. None if it leads nowhere."""

    def begin(self, origin: Vector, step: float, context: Context) -> Steps[Iterate]:
        (start,) = yield Evaluate([origin], "start")
        level = Slope(np.zeros(self.space.n), np.zeros(self.space.n, bool))
        state = Iterate(
            start.point, start.value, step, level, NOISY_SPACING if self.problem.noisy else SPACINGS[0], False
        )
        return state if start.value == math.inf else (yield from self.move(state, start))

    def iterate(self, state: Iterate, context: Context) -> Steps[Iterate | Stop]:
        free = free_axes(self.space, state.point, state.slope.gradient) & ~state.slope.settled
        if state.slope.gradient[free].any() and (following := (yield from self.descend(state, free))) is not None:
            return following
        return (yield from self._widen_differences(state))

    def move(self, state: Iterate, sample: Sample) -> Steps[Iterate]:
        """The state at a new point, with the slope there."""
        spacing = state.spacing
        if sample.gradient is not None:
            slope = Slope(sample.gradient, np.zeros(self.space.n, bool))
        else:
            central = spacing > SPACINGS[0]
            slope, _ = yield from difference_slope(self.space, sample.point, sample.value, spacing, central)
            if isinstance(self.problem.noise, float) and slope.variation:
                # Where the errors of noise and of truncation balance (Gill, Murray and Wright 1981, section 8.6).
                spacing = min(max((3 * self.problem.noise / slope.variation) ** (1 / 3), SPACINGS[1]), 1.0)
        told, decrease = sample.gradient is not None, state.value - sample.value
        return replace(
            state, point=sample.point, value=sample.value, slope=slope, spacing=spacing, told=told, decrease=decrease
        )

    def _widen_differences(self, state: Iterate) -> Steps[Iterate | Stop]:
        """No way down was found. That is the end, unless a wider look shows one."""
        if state.told and not self.space.discrete.any():
            return CONVERGED
        wider = [spacing for spacing in SPACINGS if spacing > state.spacing]
        spacing = wider[0] if wider else state.spacing
        slope, best = yield from difference_slope(self.space, state.point, state.value, spacing, central=True)
        fresh = replace(state, slope=slope, spacing=spacing, told=False, direction=None, step=max(state.step, spacing))
        if best is None or best.value >= state.value:
            # Only a slope that was read too finely can be hiding a way down between these points.
            return fresh if spacing < SPACINGS[-1] and wider else CONVERGED
        if wider and not self.space.discrete.any():
            return fresh
        if np.abs(best.point - state.point).max() >= self.options.tolerance:
            return (yield from self.move(replace(fresh, hessian=None), best))
        return CONVERGED
