"""What a measurement at a point is worth, and the search for the point where it is worth most.

Every worth is a logarithm, so that tiny ones still compare and chances multiply by adding.
"""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.optimize import minimize
from scipy.special import erfcx, ndtr

from asktell_service.algorithms.kriging.gaussian_process import OTHERS, Process
from asktell_service.algorithms.kriging.landscape import Frame, Landscape
from asktell_service.algorithms.kriging.priors import prior_for
from asktell_service.search.arrays import Matrix, Vector

Worth = Callable[[Matrix], Vector]

# In lengths.
PEAK_RADIUS = 1.4
# Looking elsewhere, lengths are at most this share of the prior's, and the log odds of roughness at least this.
WARY_LENGTH, WARY_ROUGHNESS = 0.8, -0.5
# A recommended setting meets the constraints with at least this chance, unless it was seen to.
SAFE_CHANCE = 0.95
WHOLE_GRID = 2_000
DRAWS = 200
LEADERS = 5
RIVALS = 100


def log_improvement(gain: Vector, deviation: Vector) -> Vector:
    """The logarithm of expected improvement, accurate far into the tail (Ament et al. 2023)."""
    z = (gain / deviation).clip(-1e5, 1e100)
    tail = np.minimum(z, -1.0)
    in_tail = np.log1p(tail * math.sqrt(math.pi / 2) * erfcx(-tail / math.sqrt(2))) - tail**2 / 2
    body = np.maximum(z, -1.0)
    in_body = np.log(math.sqrt(2 * math.pi) * body * ndtr(body) + np.exp(-(body**2) / 2))
    return np.log(deviation / math.sqrt(2 * math.pi)) + np.where(z < -1, in_tail, in_body)


def scatter(frame: Frame, centres: Matrix, radii: tuple[float, float], rng: np.random.Generator, count: int) -> Matrix:
    """Allowed points around the centres, at distances spread between the radii, in shares of the box."""
    space = frame.space
    starts = centres[np.arange(count) % len(centres)]
    sizes = radii[0] * (radii[1] / radii[0]) ** rng.random((count, 1))
    steps = sizes * frame.width * rng.standard_normal(starts.shape) / math.sqrt(space.n)
    if space.discrete.any():
        jumps = space.discrete & (rng.random(starts.shape) < 1 / (space.n + 1))
        steps += jumps * space.resolution(centres[0]) * rng.choice([-1, 1], starts.shape)
        steps = np.where(space.unordered, jumps * (frame.draw(rng, count) - starts), steps)
    return frame.allowed(starts + steps)


class Prospector:
    """Values and seeks points on one landscape."""

    def __init__(self, landscape: Landscape, rng: np.random.Generator) -> None:
        self.landscape, self.rng = landscape, rng
        self.frame, self.process = landscape.frame, landscape.objective.process
        features = self.frame.features(landscape.measured)
        means = self.process.mean(features)
        chances = landscape.log_chance(features)
        self.any_proven = bool(landscape.proven.any())
        if self.any_proven or not landscape.limits:
            # A noisy constraint may have been met by luck.
            order = np.lexsort((means, chances < math.log(0.5), ~landscape.proven))
        else:
            order = np.argsort(-chances)
        self.leaders = landscape.measured[order[:LEADERS]]
        # Under noise the lowest reading is partly luck, so the mark to beat is the model's.
        self.mark = float(means[order[0]])

    def improvement(self, boldness: float = 1.0, *, elsewhere: bool = False) -> Worth:
        """Expected improvement times the chance of a feasible result; that chance alone until there is one.

        A fitted model is too sure of what it has not seen, so `boldness` multiplies its standard deviation.
        With `elsewhere`, the peak of the best point is left out, and the model is a warier one.
        """
        process, landscape = self._wary if elsewhere else self.process, self.landscape
        leader = self.frame.features(self.leaders[:1])

        def worth(points: Matrix) -> Vector:
            features = self.frame.features(points)
            if landscape.limits and not self.any_proven:
                return landscape.log_chance(features)
            mean, deviation = process.predict(features)
            worths = log_improvement(self.mark - mean, boldness * deviation) + landscape.log_chance(features)
            # One more reading cannot resolve much below the noise (Huang et al. 2006).
            total = np.sqrt(deviation**2 + process.noise)
            worths += np.log(deviation**2 / (total * (total + math.sqrt(process.noise))))
            if elsewhere:
                worths -= 1e3 * np.maximum(PEAK_RADIUS**2 - process.squares(features, leader)[:, 0], 0)
            return worths

        return worth

    @cached_property
    def _wary(self) -> Process:
        """Another peak may be narrower than those that the model was fitted to."""
        lengths = np.exp(prior_for(self.process.sample, None).centre[:-OTHERS])
        return self.process.wary(WARY_LENGTH * lengths, WARY_ROUGHNESS)

    def shortfall(self, point: Vector) -> float:
        """By how many standard deviations the point is expected to miss the mark."""
        mean, deviation = self._wary.predict(self.frame.features(point[None]))
        return float((mean[0] - self.mark) / deviation[0])

    def clarity(self, summit: Vector) -> Worth:
        """How much a measurement tells of whether the summit or one of its rivals is better.

        The regret expected from one rival is an expected improvement over the summit; this is its derivative with
        respect to the variance of their difference, times what the measurement takes from that variance. It favours
        the flanks of a peak, which locate the top better than readings at the top do.
        """
        process, frame = self.process, self.frame
        # The less noise, the nearer the rivals that are still in doubt.
        radii = min(0.2 * math.sqrt(process.noise), 0.02), 0.4
        rivals = frame.features(np.vstack([summit, scatter(frame, summit[None], radii, self.rng, RIVALS)]))
        means, covariance = process.mean(rivals), process.covariance(rivals, rivals)
        doubts = np.sqrt(np.maximum(covariance.diagonal() + covariance[0, 0] - 2 * covariance[0], 1e-12))
        weights = np.exp(self.landscape.log_chance(rivals) - 0.5 * ((means - means[0]) / doubts) ** 2) / doubts

        def worth(points: Matrix) -> Vector:
            features = frame.features(points)
            shared = process.covariance(rivals, features)
            gain = weights @ (shared - shared[0]) ** 2 / (process.predict(features)[1] ** 2 + process.noise)
            return np.log(gain + 1e-300) + self.landscape.log_chance(features)

        return worth

    def seek(self, worth: Worth, *, margin: float = 0.0, rounds: int = 2) -> Matrix:
        """Allowed points, the worthiest first: draws from the box and near the leaders, then ever nearer the best.

        A model is least sure at the walls, yet a point there tells of half as much of the box: hence the `margin`.
        """
        frame, space = self.frame, self.frame.space
        if space.size <= WHOLE_GRID:
            points = self.rng.permutation(np.array(list(space.grid())))
            return points[np.argsort(-worth(points), kind="stable")]
        points = np.vstack(
            [self.leaders, frame.draw(self.rng, DRAWS), scatter(frame, self.leaders, (0.01, 0.5), self.rng, DRAWS // 2)]
        )
        points = frame.allowed(points, margin)
        if not margin:
            points = np.vstack([points, self._peak])
        worths = worth(points)
        for round_ in range(rounds):
            centres = points[np.argsort(-worths)[:3]]
            radii = 0.03 * 0.25**round_, 0.3 * 0.4**round_
            more = frame.allowed(scatter(frame, centres, radii, self.rng, DRAWS // 4), margin)
            points, worths = np.vstack([points, more]), np.concatenate([worths, worth(more)])
        ranked = points[np.argsort(-worths, kind="stable")]
        return np.vstack([self._to_rising_walls(ranked[0], margin), ranked]) if margin else ranked

    def _to_rising_walls(self, point: Vector, margin: float) -> Vector:
        """Moves each coordinate that the margin held back to its wall, if the response improves that way."""
        frame, n = self.frame, self.frame.space.n
        feature = frame.features(point[None])[0]
        slope = self.process.mean_and_slope(feature)[1][:n]
        rising = (np.abs(feature[:n]) > 0.499 - margin) & (slope * feature[:n] < 0)
        return frame.allowed(point + rising * np.sign(feature[:n]) * frame.width)

    def summit(self) -> Vector:
        """The top of the posterior mean among the settings that are safely feasible, or the best measured one."""

        def height(points: Matrix) -> Vector:
            features = self.frame.features(points)
            safe = self.landscape.log_chance(features) >= math.log(SAFE_CHANCE)
            return np.where(safe, -self.process.mean(features), -np.inf)

        if not self.landscape.limits and not self.frame.space.discrete.any():
            return self._peak
        start = self.seek(height, rounds=5)[0]
        points = np.array([start, self._climb(start)])
        heights = height(points)
        return points[heights.argmax()] if heights.max() > -np.inf else self.leaders[0]

    @cached_property
    def _peak(self) -> Vector:
        return self._climb(self.leaders[0])

    def _climb(self, start: Vector) -> Vector:
        """Follows the slope of the mean, whatever the constraints."""
        frame, n = self.frame, self.frame.space.n
        feature = frame.features(start[None])[0]
        movable = np.zeros(len(feature), bool)
        movable[:n] = ~frame.space.unordered
        bounds = np.column_stack([np.where(movable, -0.5, feature), np.where(movable, 0.5, feature)])
        top = minimize(
            self.process.mean_and_slope, feature, jac=True, method="L-BFGS-B", bounds=bounds, options={"maxfun": 30}
        ).x
        return frame.allowed(start + (top - feature)[:n] * frame.width)
