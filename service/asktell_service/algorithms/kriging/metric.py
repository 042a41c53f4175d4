"""A learned metric: distances along a tilted ridge count for less than those across it.

Features are multiplied by the exponential of a symmetric matrix, whose diagonal holds minus the logarithms of the
lengths and whose other entries are the tilts (Pinheiro and Bates 1996). Any values give a valid metric, and no tilt
gives one length for each feature.
"""

import functools

import numpy as np

from asktell_service.algorithms.kriging.training_set import Rows
from asktell_service.search.arrays import Matrix, Vector


class TiltedMetric:
    def __init__(self, log_lengths: Vector, tilts: Vector) -> None:
        exponent = np.diag(-log_lengths)
        exponent[_below_diagonal(len(log_lengths))] = tilts
        self._rates, self._axes = np.linalg.eigh(exponent, UPLO="L")
        self.stretch: Matrix = (self._axes * np.exp(self._rates)) @ self._axes.T

    def gradient(self, moments: Matrix) -> tuple[Vector, Vector]:
        """Of minus half the trace of `moments` times the square of `stretch`, by the log lengths and by the tilts.

        The derivative of a matrix function has the divided differences of its eigenvalues (Higham 2008, section 3.2).
        """
        gaps = np.abs(self._rates[:, None] - self._rates) + 1e-12
        differences = np.exp(self._rates[:, None] + self._rates) * np.sinh(gaps) / gaps
        slopes = self._axes @ (differences * (self._axes.T @ moments @ self._axes)) @ self._axes.T
        return slopes.diagonal(), -2 * slopes[_below_diagonal(len(slopes))]


@functools.cache
def _below_diagonal(size: int) -> tuple[Rows, Rows]:
    return np.tril_indices(size, -1)
