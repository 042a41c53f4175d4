"""Learns from earlier campaigns: the many results under another choice of context.

One model of everything would have to drop most of them, and an unrelated campaign would spoil its length scales.
So each campaign gets a model of its own, whose prediction is a trend in the model of the present context, as in
autoregressive co-kriging (Kennedy and O'Hagan 2000). The present results decide how far the trend is followed.
A campaign that is mere noise predicts a constant, and changes nothing.
"""

import math

import numpy as np

from asktell_service.algorithms.kriging.batch import MOST_SOUGHT, Batch, farthest_first
from asktell_service.algorithms.kriging.features import FeatureMap
from asktell_service.algorithms.kriging.gaussian_process import GaussianProcess
from asktell_service.algorithms.kriging.maximizer import maximize
from asktell_service.algorithms.kriging.readings import choose_readings
from asktell_service.algorithms.kriging.regression import Effort, Tuning, Warp, regress, standardized
from asktell_service.algorithms.kriging.training_set import Rows, Trends
from asktell_service.search.algorithm import Problem
from asktell_service.search.arrays import Mask, Matrix, Vector
from asktell_service.search.history import History

# Fewer results than this under one context are no campaign, and are fitted together with the present ones.
FEWEST_ROWS = 40
# These keep an ask within some tenths of a second: campaigns, the rows of one, and mismatches of choices in all.
MOST_CAMPAIGNS, MOST_ROWS, MOST_MISMATCHES = 4, 1_000, 6e6
TUNING = Effort(evaluations=20, rows=200)
RETUNE_GROWTH = 1.3
# The first points are spread over those that the campaigns put within so many standard deviations of their best.
PROMISING = 0.5
# The prior of a trend's factor: its mean and its standard deviation.
FACTOR, DOUBT = 1.0, 0.7


class Campaigns:
    """The earlier campaigns of a study under its fixed values. It is false if there are none."""

    def __init__(self, problem: Problem, history: History, tunings: dict[str, Tuning]) -> None:
        self.problem, self.history = problem, history
        self.tunings: dict[str, Tuning] = {}
        self.earlier: Mask = np.zeros(len(history), bool)  # by row of the history
        self._processes: list[GaussianProcess] = []
        self._readings: list[Vector] = []
        self._known: dict[bytes, Vector] = {}
        groups = _campaign_rows(problem, history)
        for rows in groups:
            self._fit(rows, len(groups), tunings)

    def __bool__(self) -> bool:
        return bool(self._processes)

    @property
    def trends(self) -> Trends | None:
        """Their factors are for targets of the same spread as each campaign's readings."""
        if not self:
            return None
        count = len(self._processes)
        return Trends(self._predict, self._readings, np.full(count, FACTOR / count), np.full(count, DOUBT / count**0.5))

    def fill_design(self, batch: Batch, pending: Matrix, rng: np.random.Generator) -> None:
        """The point that was best before, then promising ones that differ from it and from each other."""
        feature_map, space, history = FeatureMap(self.problem.space, self.history), self.problem.space, self.history

        def promise(points: Matrix) -> Vector:
            return -self._predict(feature_map.features(points)).mean(axis=1)

        leaders = space.project(history.points[np.where(self.earlier, history.values, np.inf).argsort()[:5]])
        ranked = maximize(feature_map, promise, leaders, rng)
        known = np.vstack([history.points[~self.earlier], pending])[-MOST_SOUGHT:]
        shortfalls = promise(ranked[:1]) - promise(ranked)
        # Each result that showed nothing widens the circle.
        enough = max(int(np.sum(shortfalls < PROMISING)), 4 * (len(known) + batch.missing))
        pool = rng.permutation(ranked[:enough])[:500]
        for _ in range(min(batch.missing, MOST_SOUGHT)):
            point = batch.take_first(farthest_first(feature_map, pool, known) if len(known) else ranked, "transfer")
            if point is None:
                return
            known = np.vstack([known, point])

    def _fit(self, rows: Rows, campaigns: int, tunings: dict[str, Tuning]) -> None:
        feature_map = FeatureMap(self.problem.space, self.history)
        most = min(MOST_ROWS, math.sqrt(MOST_MISMATCHES / feature_map.unordered.sum())) / math.sqrt(campaigns)
        sample = choose_readings(feature_map, self.history, rows, int(most), 1).sample
        # The name changes as the campaign grows, and only then is it tuned again.
        name = f"campaign from row {rows[0]}, size {int(math.log(len(rows), RETUNE_GROWTH))}"
        tuning = tunings.get(name)
        if tuning is None or tuning.width != len(sample.unordered):
            # A table that was imported in order would be sampled in stripes.
            few = sample.subset(np.random.default_rng(0).permutation(len(sample.targets))[: TUNING.rows])
            tuning = regress(few, self.problem.noise, None, TUNING).tuning
        self.tunings[name], self.earlier[rows] = tuning, True
        warp = Warp.of(sample.targets, tuning.knee)
        self._processes.append(GaussianProcess(standardized(sample, warp), tuning.hyperparameters))
        self._readings.append(sample.targets)

    def _predict(self, features: Matrix) -> Matrix:
        """Remembered, since a batch looks at the same points again for each of its members."""
        keys = [row.tobytes() for row in features]
        if new := [place for place, key in enumerate(keys) if key not in self._known]:
            means = np.column_stack([process.mean(features[new]) for process in self._processes])
            self._known.update(zip((keys[place] for place in new), means, strict=True))
        return np.array([self._known[key] for key in keys]).reshape(len(keys), len(self._processes))


def _campaign_rows(problem: Problem, history: History) -> list[Rows]:
    """The rows of each of the largest campaigns that gave a value."""
    space = problem.space
    axes = space.context & space.pinned & space.unordered
    if not axes.any():
        return []
    rows = np.flatnonzero(np.isfinite(history.values) & (history.points[:, axes] != space.centre[axes]).any(axis=1))
    _, group, sizes = np.unique(history.points[rows][:, axes], axis=0, return_inverse=True, return_counts=True)
    largest = [rows[group.ravel() == number] for number in np.argsort(-sizes, kind="stable")[:MOST_CAMPAIGNS]]
    return [rows for rows in largest if len(rows) >= FEWEST_ROWS and np.ptp(history.values[rows])]
