"""A model of a whole study: its objective, its constraints, and where measurements fail."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.special import log_ndtr

from asktell_service.algorithms.kriging.gaussian_process import GaussianProcess, TrainingSet
from asktell_service.algorithms.kriging.regression import (
    FEWEST_TO_JUDGE,
    SAME_PLACE,
    Effort,
    Regression,
    Tuning,
    regress,
)
from asktell_service.search.algorithm import Problem
from asktell_service.search.arrays import Mask, Matrix, Vector
from asktell_service.search.history import History
from asktell_service.search.space import Domain
from asktell_service.search.space.axes import REACH

Rows = NDArray[np.intp]

FEWEST_ROWS = 3
# The sizes keep an ask within some tens of milliseconds; the factors were tuned on the noisy suites.
MOST_ROWS = 180
# Unordered features cost a matrix each: this many entries in all.
MOST_MISMATCHES = 1e6
# Beyond this many constraints, the least often broken share one model.
MOST_LIMITS = 6
# A reading this many times the range of the others beyond them is a suspect outlier.
SUSPECT_GAP = 10.0
# A failure teaches less than a broken constraint does, so it is avoided more strongly.
FAILURE_CAUTION = 3.0
# A row this many box widths away says nothing more for being farther.
FAR = 20.0
# The range of a held parameter's feature. It is short, so that results at other values are taken to be related.
HELD_RANGE = 0.1


class FeatureMap:
    """Maps points to a model's features, in which the box being searched is the unit cube.

    Where a bound is missing, the box follows the best point. A held parameter that some rows set otherwise
    is a further feature, 0 at its present value.
    """

    def __init__(self, space: Domain, history: History) -> None:
        self.space = space
        best = space.centre if history.best_row is None else history.points[history.best_row]
        reach = np.maximum(REACH / 2, np.abs(best))
        self.lower = np.where(np.isfinite(space.lower), space.lower, np.minimum(space.box_lower, best - reach))
        self.upper = np.where(np.isfinite(space.upper), space.upper, np.maximum(space.box_upper, best + reach))
        self.width: Vector = self.upper - self.lower

        free = {parameter.name for parameter in space.free_parameters}
        held_unordered = np.array([p.unordered for p in space.parameters if p.name not in free], bool)
        extent = np.abs(history.held).max(axis=0, initial=0.0)
        self._varied = extent > 0
        self._extent = extent[self._varied]
        self.unordered: Mask = np.concatenate([space.unordered, held_unordered[self._varied]])
        self.levels: Vector = np.concatenate([space.levels, np.where(held_unordered[self._varied], 2, np.inf)])

    def features(self, points: Matrix, held: Matrix | None = None) -> Matrix:
        unit = (points - self.lower) / self.width
        if len(self._extent):
            others = np.zeros((len(points), len(self._extent))) if held is None else held[:, self._varied]
            unit = np.hstack([unit, HELD_RANGE * others / self._extent])
        # Centred, because distances are computed from inner products.
        return np.where(self.unordered, unit, unit.clip(-FAR, FAR) - 0.5)

    def draw(self, rng: np.random.Generator, count: int) -> Matrix:
        return self.from_unit(rng.random((count, self.space.n)))

    def from_unit(self, unit: Matrix, margin: float = 0.0) -> Matrix:
        """Allowed points, a share of the box away from its walls."""
        if margin:
            unit = 0.5 + (1 - 2 * self._margins(margin)) * (unit - 0.5)
        return self.space.from_unit(unit) if self.space.bounded else self.allowed(self.lower + unit * self.width)

    def allowed(self, points: Matrix, margin: float = 0.0) -> Matrix:
        """The nearest allowed points, a share of the box away from its walls."""
        gap = self._margins(margin) * self.width if margin else 0.0
        return self.space.project(points.clip(self.lower + gap, self.upper - gap))

    def _margins(self, margin: float) -> Vector:
        # Among a few levels, those at the ends are as likely to be best as any.
        return np.where(self.space.unordered | (self.space.levels <= 10), 0.0, margin)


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
class StudyModel:
    feature_map: FeatureMap
    objective: Regression
    limits: list[ConstraintModel]
    measured: Matrix  # the fitted points that gave a value, moved to the nearest that may be asked
    feasible: Mask  # which of them were inside and feasible
    failures: Matrix  # the features of the fitted points that gave none
    tunings: dict[str, Tuning]

    def log_feasibility(self, features: Matrix) -> Vector:
        """Of a measurement that succeeds and meets every constraint."""
        return sum((limit.log_feasibility(features) for limit in self.limits), np.zeros(len(features)))

    def suspect_outlier(self, pending: Matrix) -> Vector | None:
        """A setting whose reading is far better than nearly all others, until two more there confirm or refute it."""
        process = self.objective.process
        features, targets = process.sample.features, process.sample.targets
        order = np.argsort(targets)
        if len(order) < FEWEST_TO_JUDGE:
            return None
        third = targets[order[2]]
        for row in order[:2]:
            if self.feasible[row] and third - targets[row] > SUSPECT_GAP * (targets.max() - third) > 0:
                others = np.vstack([features, self.feature_map.features(pending)])
                if (process.squares(features[row, None], others) < SAME_PLACE**2).sum() < 3:
                    return self.measured[row]
        return None

    def fantasize_failures(self) -> "StudyModel":
        """With fantasies where measuring failed, since the variance there would attract the search for ever."""
        if not len(self.failures):
            return self
        return replace(self, objective=self.objective.fantasize(self.failures))

    def fantasize(self, points: Matrix) -> "StudyModel":
        if not len(points):
            return self
        features = self.feature_map.features(points)
        return replace(
            self,
            objective=self.objective.fantasize(features),
            limits=[replace(limit, process=limit.process.fantasize(features)) for limit in self.limits],
            measured=np.vstack([self.measured, points]),
            feasible=np.concatenate([self.feasible, self.log_feasibility(features) > math.log(0.5)]),
        )


def fit_study_model(
    problem: Problem, history: History, tunings: dict[str, Tuning], effort: Effort
) -> StudyModel | None:
    """None with too little data. Tuning starts from the `tunings` of an earlier fit."""
    succeeded = np.isfinite(history.values)
    if not problem.space.n or succeeded.sum() < FEWEST_ROWS:
        return None
    feature_map = FeatureMap(problem.space, history)
    models = 1 + min(history.constraint_count, MOST_LIMITS) + (not succeeded.all())
    most = int(min(MOST_ROWS, math.sqrt(MOST_MISMATCHES / max(feature_map.unordered.sum(), 1))) / models**0.35)
    rows, values, counts, scatter = _pool_replicates(history, np.flatnonzero(succeeded), most)
    # Under noise the best readings are the lucky ones, and keeping many would bias the model.
    kept = _thin(feature_map, history, rows, most, most // 10 if problem.noise is False else 1)
    rows = rows[kept]
    features = feature_map.features(history.points[rows], history.held[rows])
    readings = TrainingSet(features, feature_map.unordered, feature_map.levels, values[kept], 1 / counts[kept])
    noise = scatter if scatter and not isinstance(problem.noise, float) else problem.noise
    fitted = {"objective": regress(readings, noise, tunings.get("objective"), effort)}

    samples = {
        name: (
            TrainingSet(features, feature_map.unordered, feature_map.levels, excesses, np.ones(len(rows))),
            False if noise is False else None,
        )
        for name, excesses in _limiting(history.constraints[rows]).items()
    }
    failed = np.flatnonzero(~succeeded)
    failed = failed[_thin(feature_map, history, failed, most // 2, 0)]
    failures = feature_map.features(history.points[failed], history.held[failed])
    if len(failed):
        both = np.vstack([features, failures])
        labels = np.repeat([-1.0, 1.0], [len(rows), len(failed)])
        samples["failure"] = (
            TrainingSet(both, feature_map.unordered, feature_map.levels, labels, np.ones(len(both))),
            None,
        )
    limits = []
    for name, (sample, limit_noise) in samples.items():
        fitted[name] = regression = regress(sample, limit_noise, tunings.get(name), effort, robust=False)
        threshold = float(regression.warp.forward(np.zeros(1))[0])
        limits.append(ConstraintModel(regression.process, threshold, FAILURE_CAUTION if name == "failure" else 1.0))

    feasible = history.inside[rows] & (history.violations[rows] == 0)
    measured = problem.space.project(history.points[rows])
    tunings = {name: model.tuning for name, model in fitted.items()}
    return StudyModel(feature_map, fitted["objective"], limits, measured, feasible, failures, tunings)


def _pool_replicates(history: History, rows: Rows, most: int) -> tuple[Rows, Vector, Vector, float]:
    """If there are too many rows: one for each point, its mean and count, and the scatter of replicates (or 0)."""
    values = history.values[rows]
    if len(rows) <= most:
        return rows, values, np.ones(len(rows)), 0.0
    rng = np.random.default_rng(0)
    # Not a matrix product, whose rounding depends on a row's position.
    free, held = (np.einsum("ij,j->i", part, 1 + rng.random(part.shape[1])) for part in (history.points, history.held))
    keys = free + held
    _, first, group, counts = np.unique(keys[rows], return_index=True, return_inverse=True, return_counts=True)
    means = np.bincount(group, values / counts[group]).astype(float)
    spare = len(rows) - len(first)
    scatter = math.sqrt(np.sum((values - means[group]).clip(-1e150, 1e150) ** 2 / spare)) if spare >= 10 else 0.0
    order = np.argsort(first)
    return rows[first[order]], means[order], counts[order].astype(float), scatter


def _thin(feature_map: FeatureMap, history: History, rows: Rows, most: int, best: int) -> Rows:
    """Positions of at most so many rows: some of the best, the best one's neighbours, the latest, and a sample."""
    if len(rows) <= most:
        return np.arange(len(rows))
    ranked = np.lexsort((history.values[rows], history.violations[rows], ~history.inside[rows]))
    centre = history.points[rows[ranked[0]] if history.best_row is None else history.best_row]
    distances = np.zeros(len(history))
    for column, unordered in enumerate(feature_map.space.unordered):
        offsets = history.points[:, column] - centre[column]
        distances += offsets != 0 if unordered else np.abs(offsets) / feature_map.width[column]
    nearest = np.argsort((distances + history.held.any(axis=1))[rows])
    # Neighbours at every distance, ever more sparsely: the nearest alone would show noise and no shape.
    ranks = np.unique(np.geomspace(1, len(rows), most // 2).astype(int)) - 1
    chosen = np.concatenate([ranked[:best], np.arange(len(rows) - most // 5, len(rows)), nearest[ranks]])
    rest = np.setdiff1d(np.arange(len(rows)), chosen)
    room = most - (len(rows) - len(rest))
    return np.union1d(chosen, np.random.default_rng(0).choice(rest, room, replace=False))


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
