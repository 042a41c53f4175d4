"""New points from good ones. The shares and sizes were tuned on the tuning problems of the trade-off suite."""

import numpy as np

from asktell_service.algorithms.kriging.features import FeatureMap
from asktell_service.search.arrays import Matrix

# How far beyond its parents a child may lie, as a share of the distance between them.
BLEND = 0.4
BLENDED_SHARE, MUTATED_SHARE = 0.6, 0.5
# Mutations, in shares of the box. The long ones often end on a bound, where the best settings of a trade-off abound.
SHORTEST, LONGEST = 0.01, 1.5


def offspring(feature_map: FeatureMap, mothers: Matrix, fathers: Matrix, rng: np.random.Generator) -> Matrix:
    """An allowed child of each pair: on the line through both, or with each coordinate from either; some mutated.

    The settings of a front mostly form lines and sheets, so that a point between two of them is often on it too.
    """
    count = len(mothers)
    along = rng.uniform(-BLEND, 1 + BLEND, (count, 1))
    blended = (rng.random((count, 1)) < BLENDED_SHARE) & ~feature_map.space.unordered
    children = mothers + np.where(blended, along, rng.random(mothers.shape) < 0.5) * (fathers - mothers)
    clones = (children == mothers).all(axis=1) | (children == fathers).all(axis=1)
    changed = clones | (rng.random(count) < MUTATED_SHARE)
    children[changed] = _mutated(feature_map, children[changed], (SHORTEST, LONGEST), rng)
    return feature_map.allowed(children)


def mutants(feature_map: FeatureMap, points: Matrix, sizes: tuple[float, float], rng: np.random.Generator) -> Matrix:
    """Allowed points that each differ from one of these along a few axes, by steps between the sizes."""
    return feature_map.allowed(_mutated(feature_map, points, sizes, rng))


def _mutated(feature_map: FeatureMap, points: Matrix, sizes: tuple[float, float], rng: np.random.Generator) -> Matrix:
    space, count = feature_map.space, len(points)
    draws = np.where(space.pinned, np.inf, rng.random(points.shape))
    axes = (draws < 1 / space.n) | (draws == draws.min(axis=1, keepdims=True))
    lengths = sizes[0] * (sizes[1] / sizes[0]) ** rng.random((count, 1)) * np.abs(rng.standard_normal(points.shape))
    lengths = np.maximum(lengths * feature_map.spans, space.resolution(space.centre))
    # On a bound, a step outward would be no change.
    signs = np.where(rng.random(points.shape) < 0.5, -1, 1)
    least, most = space.step_bounds(points)
    signs = np.where(least >= 0, 1, np.where(most <= 0, -1, signs))
    levels = np.where(space.unordered, space.levels, 2)
    other_choices = (points + 1 + np.floor(rng.random(points.shape) * (levels - 1))) % levels
    return np.where(axes, np.where(space.unordered, other_choices, points + signs * lengths), points)
