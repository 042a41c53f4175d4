"""Measures the first step of a parameter whose definition does not show its size.

A start of 1e-9 may be a nanometre or a rounded zero, and a bound of 1e20 a concentration or a way to write "none".
Only the response can tell. So steps grow along such an axis until they bracket a minimum, as in a line search.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from asktell_service.search.algorithm import Candidate, Problem
from asktell_service.search.arrays import Vector
from asktell_service.search.definition import Parameter
from asktell_service.search.history import History
from asktell_service.search.space.axes import SCALE_AT_ZERO, SHARE_OF_RANGE, RangeAxis

# These are judgements, not tuned: they leave the starts and ranges that people usually write alone.
TINY_START = 1e-3
# A bound this many times farther than the start's size, or than 1, would leave the default tolerance three digits.
FAR = 1e6
# A range was meant if the response varies over at least this share of it.
MEANT = 1e-3
# A smaller change, as a share of the value, is no effect. After one, a step 100 times longer changes a parabola by 1%.
NO_EFFECT = 1e-6
FELT = 1e-3  # the share of a sum of squares by which a step must change it, to be long enough for its residuals
GROWTH, GROWTH_WITHOUT_EFFECT = 10.0, 100.0
# Noise exceeds five known deviations next to never, and 30 times the gap between two readings once in 50 times.
DEVIATIONS, GAPS = 5.0, 30.0


@dataclass(frozen=True)
class UnsizedAxis:
    """A parameter whose first step lies somewhere between `shortest` and `longest`."""

    parameter: Parameter
    origin: float  # its start, else its value nearest to zero
    far_bounds: list[str]
    shortest: float
    longest: float

    @classmethod
    def of(cls, parameter: Parameter) -> "UnsizedAxis | None":
        if parameter.choices or parameter.log or parameter.scale or parameter.constant is not None:
            return None
        axis = RangeAxis(parameter)
        nearest_zero = axis.to_values(axis.to_scaled([0]))[0] if axis.step else min(max(0.0, axis.low), axis.high)
        origin = float(nearest_zero if parameter.start is None else parameter.start)
        gaps = {"low": origin - axis.low, "high": axis.high - origin}
        size = max(abs(origin), axis.step or 0, 1)
        far = [side for side, gap in gaps.items() if FAR * size <= gap < math.inf]
        tiny = math.inf in gaps.values() and not axis.step and 0 < abs(origin) < TINY_START
        if not (far or tiny):
            return None
        shortest = RangeAxis(parameter.model_copy(update={"start": origin, "low": None, "high": None})).scale
        longest = max((SHARE_OF_RANGE * gaps[side] for side in far), default=SCALE_AT_ZERO)
        return cls(parameter, origin, far, shortest, longest)

    def with_step(self, step: float, **changes: Any) -> Parameter:
        return self.parameter.model_copy(update={"start": self.origin, "scale": step, **changes})

    def resized(self, step: float | None) -> Parameter:
        """The parameter as the algorithm should see it, given the longest useful step, if any step had an effect."""
        if step is None and self.far_bounds:
            # A plateau may have a peak anywhere in the range, unless the range has the usual form of "none".
            symmetric = self.parameter.high is not None and self.parameter.low == -self.parameter.high
            step = max(self.shortest, SCALE_AT_ZERO) if symmetric else self.longest
        step = step or self.longest
        if self.far_bounds and step >= MEANT * self.longest and None not in (self.parameter.low, self.parameter.high):
            return self.parameter
        return self.with_step(step, **dict.fromkeys(self.far_bounds))


def bracket(problem: Problem, history: History, axis: int, longest: float) -> Candidate | float | None:
    """The next point to measure, else the longest useful step from the centre, or None if none had an effect.

    The problem's first step along the axis is the shortest one, and it is the unit of `longest` and of the result.
    """
    space, centre = problem.space, problem.space.centre
    readings, best = history.values[history.rows_at(centre)], history.lookup(centre)
    if best is None or (len(readings) == 1 and not best.failed and not _noise_is_known(problem)):
        return Candidate(centre, "start" if best is None else "replicate")
    margin = _margin(problem, readings[np.isfinite(readings)])
    sides, step, harmless, helpful, first = [1.0, -1.0], 1.0, 1.0, None, best.value
    reached = {centre[axis]}  # a side that comes to the same place again has met its bound
    while True:
        for side in sides:
            point = space.project(centre + side * step * np.eye(space.n)[axis])
            if (outcome := history.lookup(point)) is None:
                return Candidate(point, "size the step")
            if history.residuals and math.inf > abs(outcome.value - first) > max(margin, FELT * abs(first)):
                return step  # a model of the residuals widens its own region, once a step shows a slope
            if point[axis] not in reached and outcome.rank <= (best.violation, best.value + margin):
                break
        else:
            return helpful or harmless
        reached.add(point[axis])
        harmless, sides = step, [side, -side]
        if outcome.rank < (best.violation, best.value - margin):
            best, helpful, sides = outcome, step, [side]
        if step >= longest:
            return helpful
        step = min(step * (GROWTH if helpful == step else GROWTH_WITHOUT_EFFECT), longest)


def _noise_is_known(problem: Problem) -> bool:
    return problem.noise is not None and problem.noise is not True


def _margin(problem: Problem, readings: Vector) -> float:
    """How much two values must differ to be told apart."""
    if not len(readings):
        return 0.0
    noise = DEVIATIONS * (problem.noise or 0) if _noise_is_known(problem) else GAPS * np.ptp(readings)
    return float(max(noise, NO_EFFECT * abs(readings[0])))
