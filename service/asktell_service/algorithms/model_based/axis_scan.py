"""Global search along each axis, for functions that are a sum of one term per parameter.

Such a function's many local minima are only n searches in one dimension (Baudiš and Pošík 2015). One probe along each
axis, and one point with all those moves together, show whether the effects add up.
"""

import math
from dataclasses import dataclass

import numpy as np

from asktell_service.algorithms.model_based.local_model import LARGEST_RISE, cholesky, solve_lower
from asktell_service.algorithms.model_based.turn import Turn
from asktell_service.search.arrays import Matrix, Vector

# The effects add up if their sum is right to within this share of their sizes.
ADDITIVE = 1e-3
ROUNDS, ROUNDS_BETWEEN_COMBINING = 45, 6
# Of the wiggles around an axis's quadratic trend, as shares of its range; the likeliest is taken.
LENGTHS = (0.3, 0.1, 0.045, 0.03, 0.02, 0.013, 0.008)
TREND = 1e3
OPTIMISM = 2.0


@dataclass
class Scan:
    base: int  # the row from which each probe differs along one axis
    began: int  # rows of the history
    probes: int = 0
    check: Vector | None = None  # every axis's first probe at once
    additive: bool | None = None
    idle: int = 0
    ending: str | None = None  # "entangled" or "done"


class AxisScan:
    """Advances a scan in place."""

    def __init__(self, turn: Turn, scan: Scan) -> None:
        self.turn, self.scan, self.space, history = turn, scan, turn.space, turn.history
        self._base = history.points[scan.base]
        rows = np.arange(scan.began, len(history))[-2 * ROUNDS * self.space.n :]
        moved = np.abs(history.points[rows] - self._base) > 1e-9
        single = (moved.sum(axis=1) == 1) & history.inside[rows]
        self._rows, self._axes = rows[single], moved[single].argmax(axis=1)
        if scan.additive is None and scan.check is not None:
            self._test(scan.check)

    def _test(self, check: Vector) -> None:
        history, n = self.turn.history, self.space.n
        points = np.vstack([np.where(np.eye(n, dtype=bool), check, self._base), check])
        outcomes = [history.lookup(point) for point in points]
        *effects, together = (o.value - history.values[self.scan.base] if o else math.nan for o in outcomes)
        if all(outcomes) or not len(self.turn.pending):
            self.scan.additive = bool(abs(together - sum(effects)) < ADDITIVE * np.abs(effects).sum() < math.inf)
            self.scan.ending = None if self.scan.additive else "entangled"

    def fill(self) -> None:
        turn, scan, n = self.turn, self.scan, self.space.n
        if scan.check is None:
            shift = turn.rng.uniform(0.25, 0.75, n)
            scan.check = self.space.from_unit((self.space.to_unit(self._base) + shift) % 1)
        while turn.missing and not scan.ending:
            number, axis = divmod(scan.probes, n + 1)
            scan.probes += 1
            if axis < n:
                setting = scan.check[axis] if number == 0 else self._most_promising(axis)
                asked = turn.offer(np.where(np.arange(n) == axis, setting, self._base), "scan an axis")
                scan.idle = 0 if asked else scan.idle + 1
            elif number == 0:
                turn.offer(scan.check, "test whether effects add up")
            elif number % ROUNDS_BETWEEN_COMBINING == 0:
                turn.offer(self._combination(), "combine the best settings")
            if axis == n and (number == ROUNDS or scan.idle >= n):
                self.conclude()

    def conclude(self) -> None:
        if not self.scan.ending and self.turn.missing:
            self.turn.offer(self._combination(), "combine the best settings")
        self.scan.ending = "done"

    def _line(self, axis: int) -> tuple[Vector, Vector]:
        rows, history = np.append(self._rows[self._axes == axis], self.scan.base), self.turn.history
        return history.points[rows, axis], history.values[rows]

    def _combination(self) -> Vector:
        return np.array([settings[values.argmin()] for settings, values in map(self._line, range(self.space.n))])

    def _most_promising(self, axis: int) -> float:
        """The lowest confidence bound of a Gaussian process along the axis; the base's own setting if none is low."""
        turn, lower, upper = self.turn, self.space.box_lower[axis], self.space.box_upper[axis]
        settings, values = self._line(axis)
        known = (settings - lower) / (upper - lower)
        taken = np.append(known, (turn.pending[:, axis] - lower) / (upper - lower))
        if len(known) < 8:
            tries = turn.rng.random(20)
            return float(lower + (upper - lower) * tries[np.abs(tries[:, None] - taken).min(axis=1).argmax()])
        rises = np.minimum(values, values[values < math.inf].max()) - values.min()
        rises = np.minimum(rises / (np.median(rises) or 1), LARGEST_RISE)
        best = known[rises.argmin()]
        # Far up the trend's flanks, it matters little if the model is wrong.
        errors = np.diag(1e-6 + 0.01 * np.maximum(rises - 1, 0) ** 4 * 30)

        def kernel(left: Vector, right: Vector, length: float) -> Matrix:
            inner = 4 * np.outer(left - best, right - best)
            return TREND * (1 + inner * (1 + 30 * inner)) + np.exp(-0.5 * ((left[:, None] - right) / length) ** 2)

        fits = []
        for length in LENGTHS:
            factor = cholesky(kernel(known, known, length) + errors)
            whitened = solve_lower(factor, rises)
            signal = float(whitened @ whitened) / len(known) + 1e-300
            fits.append((0.5 * len(known) * math.log(signal) + np.log(factor.diagonal()).sum(), length, signal, factor))
        _, length, signal, factor = min(fits, key=lambda fit: fit[0])
        tries = np.append(turn.rng.random(150), best + 2 * length * turn.rng.standard_normal(60)).clip(0, 1)
        tries = tries[np.abs(tries[:, None] - taken).min(axis=1) > 0.1 * length]
        explained = solve_lower(factor, kernel(known, tries, length))
        squares = 4 * (tries - best) ** 2
        variances = TREND * (1 + squares * (1 + 30 * squares)) + 1 - (explained**2).sum(axis=0)
        bounds = solve_lower(factor, rises) @ explained - OPTIMISM * np.sqrt(signal * np.maximum(variances, 0))
        if not len(tries) or (bounds.min() > 0 and len(known) > 16):
            return float(self._base[axis])
        return float(lower + (upper - lower) * tries[bounds.argmin()])
