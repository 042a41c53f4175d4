"""Finds points that are equal up to rounding error."""

import functools
from array import array
from bisect import bisect_left, bisect_right

import numpy as np

from asktell_service.search.arrays import Matrix, Vector
from asktell_service.search.space import SAME_RELATIVE, Space

# Above this many new points, one sort is cheaper than inserting each.
BULK = 256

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

    def keys(self, points: Matrix) -> list[Key]:
        margins = self._least_margin + 2 * SAME_RELATIVE * (np.abs(points) @ self._direction)
        return list(zip((points @ self._direction).tolist(), margins.tolist(), strict=True))

    def near(self, key: Key) -> list[int]:
        """The labels of all points equal to the one with this key, and seldom of a few others."""
        centre, margin = key
        return self._labels[
            bisect_left(self._keys, centre - margin) : bisect_right(self._keys, centre + margin)
        ].tolist()

    def insert(self, projection: float, label: int) -> None:
        position = bisect_right(self._keys, projection)
        self._keys.insert(position, projection)
        self._labels.insert(position, label)

    def add(self, points: Matrix, labels: list[int]) -> None:
        if len(labels) > BULK:
            all_keys = np.concatenate([self._keys, points @ self._direction])
            all_labels = np.concatenate([self._labels, labels])
            order = np.argsort(all_keys, kind="stable")
            self._keys = array("d", all_keys[order].tobytes())
            self._labels = array("q", all_labels[order].astype(np.int64).tobytes())
        elif labels:
            for projection, label in zip((points @ self._direction).tolist(), labels, strict=True):
                self.insert(projection, label)


@functools.cache
def _skew_direction(n: int) -> Vector:
    return np.random.default_rng(0).uniform(1, 2, n)
