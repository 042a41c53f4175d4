"""A model of a whole study: its objective, its constraints, and where measurements fail."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from asktell_service.algorithms.kriging.classifier import classify
from asktell_service.algorithms.kriging.features import FeatureMap
from asktell_service.algorithms.kriging.gaussian_process import GaussianProcess
from asktell_service.algorithms.kriging.readings import choose_readings, thin
from asktell_service.algorithms.kriging.regression import Effort, Regression, Tuning, regress
from asktell_service.algorithms.kriging.training_set import Rows
from asktell_service.algorithms.kriging.transfer import Campaigns
from asktell_service.algorithms.shared.stand_ins import without_stand_ins
from asktell_service.search.algorithm import Problem
from asktell_service.search.arrays import Mask, Matrix, Vector
from asktell_service.search.history import History

FEWEST_ROWS = 3
# The sizes keep an ask within some tens of milliseconds; the factors were tuned on the noisy suites.
MOST_ROWS = 180
# Unordered features cost a matrix each: this many entries in all.
MOST_MISMATCHES = 1e6
# Beyond this many constraints, the least often broken share one model.
MOST_LIMITS = 6
# A process gains up to so much log likelihood from fitting mere noise, and a third for each reading, by the tuning
# seeds. Some hundred normal readings span fewer than so many of their median deviations.
EVIDENCE, SPAN_OF_NOISE = 10.0, 11.0
# A failure teaches less than a broken constraint does, so it is avoided more strongly.
# By the tuning seeds of cliff and loop: with 3, three trials in ten fail; with 5, the edge is reached less often.
FAILURE_CAUTION = 3.5


@dataclass(frozen=True)
class ConstraintModel:
    """A modelled quantity that must stay at or below a threshold."""

    process: GaussianProcess
    threshold: float
    caution: float  # the chance is raised to this power

    def log_feasibility(self, features: Matrix) -> Vector:
        mean, deviation = self.process.predict(features)
        return self.caution * log_ndtr((self.threshold - mean) / deviation)


@dataclass(frozen=True)
class FittedStudy:
    feature_map: FeatureMap
    objective: Regression
    limits: list[ConstraintModel]
    measured: Matrix  # the fitted points that gave a value, moved to the nearest that may be asked
    feasible: Mask  # which of them were feasible, and may lead the search
    as_measured: Mask  # which of them did not have to be moved
    failures: Matrix  # the features of the fitted points that gave none
    tunings: dict[str, Tuning]
    is_mere_noise: bool  # as far as the readings show

    def log_feasibility(self, features: Matrix) -> Vector:
        """Of a measurement that succeeds and meets every constraint."""
        return sum((limit.log_feasibility(features) for limit in self.limits), np.zeros(len(features)))

    def fantasize_failures(self) -> "FittedStudy":
        """With fantasies where measuring failed, since the variance there would attract the search for ever."""
        if not len(self.failures):
            return self
        return replace(self, objective=self.objective.fantasize(self.failures))

    def fantasize(self, points: Matrix) -> "FittedStudy":
        if not len(points):
            return self
        features = self.feature_map.features(points)
        return replace(
            self,
            objective=self.objective.fantasize(features),
            limits=[replace(limit, process=limit.process.fantasize(features)) for limit in self.limits],
            measured=np.vstack([self.measured, points]),
            feasible=np.concatenate([self.feasible, self.log_feasibility(features) > math.log(0.5)]),
            as_measured=np.concatenate([self.as_measured, np.ones(len(points), bool)]),
        )


class Limits(NamedTuple):
    models: list[ConstraintModel]
    failures: Matrix  # the features of the fitted points that gave no value
    tunings: dict[str, Tuning]


def fit_study_model(
    problem: Problem, history: History, tunings: dict[str, Tuning], effort: Effort, campaigns: Campaigns | None = None
) -> FittedStudy | None:
    """None with too little data. Tuning starts from the `tunings` of an earlier fit."""
    history = without_stand_ins(history)
    space, succeeded = problem.space, np.isfinite(history.values)
    if not space.n or succeeded.sum() < FEWEST_ROWS:
        return None
    campaigns = Campaigns(problem, history, tunings) if campaigns is None else campaigns
    timed = "objective" in tunings and tunings["objective"].timed and not (history.drifts or campaigns)
    history = history.drifting() if timed else history
    present = succeeded & ~campaigns.earlier
    has_trends = bool(campaigns) and present.sum() >= FEWEST_ROWS and np.ptp(history.values[present]) > 0

    feature_map = FeatureMap(space, history)
    models = 1 + min(history.constraint_count, MOST_LIMITS) + (not succeeded.all())
    most = int(min(MOST_ROWS, math.sqrt(MOST_MISMATCHES / max(feature_map.unordered.sum(), 1))) / models**0.35)
    # Under noise the best readings are the lucky ones, and keeping many would bias the model.
    best = most // 10 if problem.noise is False else 1
    rows, sample, scatter = choose_readings(feature_map, history, np.flatnonzero(succeeded), most, best)
    limiting_rows = rows  # constraints have no trends, so they learn from earlier campaigns directly
    if has_trends:
        rows, sample, scatter = choose_readings(feature_map, history, np.flatnonzero(present), most, best)
        sample = replace(sample, trends=campaigns.trends)
    noise = scatter if scatter and not isinstance(problem.noise, float) else problem.noise
    objective = regress(sample, noise, tunings.get("objective"), effort)
    limits = fit_limits(replace(problem, noise=noise), feature_map, history, limiting_rows, tunings, effort, most // 2)

    points = history.points[rows]
    feasible = history.violations[rows] == 0
    # A reading at other fixed values, or beside a rule, stands in for the nearest point that may be asked.
    as_measured = history.inside[rows] & space.contains(points) if space.fixed else history.inside[rows]
    feasible &= as_measured | bool(space.fixed or space.tied.any())
    tunings = {"objective": replace(objective.tuning, timed=timed), **limits.tunings, **campaigns.tunings}
    measured = space.project(points)
    is_noise = problem.noise is not False and _is_mere_noise(objective.process, sample.targets)
    return FittedStudy(
        feature_map, objective, limits.models, measured, feasible, as_measured, limits.failures, tunings, is_noise
    )


def _is_mere_noise(process: GaussianProcess, readings: Vector) -> bool:
    """No reading stands out, and the process explains them little better than independent draws would.

    The readings are raw, since the process may have taken the only one with a signal for an outlier.
    """
    evidence = len(readings) / 2 - process.negative_log_likelihood()
    scatter = np.median(np.abs(readings - np.median(readings)))
    return bool(evidence < min(len(readings) / 3, EVIDENCE) and np.ptp(readings) < SPAN_OF_NOISE * scatter)


def fit_limits(
    problem: Problem,
    feature_map: FeatureMap,
    history: History,
    rows: Rows,
    tunings: dict[str, Tuning],
    effort: Effort,
    most_failures: int = MOST_ROWS // 3,
    regressor: Callable[..., Regression] = regress,
) -> Limits:
    """Models of the constraints at these rows, which gave a value, and of where measurements fail."""
    features = feature_map.features(history.points[rows], history.held[rows])
    samples = {
        name: (feature_map.training_set(features, excesses), False if problem.noise is False else None)
        for name, excesses in _limiting(history.constraints[rows]).items()
    }
    failed = np.flatnonzero(~np.isfinite(history.values))
    failed = failed[thin(feature_map, history, failed, most_failures, 0)]
    failures = feature_map.features(history.points[failed], history.held[failed])
    limits = Limits([], failures, {})
    for name, (sample, noise) in samples.items():
        regression = regressor(sample, noise, tunings.get(name), effort, robust=False)
        threshold = float(regression.warp.forward(np.zeros(1))[0])
        limits.models.append(ConstraintModel(regression.process, threshold, 1.0))
        limits.tunings[name] = regression.tuning
    if len(failed):
        labels = np.repeat([-1.0, 1.0], [len(rows), len(failed)])
        sample = feature_map.training_set(np.vstack([features, failures]), labels)
        process = classify(sample, tunings.get("failure"), effort.evaluations > 0)
        limits.models.append(ConstraintModel(process, 0.0, FAILURE_CAUTION))
        limits.tunings["failure"] = Tuning(process.hyperparameters)
    return limits


def _limiting(constraints: Matrix) -> dict[str, Vector]:
    """The excesses to model, by name. Huge ones are compressed, which keeps their sign."""
    if not constraints.size:
        return {}
    sizes = np.maximum(3 * np.median(np.abs(constraints), axis=0), 1e-100 * np.abs(constraints).max(axis=0))
    excesses = np.arcsinh(constraints / np.where(sizes > 0, sizes, 1.0))
    order = np.argsort(-(constraints > 0).sum(axis=0), kind="stable").tolist()
    alone = order if len(order) <= MOST_LIMITS else order[: MOST_LIMITS - 1]
    named = {f"constraint {column}": excesses[:, column] for column in alone}
    if len(alone) < len(order):
        named["other constraints"] = excesses[:, order[len(alone) :]].max(axis=1)
    return named
