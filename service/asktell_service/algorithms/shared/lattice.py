"""Finds the step of a display or of a knob, from the numbers that it gave."""

import numpy as np

from asktell_service.search.arrays import Vector

# The two closest numbers are at most so many steps apart, and none is off a step by more than this share of one.
MOST_APART, TOLERANCE = 30, 1e-3


def spacing(numbers: Vector) -> float | None:
    """The largest step that all these lie on. It takes three different numbers."""
    ordered = np.unique(numbers)
    gaps = np.diff(ordered)
    gaps = gaps[gaps > 1e-9 * gaps.sum()]
    if len(gaps) < 2 or not np.isfinite(extent := gaps.sum()):
        return None
    steps = extent / np.round(extent / gaps.min() * np.arange(1, MOST_APART + 1))
    counts = (ordered - ordered[0]) / steps[:, None]
    fitting = steps[(np.abs(counts - counts.round()) < TOLERANCE).all(axis=1)]
    return float(fitting[0]) if len(fitting) else None
