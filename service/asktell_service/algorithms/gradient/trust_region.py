"""The trust-region method (Nocedal and Wright 2006, ch. 4) on a quadratic model with a BFGS Hessian.

A step that meets a bound stops there on that axis, and goes on along the others.
"""

import math
from dataclasses import replace
from typing import Literal

import numpy as np
from pydantic import Field

from asktell_service.algorithms.gradient.gradient_method import GradientMethod, Iterate
from asktell_service.algorithms.gradient.quasi_newton import bfgs
from asktell_service.algorithms.shared import subproblem
from asktell_service.fields import Keyword
from asktell_service.search.arrays import Mask
from asktell_service.search.sequential.local_method import SmoothOptions
from asktell_service.search.sequential.replay import Evaluate, Steps

SOLVERS = {
    "exact": subproblem.exact,
    "cauchy": subproblem.cauchy,
    "dogleg": subproblem.dogleg,
    "subspace": subproblem.subspace,
}


class TrustRegionOptions(SmoothOptions):
    subproblem: Keyword[Literal["exact", "cauchy", "dogleg", "subspace"]] = Field(
        "exact", description="How the model is minimized within the radius. `cauchy` only goes down the gradient."
    )
    radius_rule: Keyword[Literal["classic", "smooth"]] = Field(
        "classic", description="`smooth` (Walmag and Delhez 2005) grows the radius only where the model was accurate."
    )


def classic_radius(radius: float, length: float, ratio: float) -> float:
    if ratio < 1 / 4:
        return length / 4
    return 2 * radius if ratio > 3 / 4 and length >= 0.99 * radius else radius


def smooth_radius(radius: float, length: float, ratio: float) -> float:
    if ratio < 0.95:
        return radius * (0.5 + 0.5 * (max(ratio, 0) / 0.95) ** 2)
    return radius * (1.01 + 0.99 * math.exp(-((min(ratio - 1, 10) / 0.05) ** 2)))


class TrustRegion(GradientMethod[TrustRegionOptions]):
    name = "trust-region"
    suits = "Smooth, precise responses with told gradients, where a long step is risky: each stays within a radius."
    poor_for = "Noise, kinks and coarse steps. Without told gradients, `quadratic-model` needs fewer evaluations."
    activity = "Stepping within the radius where the model is trusted."
    options_type = TrustRegionOptions

    def descend(self, state: Iterate, free: Mask) -> Steps[Iterate | None]:
        space, gradient, radius = self.space, state.slope.gradient, state.step
        hessian = np.zeros((space.n, space.n)) if state.hessian is None else state.hessian
        below, above = np.where(free, space.room(state.point), 0.0)
        solve = subproblem.within_box(SOLVERS[self.options.subproblem], below, above)
        planned = solve(gradient, hessian, radius)
        target = space.project(state.point + planned)
        step = target - state.point
        if not np.abs(step).max() >= self.options.tolerance or space.is_among(target, state.point[None]):
            return None

        (trial,) = yield Evaluate([target], "trust-region step")
        predicted = -subproblem.model_change(gradient, hessian, step)
        ratio = (state.value - trial.value) / predicted if 0 < predicted < math.inf else 0.0
        rule = classic_radius if self.options.radius_rule == "classic" else smooth_radius
        following = replace(state, step=rule(radius, math.hypot(*planned), ratio))
        if trial.value < state.value:
            following = yield from self.move(following, trial)
            return replace(following, hessian=bfgs(state.hessian, step, following.slope.gradient - gradient))
        if trial.gradient is not None and trial.value - state.value < 10 * predicted:
            return replace(following, hessian=bfgs(state.hessian, step, trial.gradient - gradient))
        return following
