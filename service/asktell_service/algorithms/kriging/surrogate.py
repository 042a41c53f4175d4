"""A model of a study's results, whatever algorithm chose its points: for recommendations and for plots."""

from dataclasses import dataclass

import numpy as np

from asktell_service.algorithms.kriging.acquisition import Prospector
from asktell_service.algorithms.kriging.landscape import MOST_ROWS, Landscape, fit_landscape
from asktell_service.algorithms.kriging.regression import Effort, Tuning
from asktell_service.search.algorithm import Problem, Recommendation
from asktell_service.search.arrays import Matrix, Vector
from asktell_service.search.history import History

TUNING = Effort(evaluations=25, rows=MOST_ROWS)
# Importances average over this many changes of one parameter, in all.
CHANGES = 4_000


@dataclass(frozen=True)
class Surrogate:
    """Points are in scaled coordinates; values are in the history's units and sign, so lower is better."""

    landscape: Landscape

    def predict(self, points: Matrix) -> tuple[Vector, Vector]:
        """The response at each row, and the standard deviation of that estimate. A reading's noise comes on top."""
        with np.errstate(all="ignore"):
            return self.landscape.objective.predict(self.landscape.frame.features(points))

    def importances(self) -> Vector:
        """Each free parameter's share in the variation of the response over the box, interactions included."""
        frame, rng = self.landscape.frame, np.random.default_rng(0)
        n = frame.space.n
        first, second = (frame.features(frame.draw(rng, min(max(CHANGES // n, 16), 500))) for _ in range(2))
        effects = self.landscape.objective.process.total_effects(first, second)[:n]
        return effects / effects.sum() if effects.sum() > 0 else np.full(n, 1 / n)


def fit(problem: Problem, history: History, tunings: dict[str, Tuning] | None = None) -> Surrogate | None:
    """None when there is too little data. An earlier fit's `tunings` give it a head start."""
    with np.errstate(all="ignore"):
        landscape = fit_landscape(problem, history, tunings or {}, TUNING)
    return None if landscape is None else Surrogate(landscape)


def recommend(
    problem: Problem, history: History, tunings: dict[str, Tuning] | None = None, *, measured_only: bool = False
) -> Recommendation | None:
    """The top of the posterior mean among feasible settings within the bounds. None until one was measured."""
    model = fit(problem, history, tunings)
    if model is None or not model.landscape.proven.any():
        return None
    with np.errstate(all="ignore"):
        prospector = Prospector(model.landscape, problem.rng())
        point = prospector.leaders[0] if measured_only else prospector.summit()
    (predicted,), (uncertainty,) = model.predict(point[None])
    return Recommendation(point, float(predicted), float(uncertainty))
