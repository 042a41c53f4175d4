"""Random changes to a point, for every kind of parameter."""

import numpy as np

from asktell_service.search.arrays import Mask, Vector
from asktell_service.search.space import Domain


def some_axes(n: int, rng: np.random.Generator) -> Mask:
    """One axis for certain, and on average about one more."""
    axes = rng.random(n) < 1 / n
    axes[rng.integers(n)] = True
    return axes


def varied(space: Domain, point: Vector, axes: Mask, step: float, rng: np.random.Generator) -> Vector:
    """Each of the axes takes a normal step, of at least one level, or another choice. Projected onto the bounds."""
    draws = rng.standard_normal(space.n)
    # On a bound, a step outward would be no change.
    below, above = space.room(point)
    signs = np.where(below >= 0, 1, np.where(above <= 0, -1, np.sign(draws)))
    moved = point + signs * np.maximum(step * np.abs(draws), space.resolution(point))
    levels = np.where(space.unordered, space.levels, 2)
    other_choice = (point + 1 + np.floor(rng.random(space.n) * (levels - 1))) % levels
    return space.project(np.where(axes, np.where(space.unordered, other_choice, moved), point))
