"""A model of a study's results, whatever algorithm chose its points, for recommendations."""

import math
from dataclasses import dataclass

import numpy as np

from asktell_service.algorithms.kriging.acquisition import AcquisitionOptimizer
from asktell_service.algorithms.kriging.regression import Effort, Tuning
from asktell_service.algorithms.kriging.study_model import MOST_ROWS, FittedStudy, fit_study_model
from asktell_service.search.algorithm import Problem, Recommendation
from asktell_service.search.arrays import Matrix, Vector
from asktell_service.search.history import History

TUNING = Effort(evaluations=25, rows=MOST_ROWS)
# The posterior takes its hyperparameters as known, and a smooth kernel rounds off a top. By the tuning seeds.
WIDENING = 1.6


@dataclass(frozen=True)
class Surrogate:
    """Points are in scaled coordinates; values are in the history's units and sign, so lower is better."""

    fitted: FittedStudy

    def predict(self, points: Matrix) -> tuple[Vector, Vector]:
        """The response at each row, and the standard deviation of that estimate. A reading's noise comes on top."""
        with np.errstate(all="ignore"):
            return self.fitted.objective.predict(self.fitted.feature_map.features(points))

    def predict_chosen(self, point: Vector) -> tuple[float, float]:
        """`predict` for a point that was picked as the best, which may be due to a lucky reading."""
        process, warp = self.fitted.objective.process, self.fitted.objective.warp
        with np.errstate(all="ignore"):
            features = self.fitted.feature_map.features(point[None])
            (mean,), (deviation,) = process.predict(features)
            doubt = math.hypot(WIDENING * deviation, process.luck(features[0]))
            low, middle, high = warp.backward(mean + doubt * np.array([-1, 0, 1]))
        return float(middle), float(high - low) / 2


def fit(problem: Problem, history: History, tunings: dict[str, Tuning] | None = None) -> Surrogate | None:
    """None when there is too little data. An earlier fit's `tunings` give it a head start."""
    with np.errstate(all="ignore"):
        model = fit_study_model(problem, history, tunings or {}, TUNING)
    return None if model is None else Surrogate(model)


def recommend(
    problem: Problem, history: History, tunings: dict[str, Tuning] | None = None, *, measured_only: bool = False
) -> Recommendation | None:
    """The top of the posterior mean among the feasible settings that may be asked. None until one was measured."""
    model = fit(problem, history, tunings)
    if model is None or not model.fitted.feasible.any():
        return None
    with np.errstate(all="ignore"):
        point = _choose(AcquisitionOptimizer(model.fitted, problem.rng()), measured_only)
    if point is None:
        return None
    return Recommendation(point, *model.predict_chosen(point))


def _choose(optimizer: AcquisitionOptimizer, measured_only: bool) -> Vector | None:
    """Under fixed values little may have been measured, so there a point that is clearly better wins in any case."""
    proven, feature_map, process = optimizer.proven, optimizer.feature_map, optimizer.process
    if proven is not None and measured_only and not feature_map.space.fixed:
        return proven
    top = optimizer.safe_top()
    if top is None or proven is None:
        return proven if top is None else top
    if not measured_only:
        return top if feature_map.space.fixed else optimizer.prudent(top)
    means, deviations = process.predict(feature_map.features(np.array([top, proven])))
    return top if means[0] + math.sqrt(deviations[0] ** 2 + process.noise) < means[1] else proven
