"""Cones of directions d with normals·d ≤ 0. Normals are rows, of length 1 at most."""

import numpy as np
from scipy.optimize import nnls

from asktell_service.search.arrays import Mask, Matrix, Vector

NEGLIGIBLE = 1e-9
# A degenerate corner may have exponentially many edges. This bounds the work, at the cost of missing some.
MOST_PAIRS = 1_000


def null_space(normals: Matrix) -> Matrix:
    """Orthonormal columns along which no normal has a part. An axis that they cannot move is exactly 0."""
    if not normals.any():
        return np.eye(normals.shape[1])
    _, sizes, right = np.linalg.svd(normals)
    basis = right[int((sizes > NEGLIGIBLE).sum()) :].T
    return np.where(np.linalg.norm(basis, axis=1, keepdims=True) > NEGLIGIBLE, basis, 0.0)


def independent_rows(rows: Matrix) -> list[int]:
    """Those that are no combination of the rows before them."""
    chosen: list[int] = []
    span = np.zeros((rows.shape[1], rows.shape[1]))
    for index, row in enumerate(rows):
        if len(chosen) == len(span):
            break
        # Gram-Schmidt, twice for the sake of rounding error.
        rest = row - span @ row @ span
        rest -= span @ rest @ span
        if (length := np.linalg.norm(rest)) > NEGLIGIBLE:
            span[len(chosen)] = rest / length
            chosen.append(index)
    return chosen


def opposed(normals: Matrix) -> Mask:
    """Some normals of which a positive combination is 0, if there are any. No direction leaves their faces."""
    if not len(normals):
        return np.zeros(0, bool)
    system = np.vstack([normals.T, np.ones(len(normals))])
    shares, misfit = nnls(system, np.eye(len(system))[-1], maxiter=50 * len(normals))
    return (shares > 1e-6) & (misfit < NEGLIGIBLE)


def nearest_within(normals: Matrix, limits: Vector, points: Matrix) -> Matrix:
    """The nearest points with normals·point ≤ limits, of which none is negative (Lawson and Hanson 1974, ch. 23)."""
    lengths, nearest = np.linalg.norm(normals, axis=1), points.copy()
    # No point moves away from 0, so the faces beyond the farthest do not count.
    cutting = (limits < lengths * np.linalg.norm(points, axis=1).max()) & (lengths > 1e-14 * lengths.max(initial=0))
    normals, limits = normals[cutting] / lengths[cutting, None], limits[cutting] / lengths[cutting]
    goal = np.eye(points.shape[1] + 1)[-1]
    for point, excess in zip(nearest, points @ normals.T - limits, strict=True):
        if (excess > 0).any():
            system = np.vstack([-normals.T, excess])
            residual = system @ nnls(system, goal, maxiter=50 * len(limits))[0] - goal
            point -= residual[:-1] / residual[-1] if residual[-1] < -NEGLIGIBLE else point
    return nearest


def cut(edges: Matrix, sides: Matrix, normals: Matrix) -> Matrix:
    """The edges of a pointed cone with these `sides`, once further normals limit it too.

    It is the double description method (Fukuda and Prodon 1996): each pair of adjacent edges on opposite sides
    of a new face gives an edge within that face.
    """
    for normal in normals:
        heights = edges @ normal
        outside, inside = np.flatnonzero(heights > NEGLIGIBLE), np.flatnonzero(heights < -NEGLIGIBLE)
        first, second = (rows.ravel()[:MOST_PAIRS] for rows in np.meshgrid(outside, inside))
        leaves = np.abs(edges @ sides.T) > NEGLIGIBLE
        # Two edges are adjacent if no third lies in all the sides that they share.
        shared = ~(leaves[first] | leaves[second])
        adjacent = (shared.astype(float) @ leaves.T == 0).sum(axis=1) == 2
        first, second = first[adjacent], second[adjacent]
        new = heights[first, None] * edges[second] - heights[second, None] * edges[first]
        edges = np.vstack([edges[heights <= NEGLIGIBLE], new / np.linalg.norm(new, axis=1, keepdims=True)])[:MOST_PAIRS]
        sides = np.vstack([sides, normal])
    return edges
