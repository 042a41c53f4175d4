"""The setting to use, by the models of the metrics, whatever algorithm chose the points."""

import math

import numpy as np

from asktell_service.algorithms.kriging.acquisition import SAFE_CHANCE
from asktell_service.algorithms.kriging.maximizer import climb
from asktell_service.algorithms.kriging.regression import Effort
from asktell_service.algorithms.kriging.retuning import TunedState
from asktell_service.algorithms.kriging.schedule import QUIET
from asktell_service.algorithms.pareto.metric_models import MetricModels, fit_metrics
from asktell_service.algorithms.pareto.metric_search import leaders
from asktell_service.algorithms.pareto.pool import Pool, starting_points
from asktell_service.algorithms.pareto.score_gain import drawn_losses
from asktell_service.algorithms.shared.noise import SHARE_OF_CHANGE, judge_noise
from asktell_service.search.algorithm import Problem, Recommendation, State
from asktell_service.search.arrays import Mask, Matrix, Vector
from asktell_service.search.dominance import balanced
from asktell_service.search.history import History
from asktell_service.search.state import load

TUNING = Effort(evaluations=25, rows=150)


def recommend_by_metrics(problem: Problem, history: History, state: State | None = None) -> Recommendation | None:
    """None where the best result is the answer, or with too little data. The search's state gives a head start."""
    space, objectives = problem.space, history.objectives
    noisy = judge_noise(problem, history, history.points[:0]).noisy
    if problem.noise is None and objectives.is_trade_off and _replicates_differ(history):
        noisy = True
    if not space.fixed and (noisy is False or (objectives.is_trade_off and not noisy)):
        return None
    models = fit_metrics(problem, history, load(TunedState, state or {}).tunings, TUNING)
    if models is None:
        return None
    if objectives.is_trade_off:
        point = _balanced_point(problem, history, models)
    else:
        quiet = not noisy and all(metric.process.noise < QUIET for metric in models.metrics)
        if quiet and not space.fixed:
            return None
        # In a table, what looks like noise may be each cell's own quirk, which only measuring that cell reveals.
        point = _best_point(problem, models, measured_only=not (noisy or space.fixed) and space.size < math.inf)
    return None if point is None else _with_predictions(models, point)


def _replicates_differ(history: History) -> bool:
    """In any objective. The noise test sees only the first, which may be an exact cost."""
    rows = np.flatnonzero(np.isfinite(history.values) & ~history.held.any(axis=1))
    _, first, group = np.unique(history.points[rows], axis=0, return_index=True, return_inverse=True)
    responses = history.responses[rows]
    gaps = np.abs(responses - responses[first[group.ravel()]])
    return len(rows) > 0 and bool((gaps > SHARE_OF_CHANGE * np.ptp(responses, axis=0)).any())


def _balanced_point(problem: Problem, history: History, models: MetricModels) -> Vector | None:
    """By the predictions, among the front or, under fixed values, among the results moved to those values."""
    if problem.space.fixed:
        points = problem.space.project(models.measured)
        points = points[_is_safe(models, points) | (models.feasible & (points == models.measured).all(axis=1))]
    else:
        points = history.points[history.front_rows]
    return points[balanced(models.losses(points))] if len(points) else None


def _best_point(problem: Problem, models: MetricModels, *, measured_only: bool) -> Vector | None:
    """The lowest expected loss among the settings that are safely feasible, else among the measured ones."""
    if not models.feasible.any():
        return None
    feature_map, best, rng = models.feature_map, leaders(models), problem.rng()
    if measured_only:
        return best[0]

    def height(points: Matrix) -> Vector:
        return -drawn_losses(models, points).mean(axis=0)

    def safe_height(points: Matrix) -> Vector:
        return np.where(_is_safe(models, points), height(points), -np.inf)

    top = Pool(feature_map, np.vstack([best, starting_points(feature_map, best, rng)]), rng).ranked(safe_height)[0]
    points = np.array([top, climb(feature_map, height, top)])
    heights = safe_height(points)
    return points[heights.argmax()] if heights.max() > -np.inf else best[0]


def _is_safe(models: MetricModels, points: Matrix) -> Mask:
    return models.log_feasibility(models.feature_map.features(points)) >= math.log(SAFE_CHANCE)


def _with_predictions(models: MetricModels, point: Vector) -> Recommendation:
    objectives = models.objectives
    (responses,), (deviations,) = models.predict(point[None])
    pairs = zip(responses.tolist(), deviations.tolist(), strict=True)
    metrics = dict(zip((member.metric for member in objectives.members), pairs, strict=True))
    if objectives.weights is None:
        # A trial's `value` is the first objective's reading, also for a target.
        return Recommendation(point, float(objectives.signs[0] * responses[0]), float(deviations[0]), metrics)
    loss = objectives.scalarize(objectives.losses(responses))
    return Recommendation(point, float(loss), math.hypot(*(objectives.weights * deviations)), metrics)
