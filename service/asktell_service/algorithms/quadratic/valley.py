"""Steps that follow a curved valley, whose floor a straight step soon leaves."""

import numpy as np

from asktell_service.algorithms.quadratic.local_model import FULLY_FITTED, Fit, Neighbours, Quadratic
from asktell_service.algorithms.shared.turn import Turn
from asktell_service.search.arrays import Vector
from asktell_service.search.space import Domain

# All tuned on the smooth suite.
EARLIEST = 10  # results per parameter, plus one, before the region's longest axis is taken for a valley
ALLOWANCE = 0.25  # the log likelihood per point by which the bent model may trail, since it allows longer steps
DISTANCES, FARTHEST_SIDEWAYS = np.linspace(-1, 1, 41), 4.0  # in z


def likelier_fit(turn: Turn, near: Neighbours) -> Fit:
    """The plain model or, where nothing but bounds restricts the step, perhaps one that bends."""
    problem, k = turn.problem, near.region.dimension
    plain = Fit(near, noisy=problem.noisy)
    restricted = problem.constraint_count or len(near.failures) or turn.space.discrete[near.region.axes].any()
    if restricted or problem.noisy or not 1 < k <= FULLY_FITTED or len(turn.history) < EARLIEST * (k + 1):
        return plain
    bent = Fit(near, noisy=False, valley=np.linalg.svd(near.region.shape)[2][0])
    return bent if bent.log_likelihood() + ALLOWANCE > plain.log_likelihood() else plain


def follow_valley(space: Domain, fit: Fit, model: Quadratic, straight: Vector) -> tuple[Vector, float]:
    """The better of the straight step and the lowest allowed point of the valley's floor, and its predicted decrease.

    At a given distance along the valley the model is a quadratic across it, whose minimum is the floor.
    """
    valley = fit.valley
    assert valley is not None
    distances = np.append(DISTANCES, straight @ valley)
    slopes, heights = fit.bend(model, distances)
    across = np.linalg.svd(valley[None])[2][1:]
    curvatures, directions = np.linalg.eigh(across @ model.hessian @ across.T)
    across = directions.T @ across
    pulls = (model.gradient + slopes + np.outer(distances, model.hessian @ valley)) @ across.T
    sideways = -pulls / np.maximum(curvatures, np.abs(pulls) / FARTHEST_SIDEWAYS + 1e-100)
    floor = np.outer(distances, valley) + sideways @ across
    steps = np.vstack([floor, straight])
    slopes, heights = np.vstack([slopes, slopes[-1]]), np.append(heights, heights[-1])
    decreases = model.constant - model.at(steps) - (slopes * steps).sum(axis=1) - heights
    decreases[:-1][~space.contains(fit.near.place(floor))] = -np.inf
    return steps[decreases.argmax()], float(decreases.max())
