"""Line-search methods (Nocedal and Wright 2006, ch. 3, 5 and 6): choose a direction, then how far to go.

The path is projected onto the bounds, and an axis that a bound blocks is left out of the direction.
"""

import math
from dataclasses import replace
from typing import Literal

import numpy as np
from pydantic import Field

from asktell_service.algorithms.gradient.gradient_method import GradientMethod, Iterate
from asktell_service.algorithms.gradient.quasi_newton import bfgs, newton_step, positive_definite
from asktell_service.algorithms.gradient.step_length import search_line
from asktell_service.algorithms.shared.differences import difference_hessian
from asktell_service.errors import invalid
from asktell_service.fields import Keyword
from asktell_service.search.arrays import Mask, Vector
from asktell_service.search.sequential.local_method import SmoothOptions
from asktell_service.search.sequential.replay import Steps

# Wolfe's c2, the share of the slope that may remain after a step. 0.1 and 0.9 are the book's (section 3.1). The others
# are our own, and lower than 0.9 because a step costs less than a gradient by differences.
WOLFE_CURVATURE = {"steepest": 0.5, "conjugate-gradient": 0.1, "bfgs": 0.6, "newton": 0.9}
# A step that rests on a Hessian is cut to this many times the last one. A safeguard, not tuned.
LONGEST_GROWTH = 30.0
# Second differences divide the rounding error by the square of their spacing.
CURVATURE_SPACING = 2e-5
NEWTON_PARAMETERS = 50  # a Hessian then takes 1,325 evaluations


class LineSearchOptions(SmoothOptions):
    direction: Keyword[Literal["steepest", "conjugate-gradient", "bfgs", "newton"]] = Field(
        "bfgs", description="`bfgs` learns the curvature as it goes. `newton` measures it anew at every step."
    )


class LineSearch(GradientMethod[LineSearchOptions]):
    name = "line-search"
    suits = "Smooth, precise responses, above all when you can tell the gradient. Many parameters."
    poor_for = "Noise, kinks and coarse steps. Without told gradients, each step costs n more evaluations."
    activity = "Searching along a line downhill."
    options_type = LineSearchOptions

    def check_options(self) -> None:
        if self.options.direction == "newton" and self.space.n > NEWTON_PARAMETERS:
            raise invalid("options.direction", f"`newton` takes at most {NEWTON_PARAMETERS} parameters. Use `bfgs`.")

    def descend(self, state: Iterate, free: Mask) -> Steps[Iterate | None]:
        rule, gradient = self.options.direction, state.slope.gradient
        if rule == "newton":
            told, spacing = gradient if state.told else None, max(state.spacing, CURVATURE_SPACING)
            measured = yield from difference_hessian(self.space, state.point, state.value, told, spacing)
            state = replace(state, hessian=positive_definite(measured))

        direction = self._direction(state, free)
        found = yield from search_line(
            self.space,
            state.point,
            state.value,
            gradient,
            direction,
            shortest=self.options.tolerance,
            wolfe_curvature=WOLFE_CURVATURE[rule]
            if state.hessian is not None or rule != "bfgs"
            else WOLFE_CURVATURE["steepest"],
        )
        if found is None:
            # What it has learned may be at fault, unless it puts the minimum right here.
            learned = rule != "newton" and (state.hessian is not None or state.direction is not None)
            if learned and np.abs(direction).max() > max(
                100 * self.options.tolerance, 100 * state.spacing * (not state.told)
            ):
                return replace(state, hessian=None, direction=None)
            return None

        following = yield from self.move(state, found)
        step, change = following.point - state.point, following.slope.gradient - gradient
        following = replace(following, step=max(float(np.abs(step).max()), state.step / 2))
        if rule == "bfgs":
            return replace(following, hessian=bfgs(state.hessian, step, change))
        if rule == "conjugate-gradient":
            # Hestenes and Stiefel's weight does not depend on the length of the last direction (eq. 5.46).
            weight = following.slope.gradient[free] @ change[free] / (step[free] @ change[free])
            conjugate = weight * step - following.slope.gradient
            return replace(following, direction=conjugate if weight > 0 and np.isfinite(conjugate).all() else None)
        return following

    def _direction(self, state: Iterate, free: Mask) -> Vector:
        """Downhill, and as long as the first trial should be."""
        gradient = state.slope.gradient
        if state.hessian is not None and (newton := newton_step(gradient, state.hessian, free)) is not None:
            return newton * min(1.0, LONGEST_GROWTH * state.step / np.abs(newton).max())
        direction = np.where(free, -gradient, 0.0)
        if state.direction is not None and gradient[free] @ state.direction[free] < 0:
            direction = np.where(free, state.direction, 0.0)
        direction /= math.hypot(*direction)
        # Expect the same decrease as last time (eq. 3.60).
        length = min(2 * state.decrease / -(gradient @ direction), 10 * state.step) if state.decrease else state.step
        resolution = self.space.resolution(state.point)[np.abs(direction).argmax()]
        return direction * max(length, resolution / np.abs(direction).max(), state.step / 100)
