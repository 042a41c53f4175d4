"""Global search along each axis, for functions that are a sum of one term per parameter.

Such a function's many local minima are only n searches in one dimension (Baudiš and Pošík 2015). One probe along each
axis, and one point with all those moves together, show whether the effects add up. Each axis then halves the interval
that needs the least curvature to hide a better value (the STEP method of Langerman et al. 1994).
"""

import math
from dataclasses import dataclass

import numpy as np

from asktell_service.algorithms.shared.turn import Turn
from asktell_service.search.arrays import Vector

# All tuned on the box suite.
ADDITIVE = 1e-3  # the effects add up if their sum is right to within this share of their sizes
ROUNDS, ROUNDS_BETWEEN_COMBINING = 60, 10
ENOUGH_FOR_ONE_VALLEY = 20  # an axis that looks unimodal in so many points is left alone
WORTHWHILE = 0.01  # a better value must be lower by this share of the axis's median rise


@dataclass
class Scan:
    base: int  # the row from which each probe differs along one axis
    began: int  # rows of the history
    check: Vector  # every axis's first probe at once
    probes: int = 0
    additive: bool | None = None
    idle: int = 0  # axes in a row that had nothing to ask
    ended: bool = False


def start_scan(turn: Turn, base: int) -> Scan:
    space = turn.space
    elsewhere = (space.to_unit(turn.history.points[base]) + turn.rng.uniform(0.25, 0.75, space.n)) % 1
    return Scan(base, len(turn.history), space.from_unit(elsewhere))


class AxisScan:
    """Advances a scan in place. The space must be bounded."""

    def __init__(self, turn: Turn, scan: Scan) -> None:
        self.turn, self.scan, self.space, history = turn, scan, turn.space, turn.history
        self._base = history.points[scan.base]
        self._room = self.space.room(self._base)
        rows = np.arange(scan.began, len(history))[: 2 * ROUNDS * self.space.n]
        moved = np.abs(history.points[rows] - self._base) > 1e-9
        single = (moved.sum(axis=1) == 1) & history.inside[rows]
        self._rows, self._axes = rows[single], moved[single].argmax(axis=1)
        if scan.additive is None and scan.probes > self.space.n:
            self._test_additivity()

    def _test_additivity(self) -> None:
        scan, history = self.scan, self.turn.history
        singles = np.where(np.eye(self.space.n, dtype=bool), scan.check, self._base)
        outcomes = [history.lookup(point) for point in [*singles, scan.check]]
        if all(outcomes) or not len(self.turn.pending):
            *effects, together = (known.value - history.values[scan.base] if known else math.nan for known in outcomes)
            scan.additive = bool(abs(together - sum(effects)) < ADDITIVE * np.abs(effects).sum() < math.inf)
            scan.ended = not scan.additive

    def fill(self) -> None:
        turn, scan, n = self.turn, self.scan, self.space.n
        while turn.missing and not scan.ended:
            number, axis = divmod(scan.probes, n + 1)
            scan.probes += 1
            if axis < n:
                settings = [scan.check[axis]] if number == 0 else self._easiest_settings(axis)
                points = (np.where(np.arange(n) == axis, setting, self._base) for setting in settings)
                scan.idle = 0 if turn.offer_first(points, "scan an axis") else scan.idle + 1
            elif number == 0:
                turn.offer(scan.check, "test whether effects add up")
            elif number == ROUNDS or scan.idle >= n:
                self.conclude()
            elif number % ROUNDS_BETWEEN_COMBINING == 0:
                self._combine()

    def conclude(self) -> None:
        if not self.scan.ended:
            self._combine()
        self.scan.ended = True

    def _combine(self) -> None:
        best = [settings[values.argmin()] for settings, values in map(self._line, range(self.space.n))]
        self.turn.offer(np.array(best), "combine the best settings")

    def _line(self, axis: int) -> tuple[Vector, Vector]:
        """The settings measured along an axis, in order, and their values."""
        rows, history = np.append(self._rows[self._axes == axis], self.scan.base), self.turn.history
        rows = rows[np.argsort(history.points[rows, axis], kind="stable")]
        return history.points[rows, axis], history.values[rows]

    def _easiest_settings(self, axis: int) -> list[float]:
        """Both ends, then the middle of each interval, likeliest first."""
        settings, values = self._line(axis)
        rises = np.minimum(values, values[values < math.inf].max()) - values.min()
        lowest = rises.argmin()
        one_valley = (np.diff(rises[: lowest + 1]) <= 0).all() and (np.diff(rises[lowest:]) >= 0).all()
        if one_valley and len(settings) >= ENOUGH_FOR_ONE_VALLEY:
            return []
        # Projected from beyond each end, since the base plus its room misses the end by rounding error.
        beyond = self._base + np.outer([side[axis] for side in self._room], np.eye(1, self.space.n, axis)) * (1 + 1e-9)
        bounds = self.space.confine(beyond)[:, axis].tolist()
        ends = np.unique(np.concatenate([settings, bounds, self.turn.pending[:, axis]]))
        heights = np.sqrt(np.interp(ends, settings, rises) + WORTHWHILE * np.median(rises) + 1e-300)
        easiest = np.argsort((heights[:-1] + heights[1:]) / np.diff(ends), kind="stable")
        return bounds + ((ends[:-1] + ends[1:]) / 2)[easiest].tolist()
