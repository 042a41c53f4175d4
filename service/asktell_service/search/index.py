"""Finds points that are equal up to rounding error."""

from array import array
from bisect import bisect_left, bisect_right

import numpy as np

from asktell_service.search.arrays import Matrix, Vector
from asktell_service.search.space import Space

# Above this many new points, one sort is cheaper than inserting each.
BULK = 256


class PointIndex:
    """Points sorted by their projection on a fixed skew direction, so near-equal ones are neighbours.

    Hashing rounded coordinates would part two near-equal points that straddle a rounding boundary.
    """

    def __init__(self, space: Space) -> None:
        self._space = space
        self._direction = np.random.default_rng(0).uniform(1, 2, space.n)
        self._keys = array("d")
        self._labels = array("q")

    def add(self, points: Matrix, labels: list[int]) -> None:
        keys = points @ self._direction
        if len(labels) > BULK:
            all_keys, all_labels = np.concatenate([self._keys, keys]), np.concatenate([self._labels, labels])
            order = np.argsort(all_keys, kind="stable")
            self._keys = array("d", all_keys[order].tobytes())
            self._labels = array("q", all_labels[order].astype(np.int64).tobytes())
            return
        for key, label in zip(keys.tolist(), labels, strict=True):
            position = bisect_right(self._keys, key)
            self._keys.insert(position, key)
            self._labels.insert(position, label)

    def candidates(self, point: Vector) -> list[int]:
        """The labels of all points equal to this one, and seldom of a few others."""
        key = float(point @ self._direction)
        margin = 2 * float(self._space.tolerance(point) @ self._direction)
        return self._labels[bisect_left(self._keys, key - margin) : bisect_right(self._keys, key + margin)].tolist()

    def candidates_of_each(self, points: Matrix) -> list[list[int]]:
        keys, labels = self._keys, self._labels
        centres, margins = points @ self._direction, 2 * self._space.tolerance(points) @ self._direction
        spans = zip((centres - margins).tolist(), (centres + margins).tolist(), strict=True)
        return [labels[bisect_left(keys, low) : bisect_right(keys, high)].tolist() for low, high in spans]
