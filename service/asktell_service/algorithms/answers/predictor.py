"""Models of all that a study has measured: its objectives, its other metrics, and where measuring fails."""

import math
from collections import Counter
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from asktell_service.algorithms.answers.quantity_model import QuantityModel
from asktell_service.algorithms.kriging.features import FeatureMap
from asktell_service.algorithms.kriging.readings import thin
from asktell_service.algorithms.kriging.regression import Effort, Tuning, regress
from asktell_service.algorithms.kriging.study_model import FEWEST_ROWS, MOST_MISMATCHES
from asktell_service.algorithms.kriging.training_set import Rows
from asktell_service.algorithms.shared.noise import judge_noise
from asktell_service.algorithms.shared.stand_ins import without_stand_ins
from asktell_service.search.algorithm import Problem
from asktell_service.search.arrays import Matrix, Vector
from asktell_service.search.definition import Definition, Value
from asktell_service.search.history import History
from asktell_service.search.objectives import LARGEST_SCORE

# With these, one model is fitted in about a tenth of a second. Each of several gets fewer rows.
MOST_ROWS, TUNING = 400, Effort(evaluations=25, rows=150)
# Beside those that the study is judged by, the metrics that were told most often are modelled, up to so many in all.
MOST_METRICS = 8
# Which those are is read from so many of the latest results.
SAMPLED_ROWS = 200
# Importances average over this many changes of one parameter, in all.
CHANGES = 4_000
# A descent piles up exact results, which would set the model's lengths and warp for the whole box. So each must be
# this share of the results' extent from a better one, or this share of an even design's spacing if that is less.
APART, SHARE_OF_SPACING = 0.04, 0.25


class Predictor:
    """Each model is fitted when it is first needed, so the history must not grow: see `History.frozen`.

    A quantity is named by its metric. None stands for the one loss, in the sign of a trial's `value`.
    """

    def __init__(self, definition: Definition, problem: Problem, history: History) -> None:
        history = without_stand_ins(history)
        self.definition, self.problem, self.history = definition, problem, history
        self.succeeded: Rows = np.flatnonzero(np.isfinite(history.values))
        self._models: dict[str | None, QuantityModel] = {}

    @property
    def is_possible(self) -> bool:
        return self.problem.space.n > 0 and len(self.succeeded) >= FEWEST_ROWS

    @cached_property
    def feature_map(self) -> FeatureMap:
        return FeatureMap(self.problem.space, self.history)

    @cached_property
    def is_repeatable(self) -> bool:
        """As declared, or as replicates of the one result have shown."""
        if self.problem.noise is None and len(self.objectives) > 1:
            return False
        return judge_noise(self.problem, self.history, self.history.points[:0]).noisy is False

    @cached_property
    def objectives(self) -> list[str | None]:
        return [objective.metric for objective in self.definition.objectives or ()] or [None]

    @property
    def value(self) -> str | None:
        """The quantity that a trial shows as its `value`."""
        return self.objectives[0] if self.history.objectives.weights is None else None

    @cached_property
    def metrics(self) -> list[str]:
        needed = dict.fromkeys([*filter(None, self.objectives), *(c.metric for c in self.definition.constraints)])
        latest = self.succeeded[-SAMPLED_ROWS:].tolist()
        counts = Counter(name for row in latest for name in self.history.metrics.get(row, ()) if name not in needed)
        others = counts.most_common(max(0, MOST_METRICS - len(needed)))
        return [*needed, *(name for name, count in others if count >= FEWEST_ROWS)]

    def readings(self, name: str | None) -> Vector:
        """One for each row of the history; NaN where there is none."""
        history, readings = self.history, np.full(len(self.history), np.nan)
        if name is None:
            readings[self.succeeded] = history.objectives.to_value(history.values[self.succeeded])
        elif name in self.objectives:
            readings[self.succeeded] = history.responses[self.succeeded, self.objectives.index(name)]
        else:
            told = (history.metrics.get(row, {}).get(name, math.nan) for row in self.succeeded.tolist())
            readings[self.succeeded] = np.fromiter(told, float)
        return readings.clip(-LARGEST_SCORE, LARGEST_SCORE)

    def model(self, name: str | None) -> QuantityModel:
        if name not in self._models:
            self._models[name] = self.fit(name, np.flatnonzero(~np.isnan(self.readings(name))))
        return self._models[name]

    def fit(
        self, name: str | None, rows: Rows, tuning: Tuning | None = None, effort: Effort = TUNING, most: int = MOST_ROWS
    ) -> QuantityModel:
        """To at most so many of these rows."""
        history, objectives, noise = self.history, self.history.objectives, self.problem.noise
        rows, deviations = self._thinned(rows, most), None
        if self.is_repeatable:
            rows, noise = self._spread(rows), False if name in self.objectives else noise
        if name in self.objectives:
            column = self.objectives.index(name)
            sign, deviations = float(objectives.signs[column]), history.deviations[rows, column]
            has_good_end = objectives.members[column].target is None
        else:
            sign, has_good_end = objectives.to_value(1.0), name is None
        if isinstance(noise, float) and self.objectives != [name]:
            noise = True  # the deviation is that of the study's one result
        sample = self.feature_map.training_set(self.features(rows), sign * self.readings(name)[rows], None, deviations)
        # A learned metric helps a search, but from few results it makes the bands too narrow.
        return QuantityModel(regress(sample, noise, tuning, effort, robust=has_good_end, extras=False), sign, rows)

    def features(self, rows: Rows) -> Matrix:
        return self.feature_map.features(self.history.points[rows], self.history.held[rows])

    def features_at(self, settings: Sequence[Sequence[Value]]) -> Matrix:
        """Of settings in the user's units. In a study that drifts, they are taken now."""
        points, held = self.problem.space.to_scaled(settings)
        return self.feature_map.features(points, np.pad(held, [(0, 0), (0, int(self.history.drifts))]))

    def squares(self, first: Matrix, second: Matrix) -> Matrix:
        """Squared distances between features, with two choices half a range apart."""
        unordered = self.feature_map.unordered
        squares = cdist(first[:, ~unordered], second[:, ~unordered], "sqeuclidean")
        if unordered.any():
            squares += unordered.sum() / 4 * cdist(first[:, unordered], second[:, unordered], "hamming")
        return squares

    def predict(self, name: str | None, features: Matrix) -> tuple[Vector, Vector]:
        """The response, and the standard deviation of that estimate. A weighted score is that of its metrics."""
        objectives = self.history.objectives
        if name is not None or objectives.weights is None:
            return self.model(name).predict(features)
        responses, deviations = np.array([self.predict(each, features) for each in self.objectives]).transpose(1, 2, 0)
        score = -objectives.scalarize(objectives.losses(responses))
        return score, np.sqrt(deviations**2 @ objectives.weights**2)

    def importances(self, name: str | None) -> Vector:
        """Each free parameter's share in the variation of the response over the box, interactions included."""
        feature_map, process, rng = self.feature_map, self.model(name).regression.process, np.random.default_rng(0)
        n = feature_map.space.n
        first, second = (feature_map.features(feature_map.draw(rng, min(max(CHANGES // n, 16), 500))) for _ in range(2))
        # The mean square change when one parameter is taken from another point (Jansen 1999).
        before, axes = process.mean(first), feature_map.origins.axes
        effects = np.array(
            [np.mean((process.mean(np.where(axes == i, second, first)) - before) ** 2) for i in range(n)]
        )
        return effects / effects.sum() if effects.sum() > 0 else np.full(n, 1 / n)

    def feasibility(self, features: Matrix) -> Vector:
        """The chance that a measurement works and meets every constraint, if these are independent."""
        limits: dict[str, tuple[float, float]] = {}
        for constraint in self.definition.constraints:
            least, most = limits.get(constraint.metric, (-LARGEST_SCORE, LARGEST_SCORE))
            limits[constraint.metric] = (
                least if constraint.min is None else max(least, constraint.min),
                most if constraint.max is None else min(most, constraint.max),
            )
        chance = self._success.chance_within(features, 0, math.inf) if self._success else np.ones(len(features))
        for name, (least, most) in limits.items():
            chance = chance * (self.model(name).chance_within(features, least, most) if least <= most else 0)
        return chance

    @cached_property
    def _success(self) -> QuantityModel | None:
        """Of a label that is 1 where a measurement gave a result, and -1 where it failed."""
        failed = np.flatnonzero(~np.isfinite(self.history.values))
        if not len(failed):
            return None
        worked, failed = self._thinned(self.succeeded, MOST_ROWS // 2), self._thinned(failed, MOST_ROWS // 2)
        rows, labels = np.concatenate([worked, failed]), np.repeat([1.0, -1.0], [len(worked), len(failed)])
        sample = self.feature_map.training_set(self.features(rows), labels)
        return QuantityModel(regress(sample, None, None, TUNING, robust=False), 1.0, rows)

    def _thinned(self, rows: Rows, most: int) -> Rows:
        unordered, models = max(self.feature_map.unordered.sum(), 1), max(len(self.metrics), 1)
        most = int(min(most, MOST_ROWS / models**0.35, math.sqrt(MOST_MISMATCHES / unordered)))
        return rows[thin(self.feature_map, self.history, rows, most, 1)]

    def _spread(self, rows: Rows) -> Rows:
        ranked = rows[np.lexsort((self.history.values[rows], self.history.violations[rows]))]
        features = self.features(ranked)
        squares = self.squares(features, features)
        share = min(APART, SHARE_OF_SPACING * len(rows) ** (-1 / self.problem.space.n))
        near, kept = squares <= share**2 * min(squares.max(), 1), np.ones(len(rows), bool)
        for place in range(len(rows)):
            if kept[place]:
                kept[place + 1 :] &= ~near[place, place + 1 :]
        return np.sort(ranked[kept]) if kept.sum() >= FEWEST_ROWS else rows
