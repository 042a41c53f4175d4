"""Gaussian process regression with a constant mean (Rasmussen and Williams 2006, chapters 2, 4 and 5).

Inputs are features of about unit range, and targets are standardized. The hyperparameters are one vector of
logarithms: a length for each feature, the variance of the signal, that of the noise, and the odds of roughness.
Extras may follow the lengths: how fast the noise grows with the target, and then the tilts of a learned metric.
The kernel blends a squared exponential, which extrapolates well, with a Matérn 3/2, which follows kinks.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import minimize

from asktell_service.algorithms.kriging.metric import TiltedMetric
from asktell_service.algorithms.kriging.training_set import TrainingSet
from asktell_service.search.arrays import Matrix, Vector

# Limits of the logarithms, wide enough for the prior to decide and narrow enough to keep the covariance finite.
LENGTH_RANGE = (math.log(0.005), math.log(100))
SIGNAL_RANGE = (math.log(1e-3), math.log(1e4))
NOISE_RANGE = (math.log(1e-10), math.log(1e6))
ROUGHNESS_RANGE = (-14.0, 5.0)
EXTRA_RANGE = (-3.0, 3.0)
# Added to the diagonal, as a share of the signal's variance, so that it can always be factored.
JITTER = 1e-10

# The hyperparameters that come last.
OTHERS = 3


@dataclass(frozen=True)
class Prior:
    """A normal law of the hyperparameters: each strays from the centre on its own, and some also together."""

    centre: Vector
    apart: Vector  # standard deviations
    together: Vector
    most_noise: float = NOISE_RANGE[1]

    def gradient(self, hyperparameters: Vector) -> Vector:
        """The gradient of minus the log density, by the Sherman-Morrison formula."""
        alone, shared = (hyperparameters - self.centre) / self.apart**2, self.together / self.apart**2
        return alone - shared * (self.together @ alone) / (1 + self.together @ shared)


class GaussianProcess:
    """The posterior, for given hyperparameters."""

    def __init__(self, sample: TrainingSet, hyperparameters: Vector) -> None:
        self.sample, self.hyperparameters = sample, hyperparameters
        width = len(sample.unordered)
        self.lengths: Vector = np.exp(hyperparameters[:width])
        self.extras: Vector = hyperparameters[width:-OTHERS]
        self._growth, tilts = self.extras[:1].sum(), self.extras[1:]
        self.signal, self._fitted_noise, odds = map(math.exp, hyperparameters[-OTHERS:])
        # The variances of the noise: of a further reading near the best, and of each target.
        self.noise = self._fitted_noise + sample.usual_told**2
        self._fitted_noises = self._fitted_noise * sample.noise_shares
        if self._growth:
            self._fitted_noises *= np.exp(self._growth * sample.rises)
        self.noises: Vector = self._fitted_noises + (0 if sample.told is None else sample.told**2)
        self._rough = odds / (1 + odds)
        self._stretch = np.where(sample.unordered, 0.0, 1 / self.lengths)
        self._metric = TiltedMetric(hyperparameters[sample.tiltable], tilts) if len(tilts) else None
        if self._metric:
            self._stretch = np.diag(self._stretch)
            self._stretch[sample.tiltable[:, None], sample.tiltable] = self._metric.stretch
        self._unordered = np.flatnonzero(sample.unordered).tolist()
        size = len(sample.targets)
        self._squares = self._ordered_squares(sample.features, sample.features)
        if self._unordered:
            self._squares += (self.lengths[sample.unordered] ** -2 @ sample.mismatches).reshape(size, size)
        self._covariance = self.signal * self.correlation(self._squares)
        self._expected, self._doubts = self._trends(sample.features)
        covariance = self._covariance + self._doubts @ self._doubts.T if sample.trends else self._covariance
        factor = _cholesky(covariance, self.noises + JITTER * self.signal)
        self._half_log_determinant = float(np.log(factor.diagonal()).sum())
        self._whitener: Matrix = lapack.dtrtri(factor, lower=True, overwrite_c=True)[0]
        self._ones = self._whitener.sum(axis=1)
        white = self._whitener @ (sample.targets - self._expected)
        self.level = float(self._ones @ white / (self._ones @ self._ones))
        self._residuals = white - self.level * self._ones
        self._weights = self._residuals @ self._whitener

    def correlation(self, squares: Matrix) -> Matrix:
        """The kernel, of squared distances in lengths."""
        # In place, because most of an ask is spent here.
        root, smooth = 3 * squares, -0.5 * squares
        np.negative(np.sqrt(root, out=root), out=root)
        rough = np.exp(root)
        rough *= np.subtract(1, root, out=root)
        rough -= np.exp(smooth, out=smooth)
        rough *= self._rough
        rough += smooth
        return rough

    def _decay(self, squares: Matrix) -> Matrix:
        """Minus twice the derivative of `correlation`."""
        return (1 - self._rough) * np.exp(-0.5 * squares) + 3 * self._rough * np.exp(-np.sqrt(3 * squares))

    def _stretched(self, features: Matrix) -> Matrix:
        return features @ self._stretch if self._metric else features * self._stretch

    def _ordered_squares(self, first: Matrix, second: Matrix) -> Matrix:
        first, second = self._stretched(first), self._stretched(second)
        squares = first @ (-2 * second.T)
        squares += np.einsum("ij,ij->i", first, first)[:, None]
        squares += np.einsum("ij,ij->i", second, second)
        return np.abs(squares, out=squares)

    def squares(self, first: Matrix, second: Matrix) -> Matrix:
        """Squared distances in lengths, from each row of `first` to each of `second`."""
        squares = self._ordered_squares(first, second)
        for column in self._unordered:
            squares += (first[:, column, None] != second[:, column]) * self.lengths[column] ** -2
        return squares

    def _trends(self, features: Matrix) -> tuple[Vector | float, Matrix]:
        """What the trends add to the prior mean, and a square root of what they add to the covariance."""
        trends = self.sample.trends
        if trends is None:
            return 0.0, features[:, :0]
        values = trends.at(features)
        return values @ trends.factors, values * trends.doubts

    def prior_covariance(self, first: Matrix, second: Matrix) -> Matrix:
        covariance = self.signal * self.correlation(self.squares(first, second))
        return covariance + self._trends(first)[1] @ self._trends(second)[1].T if self.sample.trends else covariance

    def mean(self, features: Matrix) -> Vector:
        return (
            self.level
            + self._trends(features)[0]
            + self.prior_covariance(features, self.sample.features) @ self._weights
        )

    def mean_and_slope(self, feature: Vector) -> tuple[float, Vector]:
        """At one point. The slope is 0 along unordered features. Trends are left out."""
        squares = self.squares(feature[None], self.sample.features)[0]
        slope = (self._weights * self._decay(squares)) @ (self.sample.features - feature)
        slope = self._stretched(self._stretched(slope))
        return self.level + self.signal * float(self.correlation(squares) @ self._weights), self.signal * slope

    def predict(self, features: Matrix) -> tuple[Vector, Vector]:
        """The mean and standard deviation of the response itself, without noise."""
        cross = self.prior_covariance(features, self.sample.features)
        white = cross @ self._whitener.T
        expected, doubts = self._trends(features)
        variance = self.signal + (doubts**2).sum(axis=1) - np.einsum("ij,ij->i", white, white)
        # The constant mean is an estimate too.
        variance += (1 - white @ self._ones) ** 2 / (self._ones @ self._ones)
        return self.level + expected + cross @ self._weights, np.sqrt(np.maximum(variance, JITTER * self.signal))

    def noise_at(self, means: Vector) -> Vector:
        """The variance of the noise in further readings with these means."""
        growths = np.exp(self._growth * self.sample.rises_at(means))
        return self._fitted_noise * growths + self.sample.usual_told**2

    def covariance(self, first: Matrix, second: Matrix) -> Matrix:
        explained = self.prior_covariance(first, self.sample.features) @ self._whitener.T @ self._whitener
        return self.prior_covariance(first, second) - explained @ self.prior_covariance(self.sample.features, second)

    def fantasize(self, features: Matrix) -> "GaussianProcess":
        """As if these points had been measured at the mean: the kriging believer (Ginsbourger et al. 2010)."""
        return GaussianProcess(self.sample.extended(features, self.mean(features)), self.hyperparameters)

    def conservative(self, longest: Vector, roughness: float) -> "GaussianProcess":
        """The same data under lengths no longer, and log odds of roughness no lower, than these."""
        hyperparameters = self.hyperparameters.copy()
        hyperparameters[: len(longest)] = np.log(np.minimum(self.lengths, longest))
        hyperparameters[-1] = max(hyperparameters[-1], roughness)
        return GaussianProcess(self.sample, hyperparameters)

    def with_signal(self, variance: float) -> "GaussianProcess":
        hyperparameters = self.hyperparameters.copy()
        hyperparameters[-OTHERS] = math.log(variance)
        return GaussianProcess(self.sample, hyperparameters)

    def precision(self) -> tuple[Matrix, Vector]:
        """The inverse of the targets' covariance, and its product with their residuals."""
        return self._whitener.T @ self._whitener, self._weights

    def luck(self, feature: Vector) -> float:
        """The most by which the mean at this point would rise without one reading; at most that reading's noise."""
        precision, weights = self.precision()
        influences = self.prior_covariance(feature[None], self.sample.features)[0] @ precision
        rises = -influences * weights / precision.diagonal()
        return float(np.minimum(rises, np.abs(influences) * np.sqrt(self.noises)).max(initial=0))

    def misfits(self, targets: Matrix) -> Vector:
        """The squared whitened residual of other targets, one set to a row, at the same features."""
        white = (targets - self._expected) @ self._whitener.T
        white -= np.outer(white @ self._ones / (self._ones @ self._ones), self._ones)
        return np.einsum("ij,ij->i", white, white)

    def negative_log_likelihood(self) -> float:
        """Minus the log marginal likelihood, but for a constant."""
        return 0.5 * float(self._residuals @ self._residuals) + self._half_log_determinant

    def negative_log_likelihood_gradient(self) -> Vector:
        sample = self.sample
        pull = self.precision()[0] - np.outer(self._weights, self._weights)
        along = pull * self._decay(self._squares) * self.signal
        spread = along.sum(axis=1)[:, None] * sample.features - along @ sample.features
        lengths, tilts = np.einsum("ij,ij->j", sample.features, spread) / self.lengths**2, np.zeros(0)
        if self._metric:
            moments = sample.features[:, sample.tiltable].T @ spread[:, sample.tiltable]
            lengths[sample.tiltable], tilts = self._metric.gradient(moments)
        if self._unordered:
            lengths[sample.unordered] = 0.5 * (sample.mismatches @ along.ravel()) / self.lengths[sample.unordered] ** 2
        signal = 0.5 * (np.vdot(pull, self._covariance) + JITTER * self.signal * pull.trace())
        noises = 0.5 * pull.diagonal() * self._fitted_noises
        growth = [noises @ sample.rises] if len(self.extras) else []
        rough = 0.5 * (1 - self._rough) * np.vdot(pull, self._covariance - self.signal * np.exp(-0.5 * self._squares))
        return np.concatenate([lengths, growth, tilts, (signal, noises.sum(), rough)])


def _cholesky(covariance: Matrix, diagonal: Vector) -> Matrix:
    for extra in (0.0, 1e-8, 1e-6, 1e-4, 1e-2):
        matrix = covariance.copy()
        matrix.flat[:: len(matrix) + 1] += diagonal + extra * covariance[0, 0]
        factor, failure = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)
        if not failure:
            return factor
    raise np.linalg.LinAlgError("The covariance is not positive definite.")


def fit_process(sample: TrainingSet, prior: Prior, start: Vector, evaluations: int) -> GaussianProcess:
    """The process with the most probable hyperparameters that about so many evaluations of the likelihood find."""
    best: list[tuple[float, GaussianProcess]] = []

    def cost(hyperparameters: Vector) -> tuple[float, Vector]:
        process, pull = GaussianProcess(sample, hyperparameters.copy()), prior.gradient(hyperparameters)
        value = process.negative_log_likelihood() + 0.5 * float((hyperparameters - prior.centre) @ pull)
        if not best or value < best[0][0]:
            best[:] = [(value, process)]
        return value, process.negative_log_likelihood_gradient() + pull

    width = len(sample.unordered)
    bounds = [LENGTH_RANGE] * width + [EXTRA_RANGE] * (len(start) - width - OTHERS)
    bounds += [SIGNAL_RANGE, (NOISE_RANGE[0], prior.most_noise), ROUGHNESS_RANGE]
    options = {"maxfun": evaluations, "maxls": 6, "gtol": 0.1, "ftol": 1e-4}
    try:
        minimize(cost, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    except np.linalg.LinAlgError:
        # A line search may try a metric so extreme that distances are lost to rounding. The best so far stands.
        if not best:
            raise
    return best[0][1]
