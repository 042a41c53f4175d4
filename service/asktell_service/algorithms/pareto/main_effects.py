"""Adds a function of each parameter alone to a Gaussian process (compare Duvenaud et al. 2011).

A cost is often a sum of such main effects, and many metrics nearly are. Every result then informs each of them, so
that a ripple along one axis is told from noise far sooner than in all axes at once. The plain process keeps the
interactions, and the likelihood decides how much is left to it.

An ordered parameter's effect is a Chebyshev series whose terms shrink geometrically, and each choice has a term of its
own. The hyperparameters are the logarithm of each effect's size, the log odds of each one's decay, then the plain ones.
"""

import functools
import math
from dataclasses import replace

import numpy as np
from numpy.polynomial.chebyshev import chebvander
from scipy.optimize import minimize
from scipy.special import expit

from asktell_service.algorithms.kriging.gaussian_process import (
    LENGTH_RANGE,
    NOISE_RANGE,
    ROUGHNESS_RANGE,
    SIGNAL_RANGE,
    GaussianProcess,
    Prior,
)
from asktell_service.algorithms.kriging.training_set import Rows, TrainingSet, Trends
from asktell_service.search.arrays import Matrix, Vector

# Some dozen results cannot resolve a higher degree. With many parameters it is lower, to bound the terms in all.
DEGREE, MOST_TERMS = 20, 300
# Limits of the hyperparameters, wide enough for the prior to decide.
SIZE_RANGE, DECAY_RANGE = (-12.0, 3.0), (-8.0, 2.5)
# A term this much smaller than the noise is left out of predictions.
NEGLIGIBLE = 0.03
FTOL = 1e-5


class MainEffects:
    """Those of one study's features. Descriptors have none."""

    def __init__(self, sample: TrainingSet) -> None:
        self._width = len(sample.levels)
        self.count = self._width if sample.origins is None else int(sample.origins.axes.max()) + 1
        self._unordered, self._levels = sample.unordered[: self.count], sample.levels[: self.count]
        degree = max(2, min(DEGREE, MOST_TERMS // self.count))
        # A parameter that does not exist at a point is one more choice.
        sizes = np.where(self._unordered, (self._levels + 1).clip(max=MOST_TERMS), (self._levels - 1).clip(1, degree))
        # For each term: its axis, its number there, and how often it has shrunk.
        self._axes = np.repeat(np.arange(self.count), sizes.astype(int))
        self._numbers = np.concatenate([np.arange(size) for size in sizes.astype(int)])
        self._decays = np.where(self._unordered[self._axes], 0, self._numbers)

    def process(self, sample: TrainingSet, hyperparameters: Vector) -> GaussianProcess:
        doubts = self._doubts(hyperparameters)
        kept = np.flatnonzero(doubts >= min(NEGLIGIBLE * math.exp(hyperparameters[-2] / 2), doubts.max()))

        # One prediction needs the terms at the sample and at the new points several times.
        @functools.lru_cache(maxsize=3)
        def terms_at(features: bytes) -> Matrix:
            return self._terms(np.frombuffer(features).reshape(-1, self._width), kept)

        trends = Trends(lambda features: terms_at(features.tobytes()), [], np.zeros(len(kept)), doubts[kept])
        return GaussianProcess(replace(sample, trends=trends), hyperparameters[2 * self.count :])

    def tune(self, sample: TrainingSet, prior: Prior, start: Vector, evaluations: int) -> tuple[float, Vector]:
        """The least minus log posterior that about so many evaluations find, and its hyperparameters."""
        axes, count = self._axes, self.count
        terms = self._terms(sample.features, np.arange(len(axes)))

        def cost(hyperparameters: Vector) -> tuple[float, Vector]:
            doubts = self._doubts(hyperparameters)
            trends = Trends(lambda _: terms, [], np.zeros(len(doubts)), doubts)
            process = GaussianProcess(replace(sample, trends=trends), hyperparameters[2 * count :])
            (precision, weights), scaled = process.precision(), terms * doubts
            by_term = np.einsum("ij,ij->j", scaled, precision @ scaled) - (weights @ scaled) ** 2
            by_size = np.bincount(axes, by_term)
            by_decay = np.bincount(axes, by_term * self._decays) * expit(-hyperparameters[count : 2 * count])
            pull = prior.gradient(hyperparameters)
            value = process.negative_log_likelihood() + 0.5 * float((hyperparameters - prior.centre) @ pull)
            slopes: Vector = np.concatenate([by_size, by_decay, process.negative_log_likelihood_gradient()])
            return value, slopes + pull

        bounds = [SIZE_RANGE] * count + [DECAY_RANGE] * count + [LENGTH_RANGE] * self._width
        bounds += [SIGNAL_RANGE, NOISE_RANGE, ROUGHNESS_RANGE]
        options = {"maxfun": evaluations, "maxls": 8, "gtol": 0.1, "ftol": FTOL}
        found = minimize(cost, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
        return float(found.fun), found.x

    def _doubts(self, hyperparameters: Vector) -> Vector:
        """The standard deviation of each term's factor. Sizes of 1 share the targets' variance evenly."""
        sizes, odds = hyperparameters[: 2 * self.count].reshape(2, -1)
        return np.exp(sizes)[self._axes] * expit(odds)[self._axes] ** self._decays / math.sqrt(self.count / 2)

    def _terms(self, features: Matrix, kept: Rows) -> Matrix:
        axes, numbers = self._axes[kept], self._numbers[kept]
        choices, values = self._unordered[axes], np.empty((len(kept), len(features)))
        if not choices.all():
            series = chebvander(2 * features.T[: self.count].clip(-0.5, 0.5), numbers[~choices].max() + 1)
            values[~choices] = series[axes[~choices], :, numbers[~choices] + 1]
        if choices.any():
            levels = self._levels[axes[choices], None]
            indices = np.minimum((features.T[axes[choices]] * (levels - 1)).round(), levels)
            values[choices] = indices == numbers[choices, None]
        return values.T
