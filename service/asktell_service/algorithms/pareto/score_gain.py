"""The expected improvement of one loss that is made of metrics: a target's distance, or a weighted score.

Each metric is drawn from its own model, and the loss is worked out for each draw (Astudillo and Frazier 2019).
"""

import functools

import numpy as np
from scipy.special import ndtri

from asktell_service.algorithms.pareto.metric_models import MetricModels
from asktell_service.search.arrays import Matrix, Vector

DRAWS = 64
# Improvement is rounded off over this share of the draws' spread, so that points where no draw improves still compare.
ROUNDING = 0.05
# The least factor on the models' standard deviations, from `benchmarks.objectives.targets --tuning`.
INFLATION = 1.5


class ScoreGain:
    def __init__(self, models: MetricModels, inflation: float = 1.0) -> None:
        self.models, self._inflation = models, max(inflation, INFLATION)
        self._incumbent = np.inf
        if models.feasible.any():
            self._incumbent = drawn_losses(models, models.measured[models.feasible]).mean(axis=0).min()

    def expect(self, point: Vector) -> None:
        """Counts on this point being measured as predicted."""
        self.models = self.models.fantasize(point[None])
        if self.models.feasible[-1]:
            self._incumbent = min(self._incumbent, drawn_losses(self.models, point[None]).mean())

    def __call__(self, points: Matrix) -> Vector:
        """The logarithm of the expected gain times the chance of a feasible result, or of that chance alone."""
        chances = self.models.log_feasibility(self.models.feature_map.features(points))
        if self._incumbent == np.inf:
            return chances
        gains = self._incumbent - drawn_losses(self.models, points, self._inflation)
        rounding = ROUNDING * np.ptp(gains, axis=0) / 5 + 1e-300
        smoothed = np.maximum(gains, 0) + rounding * (rounding / (np.hypot(gains, rounding) + np.abs(gains))) / 2
        return np.log(smoothed.mean(axis=0) + 1e-300) + chances


def drawn_losses(models: MetricModels, points: Matrix, inflation: float | None = None) -> Matrix:
    """(draws, points). The draws are the same at each call. With `inflation`, they show what a reading could reveal."""
    objectives, features = models.objectives, models.feature_map.features(points)
    total = np.zeros((DRAWS, len(points)))
    weights = np.ones(1) if objectives.weights is None else objectives.weights
    for metric, target, weight, normals in zip(
        models.metrics, objectives.targets, weights, _normals(objectives.count), strict=True
    ):
        mean, deviation = metric.process.predict(features)
        if inflation is not None:
            deviation = inflation * deviation**2 / np.sqrt(deviation**2 + metric.process.noise)
        signed = metric.warp.backward(mean + normals[:, None] * deviation)
        total += weight * (signed if np.isnan(target) else np.abs(signed - target))
    return total


@functools.cache
def _normals(count: int) -> Matrix:
    """(count, draws): the same evenly spaced quantiles, in another order for each metric."""
    quantiles = ndtri((np.arange(DRAWS) + 0.5) / DRAWS)
    return np.random.default_rng(0).permuted(np.tile(quantiles, (count, 1)), axis=1)
