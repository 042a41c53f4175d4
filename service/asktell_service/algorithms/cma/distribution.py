"""The search distribution of CMA-ES and its update. Equation numbers are those of Hansen's tutorial (2016)."""

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from asktell_service.search.arrays import Matrix, Vector

# Tuned: fewer parents and less damping than the tutorial's, since a surrogate ranks a large population cheaply.
PARENT_SHARE, DAMPING = 0.3, 0.7


class Rates(NamedTuple):
    weights: Vector  # by rank: the parents' add up to 1, the others' are negative
    mass: float  # the effective number of parents
    step_path: float
    damping: float
    shape_path: float
    rank_one: float
    rank_mu: float


@functools.lru_cache(maxsize=64)
def rates_for(n: int, population: int) -> Rates:
    """Equations 49 to 58."""
    parents = max(1, int(PARENT_SHARE * population))
    weights = math.log(parents + 0.5) - np.log(np.arange(1, population + 1))
    weights[:parents] /= weights[:parents].sum()
    mass = 1 / float((weights[:parents] ** 2).sum())
    rank_one = 2 / ((n + 1.3) ** 2 + mass)
    rank_mu = min(1 - rank_one, 2 * (mass - 1.75 + 1 / mass) / ((n + 2) ** 2 + mass))
    negative = min(1 + rank_one / rank_mu, 2, (1 - rank_one - rank_mu) / (n * rank_mu))
    weights[parents:] *= negative / -weights[parents:].sum()
    step_path = (mass + 2) / (n + mass + 5)
    damping = DAMPING * (1 + step_path + 2 * max(0, math.sqrt((mass - 1) / (n + 1)) - 1))
    return Rates(weights, mass, step_path, damping, (4 + mass / n) / (n + 4 + 2 * mass / n), rank_one, rank_mu)


@dataclass
class Gaussian:
    """mean + step · root · N(0, I). The covariance is root · rootᵀ, and root's columns are its principal axes.

    Under equalities it is flat: root has a column for each dimension that they leave.
    """

    mean: Vector
    step: float
    root: Matrix
    step_path: Vector
    shape_path: Vector

    def __post_init__(self) -> None:
        # JSON forgets the shape of an empty array.
        self.root = self.root if len(self.mean) else np.empty((0, 0))

    @classmethod
    def round(cls, mean: Vector, step: float, tangent: Matrix | None = None) -> "Gaussian":
        root = np.eye(len(mean)) if tangent is None else tangent
        return cls(mean, step, root, np.zeros(len(mean)), np.zeros(len(mean)))

    @property
    def dimension(self) -> int:
        return int(self.root.shape[1])

    @property
    def deviations(self) -> Vector:
        return self.step * np.sqrt(np.einsum("ij,ij->i", self.root, self.root))

    def draw(self, rng: np.random.Generator, count: int) -> Matrix:
        return self.mean + self.step * rng.standard_normal((count, self.dimension)) @ self.root.T

    def whiten(self, points: Matrix) -> Matrix:
        return (points - self.mean) @ (self.root / (self.step * np.einsum("ij,ij->j", self.root, self.root)))

    def update(self, ranked: Matrix, tangent: Matrix | None = None) -> None:
        """Equations 41 to 47, from a generation's points, best first. Orthonormal columns span where it must stay."""
        n = self.dimension
        rates = rates_for(n, len(ranked))
        steps, white = (ranked - self.mean) / self.step, self.whiten(ranked)
        # A point that was moved into the bounds may lie far out in a narrow direction (Hansen 2011).
        squares = np.einsum("ij,ij->i", white, white) + 1e-300
        shortening = np.minimum(1, (math.sqrt(n) + 2) / np.sqrt(squares))[:, None]
        steps, white, squares = steps * shortening, white * shortening, squares * shortening[:, 0] ** 2
        parents = np.maximum(rates.weights, 0)
        shift = parents @ steps
        white_shift = self.root @ (parents @ white / np.linalg.norm(self.root, axis=0))

        def follow(path: Vector, rate: float, move: Vector) -> Vector:
            return (1 - rate) * path + math.sqrt(rate * (2 - rate) * rates.mass) * move

        self.mean = self.mean + self.step * shift
        self.step_path = follow(self.step_path, rates.step_path, white_shift)
        self.shape_path = follow(self.shape_path, rates.shape_path, shift)
        weights = np.where(rates.weights < 0, rates.weights * n / (squares + 1e-9), rates.weights)
        covariance = (1 - rates.rank_one - rates.rank_mu * rates.weights.sum()) * self.root @ self.root.T
        covariance += rates.rank_one * np.outer(self.shape_path, self.shape_path)
        covariance += rates.rank_mu * (steps.T * weights) @ steps
        variances, axes = np.linalg.eigh(covariance if tangent is None else tangent.T @ covariance @ tangent)
        axes = axes if tangent is None else tangent @ axes
        self.root = axes * np.sqrt(np.maximum(variances, max(1e-15 * variances[-1], 1e-200)))
        expected = math.sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n * n))
        excess_length = float(np.linalg.norm(self.step_path)) / expected - 1
        self.step *= math.exp(min(1, rates.step_path / rates.damping * excess_length))
