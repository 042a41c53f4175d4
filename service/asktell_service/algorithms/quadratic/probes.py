"""Points that a descent measures in order to learn, where its model's own step will not do."""

import math
from collections.abc import Iterator

import numpy as np

from asktell_service.algorithms.quadratic.descent_state import DescentState
from asktell_service.algorithms.quadratic.local_model import REACH, Neighbours, Quadratic
from asktell_service.algorithms.quadratic.restricted_step import limits_of, stationary_step
from asktell_service.algorithms.shared.turn import Turn
from asktell_service.search.algorithm import Candidate
from asktell_service.search.arrays import Matrix, Vector, both_ways

GEOMETRY_LENGTH = 0.95  # in z; tuned
# These bound the work. Beyond so many pending points or dimensions, spare points are drawn instead of placed.
MOST_PLACED, MOST_DIMENSIONS_PLACED, MOST_CHOICES_POLLED = 16, 100, 8


def first_step(turn: Turn, state: DescentState, base: Vector) -> Vector:
    """A step up the next axis, or down where there is more room for it. Between faces, along the next edge."""
    space, polytope, region = turn.space, turn.polytope, state.region
    if polytope.has_faces:
        moves = polytope.spanning_moves(state.origin, region.radius)
        move = moves[np.argsort(region.axes[: region.dimension])[state.opened] % len(moves)]
        ahead, behind = space.reach(base, both_ways(move[None])).clip(max=1)
        if max(ahead, behind) < 0.5:
            return polytope.land(state.origin + move, state.origin)
        return polytope.land(base + move * (ahead if ahead >= behind - 1e-9 else -behind), base)
    up, length = np.eye(1, space.n, region.axes[state.opened]), region.extents[state.opened]
    above, below = space.reach(base, both_ways(up))
    return base + up[0] * (length if above >= min(length, below) else -length)


def ever_farther(turn: Turn, origin: Vector, radius: float) -> Vector:
    """A normal draw, which widens with each point tried."""
    spread = radius * (1 + turn.position / (2 * turn.space.n))
    return origin + min(spread, 1e3) * turn.rng.standard_normal(turn.space.n)


def points_along(turn: Turn, near: Neighbours, direction: Vector) -> tuple[Matrix, float]:
    """Points far in a direction of z or against it, the most useful first, and how far the faces allow them."""
    space, nearest = turn.space, slice(2 * len(direction))
    uphill = near.rises[nearest].clip(-1e150, 1e150) @ (near.z[nearest] @ direction)
    steps = np.outer([-1, 1] if uphill > 0 else [1, -1], GEOMETRY_LENGTH * direction)
    if turn.polytope.has_faces:
        limits, flat = limits_of(turn.polytope, near), np.zeros((len(direction), len(direction)))
        steps = np.array([stationary_step(Quadratic(0.0, -step, flat), limits) for step in steps])
        reach = np.abs(steps @ direction)
        order = np.argsort(-reach.round(6), kind="stable")
        return turn.polytope.land(near.place(steps[order]), near.point), float(reach.max())
    points = near.place(steps)
    if space.contains(points[0]):
        return points, 1.0
    # In a corner both ways may be barred, but a move along an axis never is.
    along_axes = GEOMETRY_LENGTH * (near.inverse / np.linalg.norm(near.inverse, axis=0)).T
    points = space.project(np.vstack([points, near.place(along_axes), near.place(-along_axes)]))
    z = near.locate(points)
    reach = np.abs(z @ direction) / np.maximum(np.einsum("ij,ij->i", z, z), 1)
    return points[np.argsort(-reach, kind="stable")[:3]], 1.0


def spare_points(turn: Turn, near: Neighbours, step: Vector | None) -> Iterator[Candidate]:
    """For one more worker: beyond the model's step, or around it where the model knows least. Lengths by judgement."""
    k, crowd = near.region.dimension, len(turn.pending)
    target = np.zeros(k) if step is None else step
    length = float(np.linalg.norm(target))
    if length > 0.9:
        yield Candidate(near.place(2.5 * target), "longer step")
    direction = turn.rng.standard_normal(k) / math.sqrt(k)
    if crowd < MOST_PLACED and k < MOST_DIMENSIONS_PLACED:
        direction = 0.4 * direction + math.copysign(0.9, direction[0]) * near.least_covered(turn.pending)[0]
    spread = (1.0 if step is None else 0.6 * max(length, 0.3)) * max(1, crowd / (4 * k)) ** 0.5
    for widening in (1, 2, 4, REACH):
        yield Candidate(near.place(target + widening * spread * direction), "improve the model")


def adjacent_settings(turn: Turn, centre: Vector) -> list[Vector]:
    """The points one step or one choice away. Where a sum forbids that step, other axes make up for it."""
    space, polytope, steps = turn.space, turn.polytope, turn.space.resolution(centre)
    points = list(polytope.neighbours(centre, polytope.exchanges(centre), 0.0)) if polytope.has_faces else []
    for axis in np.flatnonzero(space.discrete).tolist():
        levels = space.levels[axis]
        if space.unordered[axis]:
            values = (centre[axis] + np.arange(1, min(levels, MOST_CHOICES_POLLED + 1))) % levels
        else:
            values = centre[axis] + np.array([1, -1]) * steps[axis]
        points += [space.project(np.where(np.arange(space.n) == axis, value, centre)) for value in values]
    return points
