"""The acquisition function whose turn it is, before travel and safety are considered."""

from typing import NamedTuple

import numpy as np

from asktell_service.algorithms.kriging.acquisition import AcquisitionOptimizer
from asktell_service.algorithms.kriging.batch import MOST_FANTASIES, results_differ
from asktell_service.algorithms.kriging.features import FeatureMap
from asktell_service.algorithms.kriging.kriging import INFLATION
from asktell_service.algorithms.kriging.maximizer import Acquisition
from asktell_service.algorithms.kriging.regression import Effort, Tuning
from asktell_service.algorithms.kriging.schedule import CLOSING_SHARE
from asktell_service.algorithms.kriging.study_model import fit_study_model
from asktell_service.algorithms.pareto.metric_models import fit_metrics
from asktell_service.algorithms.pareto.metric_search import leaders
from asktell_service.algorithms.pareto.pool import starting_points
from asktell_service.algorithms.pareto.score_gain import ScoreGain
from asktell_service.algorithms.pareto.volume_gain import VolumeGain
from asktell_service.search.algorithm import Problem
from asktell_service.search.arrays import Matrix, Vector
from asktell_service.search.history import History

# The steps take turns in stretches, since changing the aim at every move would go nowhere.
TURNS = ("explore",) * 6 + ("pinpoint",) * 2


class Guide(NamedTuple):
    why: str
    acquisition: Acquisition
    leaders: Matrix  # the points to search around
    tunings: dict[str, Tuning]


def guide_for(problem: Problem, history: History, pending: Matrix, tunings: dict[str, Tuning], effort: Effort) -> Guide:
    rng, pending = problem.rng(len(history), len(pending)), pending[-MOST_FANTASIES:]
    if not results_differ(history):
        return _design(problem, history, pending)
    if history.objectives.is_composite:
        if (models := fit_metrics(problem, history, tunings, effort)) is None:
            return _design(problem, history, pending)
        models = models.fantasize_failures().fantasize(pending)
        if not history.objectives.is_trade_off:
            return Guide("improve", ScoreGain(models), leaders(models), models.tunings)
        gain = VolumeGain(models, starting_points(models.feature_map, leaders(models), rng))
        return Guide("extend front", gain, leaders(models), models.tunings)

    if (model := fit_study_model(problem, history, tunings, effort)) is None:
        return _design(problem, history, pending)
    optimizer = AcquisitionOptimizer(model.fantasize_failures().fantasize(pending), rng)
    if "safe" not in problem.features and model.is_mere_noise:
        # The cost of travel would keep the search among bumps that are only noise.
        return _design(problem, history, pending)._replace(tunings=model.tunings)
    is_closing = problem.remaining is not None and problem.remaining <= CLOSING_SHARE * (problem.budget or 0)
    why = "pinpoint" if is_closing else TURNS[(len(history) + len(pending)) % len(TURNS)]
    if why == "explore":
        acquisition = optimizer.expected_improvement(INFLATION)
    elif problem.noise is False or optimizer.model.limits:
        # Where a constraint binds, the top is on its edge and not between two flanks.
        why, acquisition = "improve", optimizer.expected_improvement()
    else:
        acquisition = optimizer.information_gain(optimizer.optimum())
    return Guide(why, acquisition, optimizer.leaders, model.tunings)


def _design(problem: Problem, history: History, pending: Matrix) -> Guide:
    """Without a model, a point is worth the square of its distance from all others, which outweighs the way there."""
    feature_map = FeatureMap(problem.space, history)
    known = np.vstack([problem.space.centre, history.points[-MOST_FANTASIES:], pending])
    features = feature_map.features(known)

    def emptiness(points: Matrix) -> Vector:
        offsets = feature_map.features(points)[:, None] - features
        squares = np.where(feature_map.unordered, offsets != 0, offsets**2).sum(axis=2)
        return np.log(squares.min(axis=1) + 1e-300)

    return Guide("design", emptiness, problem.space.project(known[-1:]), {})
