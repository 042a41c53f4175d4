"""Chooses the results that a model is fitted to, where there are too many for all."""

import math
from typing import NamedTuple

import numpy as np

from asktell_service.algorithms.kriging.features import FeatureMap
from asktell_service.algorithms.kriging.training_set import Rows, TrainingSet
from asktell_service.search.arrays import Vector
from asktell_service.search.history import History

# In the distance from the best point, a fixed parameter counts so many times: the search cannot move along it.
PINNED_WEIGHT = 10.0


class Readings(NamedTuple):
    rows: Rows  # of the history, one for each target
    sample: TrainingSet  # of raw values
    scatter: float  # the standard deviation of the replicates that were pooled, or 0


def choose_readings(feature_map: FeatureMap, history: History, rows: Rows, most: int, best: int) -> Readings:
    """At most so many of these rows, the `best` few among them."""
    values, counts, deviations, scatter = history.values[rows], np.ones(len(rows)), _told(history)[rows], 0.0
    if len(rows) > most:
        first, group = _replicates(history, rows)
        counts = np.bincount(group).astype(float)
        means = np.bincount(group, values / counts[group]).astype(float)
        if (spare := len(rows) - len(first)) >= 10:
            scatter = math.sqrt(np.sum((values - means[group]).clip(-1e150, 1e150) ** 2 / spare))
        deviations = np.sqrt(np.bincount(group, deviations**2)) / counts
        order = np.argsort(first)
        rows, values, counts, deviations = rows[first[order]], means[order], counts[order], deviations[order]
    kept = thin(feature_map, history, rows, most, best)
    rows = rows[kept]
    features = feature_map.features(history.points[rows], history.held[rows])
    return Readings(rows, feature_map.training_set(features, values[kept], 1 / counts[kept], deviations[kept]), scatter)


def thin(feature_map: FeatureMap, history: History, rows: Rows, most: int, best: int) -> Rows:
    """Positions of at most so many rows: some of the best, the best one's neighbours, the latest, and a sample."""
    if len(rows) <= most:
        return np.arange(len(rows))
    space = feature_map.space
    inside = history.inside[rows] & space.contains(history.points[rows]) if space.fixed else history.inside[rows]
    ranked = np.lexsort((history.values[rows], history.violations[rows], ~inside))
    centre = history.points[rows[ranked[0]] if history.best_row is None or space.fixed else history.best_row]
    centre = np.where(space.pinned, space.centre, centre)
    distances = np.zeros(len(history))
    for column, unordered in enumerate(space.unordered):
        offsets = history.points[:, column] - centre[column]
        gaps = offsets != 0 if unordered else np.abs(offsets) / feature_map.width[column]
        distances += PINNED_WEIGHT * gaps if space.pinned[column] else gaps
    nearest = np.argsort((distances + history.held.any(axis=1))[rows])
    # Neighbours at every distance, ever more sparsely: the nearest alone would show noise and no shape.
    ranks = np.unique(np.geomspace(1, len(rows), most // 2).astype(int)) - 1
    if space.fixed:
        ranks = np.union1d(ranks[::2], np.arange(most // 3))
    chosen = np.concatenate([ranked[:best], np.arange(len(rows) - most // 5, len(rows)), nearest[ranks]])
    rest = np.setdiff1d(np.arange(len(rows)), chosen)
    room = most - (len(rows) - len(rest))
    return np.union1d(chosen, np.random.default_rng(0).choice(rest, room, replace=False))


def _told(history: History) -> Vector:
    """The standard deviation of each value; NaN where none was told."""
    weights = history.objectives.weights
    return history.deviations[:, 0] if weights is None else np.sqrt(history.deviations**2 @ weights**2)


def _replicates(history: History, rows: Rows) -> tuple[Rows, Rows]:
    """The position of the first row at each point, and the number of each row's point."""
    rng = np.random.default_rng(0)
    # Not a matrix product, whose rounding depends on a row's position.
    free, held = (np.einsum("ij,j->i", part, 1 + rng.random(part.shape[1])) for part in (history.points, history.held))
    _, first, group = np.unique((free + held)[rows], return_index=True, return_inverse=True)
    return first, group
