"""Minimizes a quadratic in a ball under linear limits (Nocedal and Wright 2006, section 16.5)."""

import math

import numpy as np

from asktell_service.algorithms.shared.subproblem import exact
from asktell_service.search.arrays import Matrix, Vector

WORK, FEWEST_CHANGES = 3e8, 8  # these bound the arithmetic of one solution


def limited_step(
    gradient: Vector, hessian: Matrix, radius: float, normals: Matrix, limits: Vector, start: Vector, fixed: int = 0
) -> Vector:
    """From a start that meets normals · z ≤ limits. The first `fixed` limits are equalities, and normals have length 1.

    A limit is let go of again when its multiplier turns negative: otherwise a corner would pass for a minimum.
    """
    z, k = start, len(start)
    held = (limits - normals @ z <= 1e-12 * radius) & (normals @ (gradient + hessian @ z) < 0)
    held[:fixed] = True
    for _ in range(min(3 * len(limits) + 1, max(FEWEST_CHANGES, int(WORK / k**3)))):
        move = _on_face(gradient, hessian, radius, normals[held], z) - z
        rates = normals @ move
        blocking = np.flatnonzero(~held & (rates > 1e-13 * np.abs(move).max()))
        shares = (limits - normals @ z)[blocking].clip(0) / rates[blocking]
        if shares.min(initial=1) < 1:
            z = z + shares.min() * move
            held[blocking[shares <= shares.min()]] = True
            continue
        z = z + move
        if not held[fixed:].any():
            break
        pushing = np.vstack([normals[held], z / radius * (z @ z > (1 - 1e-9) * radius**2)])
        multipliers = np.linalg.lstsq(pushing.T, -(gradient + hessian @ z))[0][fixed:-1]
        if multipliers.min() >= 0:
            break
        held[np.flatnonzero(held)[fixed + multipliers.argmin()]] = False
    return z


def _on_face(gradient: Vector, hessian: Matrix, radius: float, normals: Matrix, z: Vector) -> Vector:
    """The minimum among the points of the ball that are level with z along these normals."""
    if not len(normals):
        return exact(gradient, hessian, radius)
    _, sizes, directions = np.linalg.svd(normals)
    free = directions[int((sizes > 1e-13).sum()) :]
    anchor = z - (free @ z) @ free
    room = radius**2 - anchor @ anchor
    if not len(free) or room <= 1e-12 * radius**2:
        return z
    return anchor + exact(free @ (gradient + hessian @ anchor), free @ hessian @ free.T, math.sqrt(room)) @ free
