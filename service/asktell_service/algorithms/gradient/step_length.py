"""The line search: how far to go along a direction (Nocedal and Wright 2006, ch. 3)."""

import math
from typing import NamedTuple

import numpy as np

from asktell_service.search.arrays import Vector
from asktell_service.search.sequential.replay import Evaluate, Sample, Steps
from asktell_service.search.space import Domain

SUFFICIENT_DECREASE = 1e-4  # the book's c1 (section 3.1)
# Once a point passes Armijo's test, this many more may go to the curvature condition. Our own limit.
REFINEMENTS = 4


class LinePoint(NamedTuple):
    length: float
    rise: float  # the value less that at length 0
    slope: float | None  # along the line, where a gradient was told


def search_line(
    space: Domain,
    point: Vector,
    value: float,
    gradient: Vector,
    direction: Vector,
    *,
    shortest: float,
    wolfe_curvature: float,
    tries: int = 30,
) -> Steps[Sample | None]:
    """A point on the projected path from length 1 on that passes Armijo's test, if one is `shortest` away or more.

    The slope there should have fallen to `wolfe_curvature` times the first: the strong Wolfe condition. Without told
    gradients that slope is read off a parabola, since an evaluation is cheaper than a set of differences.
    """
    first = low = LinePoint(0.0, 0.0, float(gradient @ direction))
    high: LinePoint | None = None
    best: Sample | None = None
    length, refinements = 1.0, 0
    for _ in range(tries):
        target = space.project(point + length * direction)
        reached = point if best is None else best.point
        if not np.abs(target - reached).max() >= shortest or space.is_among(target, reached[None]):
            break
        (sample,) = yield Evaluate([target], "line search")
        moving = np.abs(space.room(target)).min(axis=0) > 0
        slope = None if sample.gradient is None else float(sample.gradient[moving] @ direction[moving])
        trial = LinePoint(length, sample.value - value, slope)
        if trial.rise < low.rise and trial.rise <= SUFFICIENT_DECREASE * (gradient @ (target - point)):
            assert first.slope is not None
            slope = 2 * trial.rise / length - first.slope if slope is None else slope
            if abs(slope) <= wolfe_curvature * abs(first.slope):
                return sample
            if slope * (length - low.length) > 0:
                high = low
            low, best = trial._replace(slope=slope), sample
        else:
            high = trial
        refinements += best is not None
        if refinements > REFINEMENTS or (best is not None and best is not sample and sample.gradient is None):
            break
        length = _extrapolate(first, low) if high is None else _interpolate(low, high)
    return best


def _extrapolate(first: LinePoint, last: LinePoint) -> float:
    """Where the slope would reach 0, but 1.1 to 8 times as far as the last point."""
    assert first.slope is not None
    assert last.slope is not None
    factor = first.slope / (first.slope - last.slope) if last.slope > first.slope else math.inf
    return last.length * (min(factor, 8.0) if factor > 1.1 else 1.1)


def _interpolate(low: LinePoint, high: LinePoint) -> float:
    """The minimum of the cubic or the parabola through both ends (eq. 3.58 and 3.59), kept away from the ends."""
    assert low.slope is not None
    width, rise = high.length - low.length, np.float64(high.rise - low.rise)
    start = low.slope * width
    share = -start / (2 * (rise - start)) if np.isfinite(rise) else 0.3
    if high.slope is not None:
        end = high.slope * width
        bend = start + end - 3 * rise
        root = np.sqrt(bend * bend - start * end)
        cubic = 1 - (end + root - bend) / (end - start + 2 * root)
        share = cubic if 0 < cubic < 1 else share
    return low.length + width * (min(float(share), 0.9) if share > 0.1 else 0.1)
