"""Acquisition functions on a fitted model.

Acquisition values are logarithms, so that tiny ones still compare and probabilities multiply by adding.
Sizes and radii were tuned on the lab and edge suites.
"""

import math
from functools import cached_property

import numpy as np
from scipy.optimize import minimize
from scipy.special import erfcx, ndtr

from asktell_service.algorithms.kriging.batch import MARGIN
from asktell_service.algorithms.kriging.gaussian_process import OTHERS, GaussianProcess
from asktell_service.algorithms.kriging.maximizer import (
    Acquisition,
    climb,
    first_pool,
    is_searched_whole,
    refine,
    scatter,
)
from asktell_service.algorithms.kriging.priors import prior_for
from asktell_service.algorithms.kriging.study_model import FittedStudy
from asktell_service.search.arrays import Matrix, Vector

# The radius of the incumbent's peak, in length scales.
PEAK_RADIUS = 1.4
# For scouting: the longest length scales, as a share of the prior's, and the least log odds of roughness.
CONSERVATIVE_LENGTH, CONSERVATIVE_ROUGHNESS = 0.8, -0.5
# A recommended setting meets the constraints with at least this chance, unless it was seen to.
SAFE_CHANCE = 0.95
# How many best measured points and rivals of the optimum are considered.
LEADERS, RIVALS = 5, 100
# The length between a late choice and the others, which leaves a correlation of about a quarter.
UNLIKE_LENGTH = 0.6
# A recommendation is judged by its mean plus so many standard deviations.
PESSIMISM = 1.0


def log_expected_improvement(gain: Vector, deviation: Vector) -> Vector:
    """The logarithm of expected improvement, accurate far into the tail (Ament et al. 2023)."""
    z = (gain / deviation).clip(-1e5, 1e100)
    tail = np.minimum(z, -1.0)
    in_tail = np.log1p(tail * math.sqrt(math.pi / 2) * erfcx(-tail / math.sqrt(2))) - tail**2 / 2
    body = np.maximum(z, -1.0)
    in_body = np.log(math.sqrt(2 * math.pi) * body * ndtr(body) + np.exp(-(body**2) / 2))
    return np.log(deviation / math.sqrt(2 * math.pi)) + np.where(z < -1, in_tail, in_body)


class AcquisitionOptimizer:
    """Builds and maximizes acquisition functions on one fitted model."""

    def __init__(self, model: FittedStudy, rng: np.random.Generator) -> None:
        self.model, self.rng = model, rng
        self.feature_map, self.process = model.feature_map, model.objective.process
        features = self.feature_map.features(model.measured)
        means = self.process.mean(features)
        chances = model.log_feasibility(features)
        self.any_feasible = bool(model.feasible.any())
        if self.any_feasible or not model.limits:
            # A noisy constraint may have been met by luck.
            order = np.lexsort((means, chances < math.log(0.5), ~model.feasible))
        else:
            order = np.argsort(-chances)
        self.leaders = model.measured[order[:LEADERS]]
        # The best point that was seen to be feasible, as it may be asked.
        self.proven = next(
            (model.measured[row] for row in order if model.feasible[row] and model.as_measured[row]), None
        )
        # Under noise the lowest reading is partly luck, so the incumbent value is the posterior mean.
        self.incumbent = float(means[order[0]])

    def expected_improvement(self, inflation: float = 1.0, *, elsewhere: bool = False) -> Acquisition:
        """Expected improvement times the chance of a feasible result; that chance alone until there is one.

        A fitted model is too sure of what it has not seen, so `inflation` multiplies its standard deviation.
        With `elsewhere`, the peak of the best point is left out, under shorter length scales.
        """
        process, model = self._conservative if elsewhere else self.process, self.model
        leader = self.feature_map.features(self.leaders[:1])

        def acquisition(points: Matrix) -> Vector:
            features = self.feature_map.features(points)
            if model.limits and not self.any_feasible:
                return model.log_feasibility(features)
            mean, deviation = process.predict(features)
            values = log_expected_improvement(self.incumbent - mean, inflation * deviation) + model.log_feasibility(
                features
            )
            # One more reading cannot resolve much below the noise (Huang et al. 2006).
            total = np.sqrt(deviation**2 + process.noise)
            values += np.log(deviation**2 / (total * (total + math.sqrt(process.noise))))
            if elsewhere:
                values -= 1e3 * np.maximum(PEAK_RADIUS**2 - process.squares(features, leader)[:, 0], 0)
            return values

        return acquisition

    def record_improvement(self, inflation: float) -> Acquisition:
        """Expected improvement of the next reading over the best one, for entries that are each measured once.

        What the model takes for noise is then the entry's own quirk, which is a reason to try it.
        """
        process, model = self.process, self.model
        # The best reading is no record if it broke a constraint, or was taken at other fixed values.
        record = process.sample.targets.min() if model.as_measured.all() and not model.limits else self.incumbent

        def acquisition(points: Matrix) -> Vector:
            features = self.feature_map.features(points)
            mean, deviation = process.predict(features)
            spread = np.sqrt((inflation * deviation) ** 2 + process.noise)
            return log_expected_improvement(record - mean, spread) + model.log_feasibility(features)

        return acquisition

    @cached_property
    def _conservative(self) -> GaussianProcess:
        """Another peak may be narrower than those that the model was fitted to."""
        return self.process.conservative(self._longest_lengths, CONSERVATIVE_ROUGHNESS)

    @property
    def _longest_lengths(self) -> Vector:
        return CONSERVATIVE_LENGTH * np.exp(prior_for(self.process.sample, None).centre[:-OTHERS])

    def shortfall(self, point: Vector) -> float:
        """By how many standard deviations the point is expected to miss the incumbent."""
        mean, deviation = self._conservative.predict(self.feature_map.features(point[None]))
        return float((mean[0] - self.incumbent) / deviation[0])

    @property
    def peak_volume(self) -> float:
        """The share of the box that a peak of the fitted lengths takes. Tilts keep the volume."""
        return float(np.minimum(2 * self.process.lengths[~self.feature_map.unordered], 1).prod())

    def with_choice(self, axis: int, level: int) -> Matrix:
        """Points with this choice, ranked by a model that takes it to be little like the others."""
        longest = self._longest_lengths.copy()
        longest[self.feature_map.origins.axes == axis] = UNLIKE_LENGTH
        points = np.vstack([self.leaders, first_pool(self.feature_map, self.leaders, self.rng, MARGIN)])
        points[:, axis] = level
        points = self.feature_map.allowed(points)
        points = points[points[:, axis] == level]
        if not len(points):  # the rules forbid it
            return points
        features = self.feature_map.features(points)
        mean, deviation = self.process.conservative(longest, CONSERVATIVE_ROUGHNESS).predict(features)
        values = log_expected_improvement(self.incumbent - mean, deviation) + self.model.log_feasibility(features)
        return points[np.argsort(-values)]

    def information_gain(self, optimum: Vector) -> Acquisition:
        """How much a measurement tells of whether the optimum or one of its rivals is better.

        The regret expected from one rival is an expected improvement over the optimum; this is its derivative with
        respect to the variance of their difference, times what the measurement takes from that variance. It favours
        the flanks of a peak, which locate the top better than readings at the top do.
        """
        process, feature_map = self.process, self.feature_map
        # The less noise, the nearer the rivals that are still in doubt.
        radii = min(0.2 * math.sqrt(process.noise), 0.02), 0.4
        rivals = feature_map.features(
            np.vstack([optimum, scatter(feature_map, optimum[None], radii, self.rng, RIVALS)])
        )
        means, covariance = process.mean(rivals), process.covariance(rivals, rivals)
        deviations = np.sqrt(np.maximum(covariance.diagonal() + covariance[0, 0] - 2 * covariance[0], 1e-12))
        weights = np.exp(self.model.log_feasibility(rivals) - 0.5 * ((means - means[0]) / deviations) ** 2) / deviations

        def acquisition(points: Matrix) -> Vector:
            features = feature_map.features(points)
            shared = process.covariance(rivals, features)
            gain = weights @ (shared - shared[0]) ** 2 / (process.predict(features)[1] ** 2 + process.noise)
            return np.log(gain + 1e-300) + self.model.log_feasibility(features)

        return acquisition

    def maximize(self, acquisition: Acquisition, *, margin: float = 0.0, rounds: int = 2) -> Matrix:
        """Allowed points, the best first.

        A model is least sure at the walls, yet a point there tells of half as much of the box: hence the `margin`.
        """
        feature_map = self.feature_map
        points = first_pool(feature_map, self.leaders, self.rng, margin)
        if is_searched_whole(feature_map) or feature_map.space.listing is not None:
            return refine(feature_map, acquisition, points, self.rng, rounds=rounds)
        if not margin:
            points = np.vstack([points, self._peak])
        ranked = refine(feature_map, acquisition, points, self.rng, margin, rounds)
        return np.vstack([self._to_rising_walls(ranked[0], margin), ranked]) if margin else ranked

    def _to_rising_walls(self, point: Vector, margin: float) -> Vector:
        """Moves each coordinate that the margin held back to its wall, if the response improves that way."""
        feature_map, n = self.feature_map, self.feature_map.space.n
        feature = feature_map.features(point[None])[0]
        slope = self.process.mean_and_slope(feature)[1][:n]
        rising = (np.abs(feature[:n]) > 0.499 - margin) & (slope * feature[:n] < 0) & ~feature_map.space.amounts
        return feature_map.allowed(point + rising * np.sign(feature[:n]) * feature_map.width)

    def optimum(self) -> Vector:
        """The best setting that is safely feasible, or the best measured one."""
        return self._optimum

    @cached_property
    def _optimum(self) -> Vector:
        top = self.safe_top()
        return self.leaders[0] if top is None else self.prudent(top)

    def is_worth_confirming(self) -> bool:
        """Whether a reading at the optimum would take a third or more from the variance there."""
        deviation = self.process.predict(self.feature_map.features(self.optimum()[None]))[1][0]
        return bool(2 * deviation**2 > self.process.noise)

    def safe_top(self) -> Vector | None:

        def height(points: Matrix) -> Vector:
            features = self.feature_map.features(points)
            safe = self.model.log_feasibility(features) >= math.log(SAFE_CHANCE)
            return np.where(safe, -self.process.mean(features), -np.inf)

        space = self.feature_map.space
        if not (self.model.limits or space.discrete.any() or space.tied.any() or space.fixed):
            return self._peak
        start = self.maximize(height, rounds=5)[0]
        points = np.array([start, self._climb(start)])
        heights = height(points)
        return points[heights.argmax()] if heights.max() > -np.inf else None

    def prudent(self, top: Vector) -> Vector:
        """The point between the best measured one and this, whose mean is lowest once its doubt is added."""
        points = self.feature_map.allowed(top + np.linspace(0, 1, 11)[:, None] * (self.leaders[0] - top))
        features = self.feature_map.features(points)
        mean, deviation = self.process.predict(features)
        safe = self.model.log_feasibility(features) >= math.log(SAFE_CHANCE)
        return points[np.where(safe, mean + PESSIMISM * deviation, np.inf).argmin()]

    @cached_property
    def _peak(self) -> Vector:
        return self._climb(self.leaders[0])

    def _climb(self, start: Vector) -> Vector:
        """Follows the slope of the mean, whatever the constraints."""
        feature_map, n = self.feature_map, self.feature_map.space.n
        if feature_map.space.tied.any() or self.process.sample.trends:
            return climb(feature_map, lambda points: -self.process.mean(feature_map.features(points)), start)
        feature = feature_map.features(start[None])[0]
        movable = np.zeros(len(feature), bool)
        movable[:n] = ~feature_map.space.unordered & ~feature_map.space.pinned
        bounds = np.column_stack([np.where(movable, -0.5, feature), np.where(movable, 0.5, feature)])
        top = minimize(
            self.process.mean_and_slope, feature, jac=True, method="L-BFGS-B", bounds=bounds, options={"maxfun": 30}
        ).x
        return feature_map.allowed(start + (top - feature)[:n] * feature_map.width)
