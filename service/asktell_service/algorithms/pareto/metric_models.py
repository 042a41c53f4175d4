"""A model of each objective's metric, of the constraints, and of where measurements fail."""

import math
from dataclasses import dataclass, replace

import numpy as np

from asktell_service.algorithms.kriging.features import FeatureMap
from asktell_service.algorithms.kriging.readings import thin
from asktell_service.algorithms.kriging.regression import Effort, Regression, Tuning
from asktell_service.algorithms.kriging.study_model import (
    FEWEST_ROWS,
    MOST_LIMITS,
    MOST_MISMATCHES,
    ConstraintModel,
    fit_limits,
)
from asktell_service.algorithms.kriging.training_set import Rows
from asktell_service.algorithms.pareto.metric_regression import regress_metric
from asktell_service.search.algorithm import Problem
from asktell_service.search.arrays import Mask, Matrix, Vector
from asktell_service.search.history import History
from asktell_service.search.objectives import Objectives

# The rows of one model alone. Each of several gets fewer, which keeps an ask within about a second.
MOST_ROWS = 300
MOST_OF_FRONT = 300


@dataclass(frozen=True)
class MetricModels:
    objectives: Objectives
    feature_map: FeatureMap
    metrics: list[Regression]  # of each response times its sign
    limits: list[ConstraintModel]
    measured: Matrix  # points that gave a value, moved to the nearest that may be asked
    feasible: Mask  # which of them were feasible, and count as reached
    failures: Matrix  # the features of fitted points that gave none
    tunings: dict[str, Tuning]

    def predict(self, points: Matrix) -> tuple[Matrix, Matrix]:
        """(N, k) twice: the responses in the user's units, and their standard deviations."""
        features = self.feature_map.features(points)
        middles, deviations = np.array([metric.predict(features) for metric in self.metrics]).transpose(1, 2, 0)
        return self.objectives.signs * middles, deviations

    def losses(self, points: Matrix) -> Matrix:
        """(N, k): those of the predicted responses."""
        features = self.feature_map.features(points)
        signed = np.column_stack([metric.warp.backward(metric.process.mean(features)) for metric in self.metrics])
        return self.objectives.losses(self.objectives.signs * signed)

    def log_feasibility(self, features: Matrix) -> Vector:
        """Of a measurement that succeeds and meets every constraint."""
        return sum((limit.log_feasibility(features) for limit in self.limits), np.zeros(len(features)))

    def likely_feasible(self, points: Matrix) -> Mask:
        return self.log_feasibility(self.feature_map.features(points)) > math.log(0.5)

    def fantasize_failures(self) -> "MetricModels":
        """With fantasies where measuring failed, since the variance there would attract the search for ever."""
        if not len(self.failures):
            return self
        return replace(self, metrics=[metric.fantasize(self.failures) for metric in self.metrics])

    def fantasize(self, points: Matrix) -> "MetricModels":
        """As if these points had been measured as predicted."""
        if not len(points):
            return self
        features = self.feature_map.features(points)
        return replace(
            self,
            metrics=[metric.fantasize(features) for metric in self.metrics],
            limits=[replace(limit, process=limit.process.fantasize(features)) for limit in self.limits],
            measured=np.vstack([self.measured, points]),
            feasible=np.concatenate([self.feasible, self.likely_feasible(points)]),
        )


def fit_metrics(problem: Problem, history: History, tunings: dict[str, Tuning], effort: Effort) -> MetricModels | None:
    """None with too little data. Tuning starts from the `tunings` of an earlier fit."""
    space, objectives, succeeded = problem.space, history.objectives, np.flatnonzero(np.isfinite(history.values))
    if not space.n or len(succeeded) < FEWEST_ROWS:
        return None
    if isinstance(problem.noise, float) and objectives.count > 1:
        problem = replace(problem, noise=True)  # one deviation cannot hold for metrics in different units
    feature_map = FeatureMap(space, history)
    models = objectives.count + min(history.constraint_count, MOST_LIMITS)
    most = int(min(MOST_ROWS, math.sqrt(MOST_MISMATCHES / max(feature_map.unordered.sum(), 1))) / models**0.35)
    front = _some(history.front_rows, MOST_OF_FRONT) if objectives.is_trade_off else succeeded[:0]
    rows = succeeded
    if len(rows) > most:
        leading = _some(front, most // 2)
        rows = np.union1d(leading, rows[thin(feature_map, history, rows, most - len(leading), 1)])

    features = feature_map.features(history.points[rows], history.held[rows])
    fitted = {}
    for column, member in enumerate(objectives.members):
        signed = objectives.signs[column] * history.responses[rows, column]
        sample = feature_map.training_set(features, signed, deviations=history.deviations[rows, column])
        name = f"objective {column}"
        fitted[name] = regress_metric(sample, problem.noise, tunings.get(name), effort, robust=member.target is None)
    limits = fit_limits(problem, feature_map, history, rows, tunings, effort, regressor=regress_metric)

    rows = np.union1d(rows, front)
    return MetricModels(
        objectives,
        feature_map,
        list(fitted.values()),
        limits.models,
        *_reached(problem, history, rows),
        limits.failures,
        {name: metric.tuning for name, metric in fitted.items()} | limits.tunings,
    )


def _some(rows: Rows, most: int) -> Rows:
    return rows if len(rows) <= most else np.random.default_rng(0).choice(rows, most, replace=False)


def _reached(problem: Problem, history: History, rows: Rows) -> tuple[Matrix, Mask]:
    """Where each result counts as reached, and whether it does.

    A result at another value of a numeric context stands for the same settings at the present one, which may never
    have been met. Under another choice of context the front is still to be measured.
    """
    space, points = problem.space, history.points[rows]
    given = space.context & space.pinned
    counts = history.inside[rows] & (history.violations[rows] == 0)
    if history.objectives.is_trade_off:
        counts &= (points == space.centre)[:, given & space.unordered].all(axis=1)
        return np.where(given, space.centre, points), counts
    return space.project(points), counts | ((history.violations[rows] == 0) & space.tied.any())
