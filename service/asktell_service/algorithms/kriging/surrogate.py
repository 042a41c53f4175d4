"""A model of a study's results, whatever algorithm chose its points: for recommendations and for plots."""

from dataclasses import dataclass

import numpy as np

from asktell_service.algorithms.kriging.acquisition import AcquisitionOptimizer
from asktell_service.algorithms.kriging.regression import Effort, Tuning
from asktell_service.algorithms.kriging.study_model import MOST_ROWS, StudyModel, fit_study_model
from asktell_service.search.algorithm import Problem, Recommendation
from asktell_service.search.arrays import Matrix, Vector
from asktell_service.search.history import History

TUNING = Effort(evaluations=25, rows=MOST_ROWS)
# Importances average over this many changes of one parameter, in all.
CHANGES = 4_000


@dataclass(frozen=True)
class Surrogate:
    """Points are in scaled coordinates; values are in the history's units and sign, so lower is better."""

    fitted: StudyModel

    def predict(self, points: Matrix) -> tuple[Vector, Vector]:
        """The response at each row, and the standard deviation of that estimate. A reading's noise comes on top."""
        with np.errstate(all="ignore"):
            return self.fitted.objective.predict(self.fitted.feature_map.features(points))

    def importances(self) -> Vector:
        """Each free parameter's share in the variation of the response over the box, interactions included."""
        feature_map, rng = self.fitted.feature_map, np.random.default_rng(0)
        n = feature_map.space.n
        first, second = (feature_map.features(feature_map.draw(rng, min(max(CHANGES // n, 16), 500))) for _ in range(2))
        effects = self.fitted.objective.process.total_effects(first, second)[:n]
        return effects / effects.sum() if effects.sum() > 0 else np.full(n, 1 / n)


def fit(problem: Problem, history: History, tunings: dict[str, Tuning] | None = None) -> Surrogate | None:
    """None when there is too little data. An earlier fit's `tunings` give it a head start."""
    with np.errstate(all="ignore"):
        model = fit_study_model(problem, history, tunings or {}, TUNING)
    return None if model is None else Surrogate(model)


def recommend(
    problem: Problem, history: History, tunings: dict[str, Tuning] | None = None, *, measured_only: bool = False
) -> Recommendation | None:
    """The top of the posterior mean among feasible settings within the bounds. None until one was measured."""
    model = fit(problem, history, tunings)
    if model is None or not model.fitted.feasible.any():
        return None
    with np.errstate(all="ignore"):
        optimizer = AcquisitionOptimizer(model.fitted, problem.rng())
        point = optimizer.leaders[0] if measured_only else optimizer.optimum()
    (predicted,), (uncertainty,) = model.predict(point[None])
    return Recommendation(point, float(predicted), float(uncertainty))
