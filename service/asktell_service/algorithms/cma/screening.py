"""Ranks a generation without measuring it: a quadratic trend (Hansen 2019) plus a Matérn process for what is left.

The process and the choice of points by a lower bound follow Bajer et al. (2019).
"""

import math
from collections.abc import Callable

import numpy as np

from asktell_service.algorithms.quadratic.local_model import LARGEST_RISE, MOST_NEIGHBOURS, cholesky, solve_lower
from asktell_service.algorithms.shared.turn import Rows, Turn
from asktell_service.search.arrays import Mask, Matrix, Vector

# Tuned on the box suite. Prior variances, in coordinates where a typical sample has length 1.
CONSTANT, LINEAR, BOWL = 100.0, 10.0, 10.0
# The process's variance and the share of it that is independent error; the likeliest pair is taken.
ROUGHNESS = ((0.03, 1e-3), (2.0, 1e-3))
OPTIMISM, CELL = 3.0, 0.4  # standard deviations in the lower confidence bound; the grid that thins earlier results
# By judgement: the pairs under noise, what a shared choice adds to an inner product, and the failure classifier's k.
NOISY_ROUGHNESS = ((0.03, 0.1), (0.1, 3.0), (1.0, 0.1), (1.0, 30.0))
SAME_CHOICE, VOTERS = 0.5, 3
FAR = 1e8  # a squared distance, beyond which a point would only add rounding error


class Screen:
    """A model of the results nearest to a distribution. `whiten` maps points to that distribution's coordinates."""

    def __init__(self, turn: Turn, centre: Vector, whiten: Callable[[Matrix], Matrix], first_own_row: int) -> None:
        history, n = turn.history, turn.space.n
        self._unordered = np.flatnonzero(turn.space.unordered).tolist()
        self._whiten = whiten
        rows = turn.rows_around(centre)
        white = whiten(history.points[rows])
        earlier = int(np.searchsorted(rows, first_own_row))
        if earlier:
            # A descent leaves hundreds of points on one spot. They would crowd out all others, so one per cell stays.
            cells = np.hstack([np.rint(white[:earlier] / CELL), history.points[rows[:earlier]][:, self._unordered]])
            _, first = np.unique((cells * np.sqrt(np.arange(2.3, cells.shape[1] + 2))).sum(axis=1), return_index=True)
            kept = np.concatenate([first, np.arange(earlier, len(rows))])
            rows, white = rows[kept], white[kept]
        squares = np.einsum("ij,ij->i", white, white)
        nearest = np.argsort(squares, kind="stable")[: min(int(0.75 * (n + 1) * (n + 2)) + 20, MOST_NEIGHBOURS)]
        rows = rows[nearest[squares[nearest] < FAR]]
        self._failed, self._tried = history.values[rows] == math.inf, whiten(history.points[rows])
        self._white, rows = self._tried[~self._failed], rows[~self._failed]
        self._points = history.points[rows]
        targets = _targets(history.values[rows], history.constraints[rows]) if len(rows) else np.zeros((1, 1))
        self.has_model = bool(np.ptp(targets, axis=0).any())
        if not self.has_model:
            return
        trend, process = self._kernels(self._points, self._white)
        fits = []
        for variance, error in NOISY_ROUGHNESS if turn.problem.noisy else ROUGHNESS:
            kernel = trend + variance * process
            np.einsum("ii->i", kernel)[:] += variance * error
            factor = cholesky(kernel)
            whitened = solve_lower(factor, targets)
            signal = float(whitened[:, 0] @ whitened[:, 0]) / len(rows) + 1e-300
            negative_log_likelihood = 0.5 * len(rows) * math.log(signal) + np.log(factor.diagonal()).sum()
            fits.append((negative_log_likelihood, variance, signal, factor, whitened))
        _, self._variance, self._signal, self._factor, self._whitened = min(fits, key=lambda fit: fit[0])

    def _squares(self, white: Matrix) -> Vector:
        return np.einsum("ij,ij->i", white, white) + SAME_CHOICE * len(self._unordered)

    def _kernels(self, points: Matrix, white: Matrix) -> tuple[Matrix, Matrix]:
        inner = white @ self._white.T
        for axis in self._unordered:
            inner += SAME_CHOICE * (points[:, axis, None] == self._points[:, axis])
        own, known = self._squares(white)[:, None], self._squares(self._white)
        distances = np.sqrt(5 * np.maximum(own + known - 2 * inner, 0))
        trend = CONSTANT + inner * (LINEAR + inner) + BOWL * own * known
        return trend, (1 + distances * (1 + distances / 3)) * np.exp(-distances)

    def order(self, points: Matrix, *, optimistic: bool) -> Rows:
        """Best first: by predicted failure, then violation, then value or a lower bound on it."""
        white = self._whiten(points)
        trend, process = self._kernels(points, white)
        explained = solve_lower(self._factor, (trend + self._variance * process).T)
        predicted = explained.T @ self._whitened
        values = predicted[:, 0]
        if optimistic:
            squares = self._squares(white)
            prior = CONSTANT + squares * (LINEAR + (1 + BOWL) * squares) + self._variance
            values = values - OPTIMISM * np.sqrt(self._signal * np.maximum(prior - (explained**2).sum(axis=0), 0))
        return np.lexsort((values, np.maximum(predicted[:, 1:], 0).sum(axis=1), self._likely_to_fail(white)))

    def _likely_to_fail(self, white: Matrix) -> Mask:
        """Whether most of the nearest results are failures. One alone may be an accident."""
        if not self._failed.any():
            return np.zeros(len(white), bool)
        distances = np.einsum("ij,ij->i", self._tried, self._tried) - 2 * white @ self._tried.T
        return self._failed[np.argsort(distances, axis=1)[:, :VOTERS]].mean(axis=1) > 0.5


def _targets(values: Vector, constraints: Matrix) -> Matrix:
    """Columns to model: the values with their tail compressed, then what must stay at or below 0."""
    rises = values - values.min()
    typical = np.sort(rises)[len(rises) // 2] or rises.max() or 1.0
    compressed = np.sqrt(1 + np.minimum(rises / typical, LARGEST_RISE))
    targets = (compressed - compressed.mean())[:, None]
    if not constraints.size:
        return targets
    sizes = np.median(np.abs(constraints), axis=0) + 1e-60 * np.abs(constraints).max(axis=0) + 1e-300
    return np.hstack([targets, np.arcsinh(constraints / (3 * sizes))])
