"""A model of one measured quantity, in the user's units."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from asktell_service.algorithms.kriging.regression import Regression
from asktell_service.algorithms.kriging.training_set import Rows
from asktell_service.search.arrays import Matrix, Vector

# Features are predicted so many at a time, which bounds the memory.
AT_ONCE = 1_000
# Readings that need a warp go on rising where the search has not been, faster than a stationary model expects.
# Its deviations are widened so much (tuned with `python -m benchmarks.answers.coverage --tuning`).
WIDENING_UNDER_WARP = 1.4
# A warp is trusted so many ranges beyond the worst reading. From there it goes on straight, and not exponentially.
REACH_OF_WARP = 3.0


@dataclass(frozen=True)
class QuantityModel:
    regression: Regression  # of the readings times `sign`, so that the good ones are low
    sign: float
    rows: Rows  # of the history: those that it was fitted to

    @property
    def widening(self) -> float:
        return WIDENING_UNDER_WARP if self.regression.warp.knee < math.inf else 1.0

    def predict(self, features: Matrix) -> tuple[Vector, Vector]:
        """The response, and the standard deviation of that estimate. A reading's noise comes on top."""
        return self._in_units(*self._posterior(features))

    def predict_readings(self, features: Matrix) -> tuple[Vector, Vector]:
        """With the noise."""
        mean, deviation = self._posterior(features)
        return self._in_units(mean, np.sqrt(deviation**2 + self.regression.process.noise_at(mean)))

    def scores(self, features: Matrix, readings: Vector) -> Vector:
        """How many standard deviations each of these further readings is from what the model expects."""
        mean, deviation = self._posterior(features)
        misses = self.regression.warp.forward(self.sign * readings) - mean
        return self.sign * misses / np.sqrt(deviation**2 + self.regression.process.noise_at(mean))

    def left_out(self) -> tuple[Vector, Vector]:
        """`predict_readings` at each fitted row, from the other rows."""
        errors, deviations = self.left_out_errors()
        return self._in_units(self.regression.process.sample.targets - errors, deviations)

    def left_out_errors(self) -> tuple[Vector, Vector]:
        """With their standard deviations, in the model's own units (Rasmussen and Williams 2006, equation 5.12)."""
        process = self.regression.process
        precision, weights = process.precision()
        variances = 1 / precision.diagonal()
        of_response = (variances - process.noises).clip(0) * self.widening**2
        errors = weights * variances
        return errors, np.sqrt(of_response + process.noise_at(process.sample.targets - errors))

    def draws(self, features: Matrix, rng: np.random.Generator, count: int) -> Matrix:
        """(count, points): responses that the results leave possible, at all these points together."""
        process = self.regression.process
        variances, axes = np.linalg.eigh(process.covariance(features, features))
        errors = rng.standard_normal((count, len(features))) * np.sqrt(variances.clip(0)) @ axes.T
        return self.sign * self._unwarped(process.mean(features) + self.widening * errors)

    def chance_within(self, features: Matrix, least: float, most: float) -> Vector:
        """That a reading lies between these."""
        mean, deviation = self._posterior(features)
        spread = np.sqrt(deviation**2 + self.regression.process.noise_at(mean))
        low, high = self.regression.warp.forward(np.sort(self.sign * np.array([least, most])))
        return ndtr((high - mean) / spread) - ndtr((low - mean) / spread)

    def _posterior(self, features: Matrix) -> tuple[Vector, Vector]:
        parts = np.array_split(features, max(1, math.ceil(len(features) / AT_ONCE)))
        mean, deviation = np.hstack([self.regression.process.predict(part) for part in parts])
        return mean, self.widening * deviation

    def _in_units(self, mean: Vector, deviation: Vector) -> tuple[Vector, Vector]:
        """Under a warp they are the median, and half the way to the far end of the central 95 %."""
        middle = self._unwarped(mean)
        return self.sign * middle, (self._unwarped(mean + 2 * deviation) - middle) / 2

    def _unwarped(self, targets: Vector) -> Vector:
        warp = self.regression.warp
        worst = warp.backward(self.regression.process.sample.targets.max(keepdims=True))
        farthest = worst + REACH_OF_WARP * (worst - warp.floor)
        end = warp.forward(farthest)
        return warp.backward(np.minimum(targets, end)) + (targets - end).clip(0) / warp.slope(farthest)
