"""Pareto dominance among rows of losses, (N, k) and finite.

One row dominates another if it is no higher in any column, and lower in one.
"""

import numpy as np
from numpy.typing import NDArray

from asktell_service.search.arrays import Mask, Matrix

Integers = NDArray[np.intp]

# Up to so many pairs of rows, comparing them all is faster than dividing further.
FEW_PAIRS = 160**2


def non_dominated(losses: Matrix) -> Mask:
    """The rows that no other dominates. Equal rows stay or go together."""
    if not len(losses):
        return np.zeros(0, bool)
    order = np.lexsort(losses.T[::-1])
    is_new = np.append(True, (losses[order[1:]] != losses[order[:-1]]).any(axis=1))
    # In this order a row comes after all that dominate it, so ties may be broken by position.
    places = losses[order[is_new]].argsort(axis=0, kind="stable").argsort(axis=0)
    on_front = np.empty(len(losses), bool)
    on_front[order] = _front(places[:, 1:])[is_new.cumsum() - 1]
    return on_front


def ranks(losses: Matrix) -> Integers:
    """0 for the front, 1 for the front of the rest, and so on."""
    found, rest = np.zeros(len(losses), np.intp), np.arange(len(losses))
    while len(rest := rest[~non_dominated(losses[rest])]):
        found[rest] += 1
    return found


def balanced(losses: Matrix) -> int:
    """The row of the front that is nearest to the ideal point, with each column scaled to its range on the front.

    Of equally near ones it is the first.
    """
    rows = np.flatnonzero(non_dominated(losses))
    gaps = losses[rows] - losses[rows].min(axis=0)
    ranges = gaps.max(axis=0)
    return int(rows[((gaps / np.where(ranges > 0, ranges, 1)) ** 2).sum(axis=1).argmin()])


def _front(places: Integers) -> Mask:
    """The rows for which no earlier row is lower in every column, by divide and conquer (Kung et al. 1975)."""
    count, columns = places.shape
    if columns == 0:
        return np.arange(count) == 0
    if columns == 1:
        return places[:, 0] == np.minimum.accumulate(places[:, 0])
    if count**2 <= FEW_PAIRS:
        return ~np.logical_or.reduce(np.triu(_all_lower(places, places)))
    first, second = places[: count // 2], places[count // 2 :]
    kept_first, kept_second = _front(first), _front(second)
    kept_second[kept_second] = ~_beaten(second[kept_second], first[kept_first])
    return np.concatenate([kept_first, kept_second])


def _beaten(places: Integers, rivals: Integers) -> Mask:
    """The rows for which some rival is lower in every column. No column holds a number twice."""
    if len(places) * len(rivals) <= FEW_PAIRS:
        return np.logical_or.reduce(_all_lower(rivals, places))
    if places.shape[1] == 2:
        rivals = rivals[rivals[:, 0].argsort()]
        lowest = np.append(np.inf, np.minimum.accumulate(rivals[:, 1]))
        return lowest[np.searchsorted(rivals[:, 0], places[:, 0])] < places[:, 1]
    middle = np.median(np.concatenate([places[:, 0], rivals[:, 0]]))
    low, low_rivals = places[:, 0] < middle, rivals[:, 0] < middle
    beaten = np.empty(len(places), bool)
    beaten[low] = _beaten(places[low], rivals[low_rivals])
    beaten[~low] = _beaten(places[~low, 1:], rivals[low_rivals, 1:])
    undecided = ~low & ~beaten
    beaten[undecided] = _beaten(places[undecided], rivals[~low_rivals])
    return beaten


def _all_lower(first: Integers, second: Integers) -> Mask:
    """(len(first), len(second))"""
    lower = np.ones((len(first), len(second)), bool)
    for column in range(first.shape[1]):
        lower &= first[:, column, None] < second[:, column]
        if not lower.any():
            break
    return lower
