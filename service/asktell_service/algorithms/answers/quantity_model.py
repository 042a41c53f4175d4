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


@dataclass(frozen=True)
class QuantityModel:
    regression: Regression  # of the readings times `sign`, so that the good ones are low
    sign: float
    rows: Rows  # of the history: those that it was fitted to
    widening: float = 1.0  # of its standard deviations

    def predict(self, features: Matrix) -> tuple[Vector, Vector]:
        """The response, and the standard deviation of that estimate. A reading's noise comes on top."""
        return self._in_units(*self._posterior(features))

    def predict_readings(self, features: Matrix) -> tuple[Vector, Vector]:
        """With the noise."""
        mean, deviation = self._posterior(features)
        return self._in_units(mean, np.sqrt(deviation**2 + self.regression.process.noise))

    def scores(self, features: Matrix, readings: Vector) -> Vector:
        """How many standard deviations each of these further readings is from what the model expects."""
        mean, deviation = self._posterior(features)
        misses = self.regression.warp.forward(self.sign * readings) - mean
        return self.sign * misses / np.sqrt(deviation**2 + self.regression.process.noise)

    def left_out(self) -> tuple[Vector, Vector]:
        """`predict_readings` at each fitted row, from the other rows (Rasmussen and Williams 2006, equation 5.12)."""
        process = self.regression.process
        precision, weights = process.precision()
        variances = 1 / precision.diagonal()
        of_response = (variances - process.noises).clip(0) * self.widening**2
        return self._in_units(process.sample.targets - weights * variances, np.sqrt(of_response + process.noise))

    def draws(self, features: Matrix, rng: np.random.Generator, count: int) -> Matrix:
        """(count, points): responses that the results leave possible, at all these points together."""
        process = self.regression.process
        variances, axes = np.linalg.eigh(process.covariance(features, features))
        errors = rng.standard_normal((count, len(features))) * np.sqrt(variances.clip(0)) @ axes.T
        return self.sign * self.regression.warp.backward(process.mean(features) + self.widening * errors)

    def chance_within(self, features: Matrix, least: float, most: float) -> Vector:
        """That a reading lies between these."""
        mean, deviation = self._posterior(features)
        spread = np.sqrt(deviation**2 + self.regression.process.noise)
        low, high = self.regression.warp.forward(np.sort(self.sign * np.array([least, most])))
        return ndtr((high - mean) / spread) - ndtr((low - mean) / spread)

    def _posterior(self, features: Matrix) -> tuple[Vector, Vector]:
        parts = np.array_split(features, max(1, math.ceil(len(features) / AT_ONCE)))
        mean, deviation = np.hstack([self.regression.process.predict(part) for part in parts])
        return mean, self.widening * deviation

    def _in_units(self, mean: Vector, deviation: Vector) -> tuple[Vector, Vector]:
        """Under a warp they are the median, and half the width of the central 68 %."""
        low, middle, high = (self.regression.warp.backward(mean + side * deviation) for side in (-1, 0, 1))
        return self.sign * middle, (high - low) / 2
