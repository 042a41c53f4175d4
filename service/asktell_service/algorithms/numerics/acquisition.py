"""What a measurement at a point is worth, and the search for the point where it is worth most.

Every worth is a logarithm, so that tiny ones still compare and chances multiply by adding.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize
from scipy.special import erfcx, ndtr

from asktell_service.algorithms.numerics.landscape import Frame, Landscape
from asktell_service.search.arrays import Matrix, Vector

Worth = Callable[[Matrix], Vector]

# A model is least sure at the walls, yet a point there tells of half as much of the box.
WALL_MARGIN = 0.1
OPTIMISM = 3.0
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
        self.any_proven = bool(landscape.proven.any())
        if self.any_proven or not landscape.limits:
            order = np.lexsort((means, ~landscape.proven))
        else:
            order = np.argsort(-landscape.log_chance(features))
        self.leaders = landscape.measured[order[:LEADERS]]
        # Under noise the lowest reading is partly luck, so the mark to beat is the model's.
        self.mark = float(means[order[0]])

    def improvement(self, points: Matrix) -> Vector:
        """Expected improvement times the chance of a feasible result; that chance alone until there is one."""
        features = self.frame.features(points)
        if self.landscape.limits and not self.any_proven:
            return self.landscape.log_chance(features)
        mean, deviation = self.process.predict(features)
        return log_improvement(self.mark - mean, deviation) + self.landscape.log_chance(features)

    def promise(self, points: Matrix) -> Vector:
        """The improvement if the response is as good as the model can believe."""
        features = self.frame.features(points)
        mean, deviation = self.process.predict(features)
        gain = self.mark - mean + OPTIMISM * deviation
        return log_improvement(gain, 0.1 * deviation) + self.landscape.log_chance(features)

    def clarity(self, summit: Vector) -> Worth:
        """How much a measurement tells of whether the summit or one of its rivals is better.

        The regret expected from one rival is an expected improvement over the summit; this is its derivative with
        respect to the variance of their difference, times what the measurement takes from that variance. It favours
        the flanks of a peak, which locate the top better than readings at the top do.
        """
        process, frame = self.process, self.frame
        rivals = frame.features(np.vstack([summit, scatter(frame, summit[None], RIVAL_RADII, self.rng, RIVALS)]))
        means, covariance = process.mean(rivals), process.covariance(rivals, rivals)
        doubts = np.sqrt(np.maximum(covariance.diagonal() + covariance[0, 0] - 2 * covariance[0], 1e-12))
        weights = np.exp(self.landscape.log_chance(rivals) - 0.5 * ((means - means[0]) / doubts) ** 2) / doubts

        def worth(points: Matrix) -> Vector:
            features = frame.features(points)
            shared = process.covariance(rivals, features)
            gain = weights @ (shared - shared[0]) ** 2 / (process.predict(features)[1] ** 2 + process.noise)
            return np.log(gain + 1e-300) + self.landscape.log_chance(features)

        return worth

    def seek(self, worth: Worth, *, margin: float = WALL_MARGIN, rounds: int = 2) -> Matrix:
        """Allowed points, the worthiest first: draws from the box and near the leaders, then ever nearer the best."""
        frame, space = self.frame, self.frame.space
        if space.size <= WHOLE_GRID:
            points = self.rng.permutation(np.array(list(space.grid())))
            return points[np.argsort(-worth(points), kind="stable")]
        points = np.vstack(
            [self.leaders, frame.draw(self.rng, DRAWS), scatter(frame, self.leaders, (0.01, 0.5), self.rng, DRAWS // 2)]
        )
        points = self._off_the_walls(points, margin)
        worths = worth(points)
        for round_ in range(rounds):
            centres = points[np.argsort(-worths)[:3]]
            radii = 0.03 * 0.25**round_, 0.3 * 0.4**round_
            more = self._off_the_walls(scatter(frame, centres, radii, self.rng, DRAWS // 4), margin)
            points, worths = np.vstack([points, more]), np.concatenate([worths, worth(more)])
        return points[np.argsort(-worths, kind="stable")]

    def _off_the_walls(self, points: Matrix, margin: float) -> Matrix:
        """Keeps a margin to each wall but those that the best point is already near."""
        if not margin:
            return points
        frame, space = self.frame, self.frame.space
        gap = np.where(space.unordered | (space.levels * margin <= 1), 0.0, margin * frame.width)
        return space.project(points.clip(frame.lower + gap, frame.upper - gap))

    def summit(self) -> Vector:
        """The top of the posterior mean among the settings that are safely feasible, or the best measured one."""
        leader = self.leaders[0]

        def height(points: Matrix) -> Vector:
            features = self.frame.features(points)
            safe = self.landscape.log_chance(features) >= math.log(SAFE_CHANCE)
            return np.where(safe, -self.process.mean(features), -np.inf)

        simple = not self.landscape.limits and not self.frame.space.discrete.any()
        start = leader if simple else self.seek(height, margin=0.0, rounds=5)[0]
        points = np.array([start, self._climb(start)])
        heights = height(points)
        return points[heights.argmax()] if heights.max() > -self.mark else leader

    def _climb(self, start: Vector) -> Vector:
        frame, n = self.frame, self.frame.space.n
        feature = frame.features(start[None])[0]
        movable = np.zeros(len(feature), bool)
        movable[:n] = ~frame.space.unordered
        bounds = np.column_stack([np.where(movable, -0.5, feature), np.where(movable, 0.5, feature)])
        top = minimize(
            self.process.mean_and_slope, feature, jac=True, method="L-BFGS-B", bounds=bounds, options={"maxfun": 30}
        ).x
        return frame.allowed(start + (top - feature)[:n] * frame.width)


RIVAL_RADII = (0.02, 0.4)
