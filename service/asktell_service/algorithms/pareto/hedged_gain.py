"""The gain of a point among unordered choices, averaged over two beliefs about how alike the choices behave.

A choice that was tried once, under poor conditions, looks poor everywhere to the fitted models, and the search then
polishes a lesser one. A second set of models lets each result speak for less of the space. Its gain takes over once
the fitted models expect little, and sends the other choices to the best conditions known.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Protocol

import numpy as np

from asktell_service.algorithms.kriging.regression import Regression
from asktell_service.algorithms.pareto.metric_models import MetricModels
from asktell_service.search.arrays import Matrix, Vector

# All from `benchmarks.objectives.missed_volume --tuning`, on its tables.
# The longest lengths of the second models: of a choice, and of an ordered parameter in shares of its range.
CHOICE_LENGTH, ORDERED_LENGTH = 0.7, 0.5
# The least variance of their interactions, as a share of the results'. Effects that added up so far may not go on so.
LEAST_SIGNAL = 0.5
# The factors on the standard deviations of the fitted models, and of the second ones.
FITTED_INFLATION, SECOND_INFLATION = 2.0, 1.5
# The factor by which substitutions are ranked, so large that doubt counts for more than promise.
SUBSTITUTION_INFLATION = 40.0
MOST_SUBSTITUTIONS = 300  # that are drawn and ranked


class Gain(Protocol):
    """The logarithm of what measuring each point is expected to gain, in the objectives' units."""

    @property
    def models(self) -> MetricModels: ...

    def expect(self, point: Vector) -> None: ...

    def __call__(self, points: Matrix) -> Vector: ...


class HedgedGain:
    def __init__(self, models: MetricModels, gain_under: Callable[[MetricModels, float], Gain]) -> None:
        """`gain_under` takes models, and a factor on their standard deviations."""
        self._gain_under = gain_under
        self._fitted = gain_under(models, FITTED_INFLATION)
        self._second = gain_under(_second_models(models), SECOND_INFLATION)

    @property
    def models(self) -> MetricModels:
        return self._fitted.models

    def expect(self, point: Vector) -> None:
        self._fitted.expect(point)
        self._second.expect(point)

    def __call__(self, points: Matrix) -> Vector:
        return np.logaddexp(self._fitted(points), self._second(points))

    def substitutions(self, leaders: Matrix, rng: np.random.Generator) -> Matrix:
        """Allowed points that differ from a leader in one choice, the least known first."""
        feature_map = self.models.feature_map
        space, points = feature_map.space, leaders[rng.integers(len(leaders), size=MOST_SUBSTITUTIONS)]
        axes = rng.choice(np.flatnonzero(space.unordered & ~space.pinned), len(points))
        rows, levels = np.arange(len(points)), space.levels[axes]
        points[rows, axes] = (points[rows, axes] + 1 + np.floor(rng.random(len(points)) * (levels - 1))) % levels
        points = feature_map.allowed(np.unique(points, axis=0))
        return points[np.argsort(-self._gain_under(self._second.models, SUBSTITUTION_INFLATION)(points))]


def _second_models(models: MetricModels) -> MetricModels:
    """Main effects stay as they are, and so do the lengths of contexts and descriptors."""
    space = models.feature_map.space
    longest = np.full(len(models.feature_map.unordered), np.inf)
    longest[: space.n] = np.where(space.pinned, np.inf, np.where(space.unordered, CHOICE_LENGTH, ORDERED_LENGTH))

    def wary(metric: Regression) -> Regression:
        process = metric.process.conservative(longest, roughness=-np.inf)
        return Regression(process.with_signal(max(process.signal, LEAST_SIGNAL)), metric.warp)

    return replace(models, metrics=[wary(metric) for metric in models.metrics])
