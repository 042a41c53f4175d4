"""Finds points that are equal up to rounding error."""

import functools
from array import array
from bisect import bisect_left, bisect_right

import numpy as np

from asktell_service.search.arrays import Matrix, Vector
from asktell_service.search.space.coordinates import SAME_RELATIVE, Space

# Above this many new points, one merge takes the place of inserting each. It affects only the speed.
BULK = 32

# A projection, and how far that of an equal point may lie from it.
Key = tuple[float, float]


class PointIndex:
    """Points sorted by their projection on a fixed skew direction, so near-equal ones are neighbours.

    Hashing rounded coordinates would part two near-equal points that straddle a rounding boundary.
    """

    def __init__(self, space: Space) -> None:
        self._direction = _skew_direction(space.n)
        # Twice the projection of `space.tolerance`, in a constant part and one that grows with the point.
        self._least_margin = 2 * float(space.least_tolerance @ self._direction)
        self._keys = array("d")
        self._labels = array("q")

    def key(self, point: Vector) -> Key:
        margin = self._least_margin + 2 * SAME_RELATIVE * float(np.abs(point).dot(self._direction))
        return float(point.dot(self._direction)), margin

    def near(self, key: Key) -> list[int]:
        """The labels of all points equal to the one with this key, and seldom of a few others."""
        centre, margin = key
        return self._labels[
            bisect_left(self._keys, centre - margin) : bisect_right(self._keys, centre + margin)
        ].tolist()

    def near_each(self, points: Matrix) -> list[list[int]]:
        centres, margins = self._keys_of(points)
        keys = np.frombuffer(self._keys)
        starts, ends = keys.searchsorted(centres - margins), keys.searchsorted(centres + margins, "right")
        spans = zip(starts.tolist(), ends.tolist(), strict=True)
        return [self._labels[start:end].tolist() if start < end else [] for start, end in spans]

    def are_apart(self, points: Matrix) -> bool:
        """True only if no two of the points are equal, and none is equal to one in the index."""
        centres, margins = self._keys_of(points)
        return bool((np.diff(np.sort(centres)) > margins.max(initial=0)).all()) and not any(self.near_each(points))

    def insert(self, projection: float, label: int) -> None:
        position = bisect_right(self._keys, projection)
        self._keys.insert(position, projection)
        self._labels.insert(position, label)

    def add(self, points: Matrix, labels: list[int]) -> None:
        if len(labels) > BULK:
            projections, keys = points @ self._direction, np.frombuffer(self._keys)
            order = np.argsort(projections, kind="stable")
            places = keys.searchsorted(projections[order], "right")
            all_labels = np.insert(np.frombuffer(self._labels, np.int64), places, np.take(labels, order))
            self._keys = array("d", np.insert(keys, places, projections[order]).tobytes())
            self._labels = array("q", all_labels.tobytes())
        elif labels:
            for projection, label in zip((points @ self._direction).tolist(), labels, strict=True):
                self.insert(projection, label)

    def _keys_of(self, points: Matrix) -> tuple[Vector, Vector]:
        return points @ self._direction, self._least_margin + 2 * SAME_RELATIVE * (np.abs(points) @ self._direction)


@functools.cache
def _skew_direction(n: int) -> Vector:
    return np.random.default_rng(0).uniform(1, 2, n)
