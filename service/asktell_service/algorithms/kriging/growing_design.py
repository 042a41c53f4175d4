"""A Latin hypercube that grows point by point around whatever is already measured or pending."""

import numpy as np

from asktell_service.algorithms.kriging.study_model import FeatureMap
from asktell_service.search.arrays import Matrix

TRIES = 10


def next_in_design(
    feature_map: FeatureMap, known: Matrix, size: int, margin: float, rng: np.random.Generator
) -> Matrix:
    """Some points in the emptiest of `size` slices of each axis, the farthest from the known points first.

    An unordered axis has a slice for each choice, so that all are used equally often.
    """
    space = feature_map.space
    taken = (known - feature_map.lower) / feature_map.width
    slices = np.where(space.unordered, space.levels, np.minimum(space.levels, size)).astype(int)
    chosen = []
    for column, count in zip(taken.T, slices.tolist(), strict=True):
        occupied = np.bincount((column.clip(0, 1 - 1e-9) * count).astype(int), minlength=count)
        emptiest = np.flatnonzero(occupied == occupied.min())
        chosen.append(emptiest[rng.integers(len(emptiest), size=TRIES)])
    tries = feature_map.from_unit((np.column_stack(chosen) + rng.random((TRIES, space.n))) / slices, margin)
    offsets = ((tries - feature_map.lower) / feature_map.width)[:, None] - taken
    distances = np.where(space.unordered, offsets != 0, offsets**2).sum(axis=2).min(axis=1, initial=np.inf)
    return tries[np.argsort(-distances)]
