"""The expected improvement of the hypervolume (Emmerich et al. 2006), and the reference point that it needs.

The region that no result dominates is a set of boxes. The metrics' models are independent, so the volume that a new
point is expected to take from a box is a product of one expected length for each objective.
The numbers are from `benchmarks.objectives.missed_volume --tuning`.
"""

import math

import numpy as np
from scipy.special import ndtr

from asktell_service.algorithms.kriging.regression import Regression
from asktell_service.algorithms.pareto.metric_models import MetricModels
from asktell_service.search.arrays import Matrix, Vector
from asktell_service.search.dominance import non_dominated
from asktell_service.search.hypervolume import Undominated

# Only the largest boxes count where there are more than this, divided by the square of the number of objectives.
BOX_WORK = 20_000
# A point does not stretch the front if it gains less than a share of what it loses in other objectives. The share is
# so many of the models' standard deviations, within these limits. Dropping points changes the ranges: trim again.
DOUBTS, LEAST_TRADE, MOST_TRADE, TRIMS = 4.0, 0.02, 0.15, 2
# A front is taken to span at least this share of the range of all results.
LEAST_RANGE = 0.05
# How far the reference lies beyond the front, in shares of its range.
MARGIN = 0.15


class VolumeGain:
    """Under noise a reading is partly luck, so the front to improve on is that of the predictions where measured."""

    def __init__(self, models: MetricModels, pool: Matrix, inflation: float = 1.0) -> None:
        """The predictions at the `pool` show how far the front may reach. `inflation` multiplies the models' doubt."""
        self.models, self._inflation = models, inflation
        known = models.losses(models.measured)
        reached = known[models.feasible]
        hopeful = np.vstack([models.measured[models.feasible], pool[models.likely_feasible(pool)]])
        responses, deviations = models.predict(hopeful if len(hopeful) else models.measured)
        self.reference, self._ranges = _reference(
            models.objectives.losses(responses), deviations, np.ptp(known, axis=0)
        )
        k = len(self.reference)
        self._region = Undominated(self.reference, max(BOX_WORK // k**2, k))
        for losses in reached[non_dominated(reached)]:
            self._region.add(losses)
        self._lay_out()

    def expect(self, point: Vector) -> None:
        """Counts on this point being measured as predicted."""
        self.models = self.models.fantasize(point[None])
        if self.models.feasible[-1]:
            self._region.add(self.models.losses(point[None])[0])
            self._lay_out()

    def __call__(self, points: Matrix) -> Vector:
        """The logarithm of the expected gain times the chance of a feasible result."""
        models = self.models
        features = models.feature_map.features(points)
        volumes = np.ones((len(self._upper), len(points)))
        for axis, (metric, target) in enumerate(zip(models.metrics, models.objectives.targets.tolist(), strict=True)):
            levels = self._levels[:, axis, None]
            finite = np.isfinite(levels[:, 0])
            below = np.zeros((len(levels), len(points)))
            below[finite] = _expected_below(metric, features, levels[finite], target, self._inflation)
            below /= self._ranges[axis]
            volumes *= below[self._upper[:, axis]] - below[self._lower[:, axis]]
        gains = np.log(np.maximum(volumes.sum(axis=0), 1e-300)) + np.log(self._ranges).sum()
        return gains + models.log_feasibility(features)

    def _lay_out(self) -> None:
        """The boxes' corners, as indices into the levels that are in use."""
        corners = np.array(self._region.corners())
        used, places = np.unique(corners, return_inverse=True)
        self._levels, (self._lower, self._upper) = self._region.rows[used], places.reshape(corners.shape)


def _reference(losses: Matrix, deviations: Matrix, whole_ranges: Vector) -> tuple[Vector, Vector]:
    """A point beyond the front of these rows, and the ranges of that front."""
    on_front = non_dominated(losses)
    front, doubts = losses[on_front], np.median(deviations[on_front], axis=0)
    least = np.where(whole_ranges > 0, LEAST_RANGE * whole_ranges, 1.0)
    for _ in range(TRIMS):
        ranges = np.maximum(np.ptp(front, axis=0), least)
        scaled, trades = (front - front.min(axis=0)) / ranges, (DOUBTS * doubts / ranges).clip(LEAST_TRADE, MOST_TRADE)
        front = front[non_dominated(scaled + trades * scaled.sum(axis=1, keepdims=True))]
    ranges = np.maximum(np.ptp(front, axis=0), least)
    return front.max(axis=0) + MARGIN * ranges, ranges


def _expected_below(metric: Regression, features: Matrix, levels: Matrix, target: float, inflation: float) -> Matrix:
    """(levels, points): by how much the loss is expected to fall below each level. The target is NaN for a goal."""
    process, warp = metric.process, metric.warp
    mean, deviation = process.predict(features)
    # What one reading would change the mean by. The rest of the doubt is shared with the points already measured.
    deviation = inflation * deviation**2 / np.sqrt(deviation**2 + process.noise)
    size = warp.unit * warp.spread
    if not math.isnan(target):
        offset, reach = np.abs(mean - warp.forward(np.array([target]))), levels.clip(0) / size
        inner, middle, outer = (_excess((side * reach - offset) / deviation)[0] for side in (-1, 0, 1))
        return size * deviation * (inner - 2 * middle + outer)
    heights = warp.forward(levels)
    excess, chance = _excess((heights - mean) / deviation)
    if warp.knee == math.inf:
        return size * deviation * excess
    # Under a warp, the mean of the targets below the level stands for them all.
    return chance * (levels - warp.backward(heights - deviation * excess / np.maximum(chance, 1e-300)))


def _excess(z: Matrix) -> tuple[Matrix, Matrix]:
    """For a standard normal variable: its expected shortfall from z, and the chance of one."""
    chance = ndtr(z)
    return z * chance + np.exp(-0.5 * z**2) / math.sqrt(2 * math.pi), chance
