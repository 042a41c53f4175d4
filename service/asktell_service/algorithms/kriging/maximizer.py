"""Maximizes any function of points over a domain. Sizes and radii were tuned on the lab and edge suites."""

import math
from collections.abc import Callable

import numpy as np
from scipy.linalg import orth
from scipy.optimize import minimize

from asktell_service.algorithms.kriging.features import FeatureMap
from asktell_service.search.arrays import Mask, Matrix, Vector

Acquisition = Callable[[Matrix], Vector]

# A grid, or a list, of up to so many points is searched exhaustively.
WHOLE_GRID, WHOLE_LIST = 2_000, 5_000
DRAWS = 200
# A longer list is searched by a sample, and by so many neighbours of each of the best points.
SAMPLE, NEIGHBOURS = 2_000, 150
# In shares of the box: the step of a finite difference, and the distance from a bound at which a climb has met it.
DIFFERENCE, AT_BOUND = 1e-6, 1e-7
CLIMB_STEPS = 30


def maximize(
    feature_map: FeatureMap,
    acquisition: Acquisition,
    leaders: Matrix,
    rng: np.random.Generator,
    margin: float = 0.0,
    rounds: int = 2,
) -> Matrix:
    """Allowed points, the best first. They keep a `margin`, a share of the box, from its walls."""
    return refine(feature_map, acquisition, first_pool(feature_map, leaders, rng, margin), rng, margin, rounds)


def is_searched_whole(feature_map: FeatureMap) -> bool:
    space = feature_map.space
    return space.size <= (WHOLE_GRID if space.listing is None else WHOLE_LIST)


def first_pool(feature_map: FeatureMap, leaders: Matrix, rng: np.random.Generator, margin: float = 0.0) -> Matrix:
    """All of a small domain, else draws from it and from near the leaders, which must be allowed points."""
    space, listing = feature_map.space, feature_map.space.listing
    if is_searched_whole(feature_map):
        return rng.permutation(np.array(list(space.grid())) if listing is None else listing)
    if listing is not None:
        sample = listing[rng.choice(len(listing), SAMPLE, replace=False)]
        return np.vstack([sample, _neighbours(feature_map, listing, leaders)])
    draws = feature_map.draw(rng, DRAWS)
    points = np.vstack([leaders, draws, scatter(feature_map, leaders, (0.01, 0.5), rng, DRAWS // 2)])
    if space.amounts.any():
        # Even draws never lie on a face, and under a sum they crowd in the middle. These overshoot, and land there.
        overshoot = rng.uniform(1, 4, (DRAWS, 1)) * space.amounts * (draws - draws.mean(axis=0))
        points = np.vstack([points, draws + overshoot])
    return feature_map.allowed(points, margin)


def refine(
    feature_map: FeatureMap,
    acquisition: Acquisition,
    points: Matrix,
    rng: np.random.Generator,
    margin: float = 0.0,
    rounds: int = 2,
) -> Matrix:
    """These points and others ever nearer the best of them, ranked."""
    values, listing = acquisition(points), feature_map.space.listing
    for round_ in range(0 if is_searched_whole(feature_map) else rounds):
        centres = points[np.argsort(-values)[:3]]
        if listing is None:
            radii = 0.03 * 0.25**round_, 0.3 * 0.4**round_
            more = feature_map.allowed(scatter(feature_map, centres, radii, rng, DRAWS // 4), margin)
        else:
            more = _neighbours(feature_map, listing, centres)
        points, values = np.vstack([points, more]), np.concatenate([values, acquisition(more)])
    return points[np.argsort(-values, kind="stable")]


def scatter(
    feature_map: FeatureMap, centres: Matrix, radii: tuple[float, float], rng: np.random.Generator, count: int
) -> Matrix:
    """Allowed points around the centres, at distances spread between the radii, in shares of the box."""
    space = feature_map.space
    starts = centres[np.arange(count) % len(centres)]
    sizes = radii[0] * (radii[1] / radii[0]) ** rng.random((count, 1))
    steps = sizes * feature_map.spans * rng.standard_normal(starts.shape) / math.sqrt(space.n)
    if space.amounts.any():
        # Half of the points stay on the faces that their centre lies on.
        steps *= ~(space.amounts & _at_bound(feature_map, starts) & (rng.random((count, 1)) < 0.5))
    if space.discrete.any():
        jumps = space.discrete & (rng.random(starts.shape) < 1 / (space.n + 1))
        steps += jumps * space.resolution(centres[0]) * rng.choice([-1, 1], starts.shape)
        if space.tied.any():  # a draw inside the rules is dear, and only its choices are needed
            others = np.floor(rng.random(starts.shape) * np.where(space.unordered, space.levels, 1))
        else:
            others = feature_map.draw(rng, count)
        steps = np.where(space.unordered, jumps * (others - starts), steps)
    return feature_map.allowed(starts + steps)


def climb(feature_map: FeatureMap, height: Acquisition, start: Vector) -> Vector:
    """An allowed point at or near the top of a smooth function, reached along the faces of the sums.

    The slope knows nothing of `nonzero`, so the ingredients that are left at the first top are tuned once more.
    """
    space = feature_map.space
    movable = ~space.unordered & ~space.pinned & space.exist(start[None])[0]
    points = [start, _climb_along(feature_map, height, start, movable)]
    if (ended := space.amounts & _at_bound(feature_map, points[-1])).any():
        points.append(_climb_along(feature_map, height, points[-1], movable & ~ended))
    return points[int(height(np.array(points)).argmax())]


def _climb_along(feature_map: FeatureMap, height: Acquisition, start: Vector, movable: Mask) -> Vector:
    if not movable.any():
        return start
    basis = np.diag(feature_map.spans)[movable]
    stencil = np.vstack([np.zeros(len(start)), DIFFERENCE * basis])

    def depth(step: Vector) -> tuple[float, Vector]:
        depths = -height(start + step @ basis + stencil)
        return depths[0], (depths[1:] - depths[0]) / DIFFERENCE

    least, most = (((end - start) / feature_map.spans)[movable] for end in (feature_map.lower, feature_map.upper))
    step = minimize(
        depth,
        np.zeros(len(basis)),
        jac=True,
        method="SLSQP",
        bounds=np.column_stack([least, most]),
        constraints=_sums(feature_map, start, basis),
        options={"maxiter": CLIMB_STEPS, "ftol": 1e-9},
    ).x
    step = np.where(step - least < AT_BOUND, least, np.where(most - step < AT_BOUND, most, step))
    return feature_map.allowed(start + step @ basis) if np.isfinite(step).all() else start


def _sums(feature_map: FeatureMap, start: Vector, basis: Matrix) -> list[dict[str, object]]:
    """The sums as SLSQP's constraints on a step. It fails on equalities that depend on each other."""
    normals, low, high = feature_map.space.faces(start)
    normals = normals @ basis.T
    lengths = np.linalg.norm(normals, axis=1)
    normals, low, high = (part[lengths > 0] for part in (normals / lengths[:, None], low / lengths, high / lengths))
    equal = orth(normals[low == high].T).T if (low == high).any() else normals[:0]
    walls, room = np.vstack([normals, -normals]), np.concatenate([high, -low])
    kept = np.tile(low < high, 2) & np.isfinite(room)
    walls, room = walls[kept], room[kept].clip(0)
    return [
        {"type": "eq", "fun": lambda step: equal @ step, "jac": lambda _: equal},
        {"type": "ineq", "fun": lambda step: room - walls @ step, "jac": lambda _: -walls},
    ]


def _at_bound(feature_map: FeatureMap, points: Matrix) -> Mask:
    return np.minimum(points - feature_map.lower, feature_map.upper - points) < AT_BOUND * feature_map.spans


def _neighbours(feature_map: FeatureMap, listing: Matrix, centres: Matrix) -> Matrix:
    """The listed points nearest to each centre. Two choices are half a range apart."""
    squares = np.zeros((len(centres), len(listing)))
    for axis, (column, unordered) in enumerate(zip(listing.T, feature_map.space.unordered, strict=True)):
        offsets = (np.ascontiguousarray(column) - centres[:, axis, None]) / feature_map.spans[axis]
        squares += (offsets != 0) / 4 if unordered else offsets**2
    return listing[np.unique(np.argpartition(squares, NEIGHBOURS, axis=1)[:, :NEIGHBOURS])]
