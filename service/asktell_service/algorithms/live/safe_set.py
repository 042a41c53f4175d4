"""The settings at which a model is confident that every `safe` limit holds, as in SafeOpt (Sui et al. 2015).

SafeOpt is told how steep a limit can be. Nobody knows that, so here it is as steep as the readings still allow: the
first steps are tiny, and they grow as steeper responses are ruled out.
`CONFIDENCE` was chosen on the tuning instances of the live suite, and the other constants by judgement.
"""

import math

import numpy as np

from asktell_service.algorithms.kriging.features import FeatureMap
from asktell_service.algorithms.kriging.gaussian_process import OTHERS, GaussianProcess, fit_process
from asktell_service.algorithms.kriging.priors import prior_for
from asktell_service.algorithms.kriging.readings import thin
from asktell_service.algorithms.kriging.training_set import TrainingSet
from asktell_service.search.algorithm import Problem
from asktell_service.search.arrays import Mask, Matrix, Vector
from asktell_service.search.history import History

# A reading must be expected to stay this many standard deviations inside its limit.
CONFIDENCE = 3.5
# The limit's variation over the box is at least, and at first, so many times the usual distance from it.
GENTLEST, STEEPEST = 0.5, 16.0
# A steeper response counts as possible until it is this much less likely, as a logarithm.
RULED_OUT = 1.5
# A length may exceed the prior's by this factor. The log odds of a rough kernel, which extrapolates less boldly.
LONGEST, ROUGHNESS = 2.0, -1.0
MOST_ROWS, EVALUATIONS = 120, 10


class SafeSet:
    """The history must have a result that `meets_safe_limits`. With `gentle`, the limits are as flat as they look."""

    def __init__(self, problem: Problem, history: History, *, gentle: bool = False) -> None:
        self.feature_map = feature_map = FeatureMap(problem.space, history)
        rows = np.flatnonzero(np.isfinite(history.values))
        rows = rows[thin(feature_map, history, rows, MOST_ROWS, 1)]
        features = feature_map.features(history.points[rows], history.held[rows])
        noise = False if problem.noise is False else None
        self._processes = [
            _steepest(feature_map.training_set(features, excesses / _size(excesses)), noise, gentle)
            for excesses in history.constraints[rows][:, history.objectives.safe_columns].T
        ]
        # A start within the noise of its limit would leave no room at all. Then what is about as safe will do.
        self.anchors: Matrix = history.points[meets_safe_limits(history)][-MOST_ROWS:]
        self._needed = min(CONFIDENCE, 0.9 * float(self.clearance(self.anchors).max()))

    def clearance(self, points: Matrix) -> Vector:
        """By how many standard deviations a reading is expected to stay inside the nearest limit."""
        features, clearances = self.feature_map.features(points), []
        for process in self._processes:
            mean, deviation = process.predict(features)
            clearances.append(-mean / np.sqrt(deviation**2 + process.noise))
        return np.min(clearances, axis=0)

    def contains(self, points: Matrix) -> Mask:
        return self.clearance(points) >= max(self._needed, 0)


def meets_safe_limits(history: History) -> Mask:
    return np.logical_and.reduce(history.constraints[:, history.objectives.safe_columns] <= 0, axis=1)


def _size(excesses: Vector) -> float:
    largest = float(np.abs(excesses).max())
    return largest * math.sqrt(np.mean((excesses / largest) ** 2)) if largest else 1.0


def _steepest(sample: TrainingSet, noise: bool | None, gentle: bool) -> GaussianProcess:
    prior = prior_for(sample, noise)
    fitted = fit_process(sample, prior, prior.centre, EVALUATIONS)
    process = fitted.conservative(LONGEST * np.exp(prior.centre[:-OTHERS]), ROUGHNESS)
    if process.signal < GENTLEST**2:
        process = process.with_signal(GENTLEST**2)
    least = process.negative_log_likelihood()
    while not gentle and process.signal < STEEPEST**2:
        steeper = process.with_signal(2 * process.signal)
        if steeper.negative_log_likelihood() > least + RULED_OUT:
            break
        process, least = steeper, min(least, steeper.negative_log_likelihood())
    return process
