"""Quadratic models around a point, by kernel regression on the nearest results of the whole history.

The kernel is a prior on Taylor coefficients, so there is no interpolation set to maintain: with few points the fit
changes the Hessian least (Powell 2004), and with many, the far ones fade. The variances are relative to that of a
general Hessian, in the region's coordinates z. All numbers are tuned, but for limits on work and overflow.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtrs

from asktell_service.algorithms.quadratic.region import Region
from asktell_service.algorithms.shared.turn import Rows, Turn
from asktell_service.search.arrays import Matrix, Vector

LINEAR = 2_000.0
LAST_HESSIAN = 50.0  # a multiple of the last model's
SEPARABLE = 10.0  # curvature along the user's own axes
SKEW_LIMIT = 10.0  # beyond which that fades
CUBIC = 2e-3  # it only absorbs misfit
# A parabolic valley adds terms t²·z and t⁴, with t the distance along it. They leave this share of the other misfit.
BEND, MISFIT_WHEN_BENT = 300.0, 2e-3
# The nugget, a variance times |z|⁶. It grows with the squared radius, since little is quadratic over a wide region.
NUGGET, WIDE_NUGGET = 1e-5, 5e-3
# The variances of a reading's own error, among which a noisy study chooses by likelihood. By judgement.
NOISE_LEVELS = (1e-6, 1e-3, 3e-2, 1.0, 30.0, 1e3)

MOST_NEIGHBOURS = 250
# In more dimensions than this, so few points hardly determine a Hessian, and the last one must carry the rest.
FULLY_FITTED, INHERITED_HESSIAN = 15, 1e4
# Squared lengths in z: a nearer point shows only rounding error, and a farther one nothing.
TOO_NEAR, TOO_FAR = 1e-10, 1e20
# Points within this length of z count toward covering the region.
REACH = 6.5

# Values may be a power of a quadratic, as far from a least-squares fit or in a cone. Each warp is a Box-Cox power,
# the knee where it departs from linear (in typical rises), and the log likelihood per point that it must gain.
POWERS = np.array([1, 0.25, 0.25, 0.5, 0.5, 0.01, 2, 2])
KNEES = np.array([1, 0.1, 1, 0.1, 1, 1, 1, 10])
LEAST_GAINS = np.array([0, 0.28, 0.28, 0.28, 0.28, 0.28, 0.37, 0.37])
LARGEST_RISE = 1e60
STEEPEST = 1e3  # typical rises of a constraint, at the rim of the region


def size_factor(dimension: int) -> float:
    """The constants hold for five dimensions, and follow a power of this up to fifteen."""
    return min(dimension, 15) / 5


def cholesky(kernel: Matrix) -> Matrix:
    """The lower factor. Jitter is added to the kernel's diagonal in place, as far as rounding error requires."""
    diagonal = np.einsum("ii->i", kernel)
    for jitter in (1e-14, 1e-11, 1e-8, 1e-5, 1e-2, 1.0):
        diagonal *= 1 + jitter
        factor, failure = dpotrf(kernel, lower=True)
        if not failure and np.isfinite(factor.diagonal()).all():
            return factor
    # The kernel has overflowed. Taking the results as independent gives a poor model, which the next results expose.
    return np.diag(np.sqrt(np.nan_to_num(diagonal, nan=np.inf).clip(1e-300, 1e300)))


def solve_lower(factor: Matrix, right: Matrix, *, transposed: bool = False) -> Matrix:
    """It cannot fail, since `cholesky` leaves no zero on the diagonal."""
    return dtrtrs(factor, right, lower=True, trans=int(transposed))[0]


class Neighbours:
    """The results nearest to a row of the history, nearest first, in a region's coordinates."""

    def __init__(self, turn: Turn, centre: int, region: Region) -> None:
        self.history, self.centre, self.region = turn.history, centre, region
        self.point: Vector = self.history.points[centre]
        self.inverse = region.inverse
        k = region.dimension
        rows = turn.rows_around(self.point)
        offsets = self.history.points[rows] - self.point
        if len(region.axes) < len(self.point):
            level = (np.abs(np.delete(offsets, region.axes, axis=1)) < 1e-9).all(axis=1)
            rows, offsets = rows[level], offsets[level]
        offsets = offsets[:, region.axes]
        z = offsets @ self.inverse.T
        squares = np.einsum("ij,ij->i", z, z)
        succeeded = np.isfinite(self.history.values[rows])
        self.failures: Matrix = z[~succeeded & (squares < REACH**2)][-MOST_NEIGHBOURS:]

        apart = rows != centre if turn.problem.noisy else squares > TOO_NEAR
        usable = np.flatnonzero(succeeded & apart & (squares < TOO_FAR))
        most = min(int(0.6 * (k + 1) * (k + 2)) + 4, max(MOST_NEIGHBOURS, 2 * k + 20))
        most *= 2 if turn.problem.noisy and k < 9 else 1
        nearest = usable[np.argsort(squares[usable], kind="stable")[:most]]
        self.rows: Rows = rows[nearest]
        self.offsets: Matrix = offsets[nearest]
        self.z: Matrix = z[nearest]
        self.squares: Vector = squares[nearest]
        self.rises: Vector = self.history.values[self.rows] - self.history.values[centre]

    def locate(self, points: Matrix) -> Matrix:
        return (points - self.point)[..., self.region.axes] @ self.inverse.T

    def place(self, z: Matrix) -> Matrix:
        points = np.broadcast_to(self.point, (*z.shape[:-1], len(self.point))).copy()
        points[..., self.region.axes] += z @ self.region.basis.T
        return points

    def least_covered(self, pending: Matrix | None = None) -> tuple[Vector, float]:
        """The direction of z that the nearby points span least, and its singular value: their poisedness."""
        z = self.z if pending is None else np.vstack([self.z, self.failures, self.locate(pending)])
        squares = np.einsum("ij,ij->i", z, z)
        near = squares <= REACH**2
        weighted = z[near] / np.maximum(squares[near], 1)[:, None]
        eigenvalues, directions = np.linalg.eigh(weighted.T @ weighted)
        return directions[:, 0], math.sqrt(max(eigenvalues[0], 0))


@dataclass(frozen=True)
class Quadratic:
    """constant + gradient·z + z·hessian·z/2, in multiples of `unit`."""

    constant: float
    gradient: Vector
    hessian: Matrix
    unit: float = 1.0
    deviation: float = 0.0  # of the prior, which scales `Fit.standard_error`
    weights: Vector | float = 0.0  # of the neighbours

    def at(self, z: Matrix) -> Vector:
        return self.constant + z @ self.gradient + 0.5 * ((z @ self.hessian) * z).sum(axis=-1)


class Features(NamedTuple):
    z: Matrix
    along_axes: Matrix  # squared offsets along the user's axes
    last_hessian: Vector


class Fit:
    """One factorization, which serves the objective and every constraint."""

    def __init__(self, near: Neighbours, *, noisy: bool, valley: Vector | None = None) -> None:
        """Along a `valley`, a unit vector in z, the model may also bend."""
        self.near, self.valley = near, valley
        curvatures, size = near.region.curvatures, size_factor(near.region.dimension)
        self._curvatures = curvatures / (math.sqrt(curvatures @ curvatures) or 1)
        self._axis_weights = np.einsum("ij,ij->j", near.inverse, near.inverse)
        # A separable function would have left the region in line with the axes, where this is 1.
        skew = float((self._axis_weights * near.region.extents**2).max()) ** 0.5
        self._axis_weights /= 1 + skew / SKEW_LIMIT
        self._last_hessian, self._cubic = LAST_HESSIAN / size**1.5, CUBIC * size**1.5
        self._nugget = NUGGET + WIDE_NUGGET * min(near.region.radius, 1) ** 2
        if valley is not None:
            self._nugget, self._cubic = MISFIT_WHEN_BENT * self._nugget, MISFIT_WHEN_BENT * self._cubic
        if len(curvatures) > FULLY_FITTED:
            self._last_hessian = INHERITED_HESSIAN
        self._features = self._features_of(near.z, near.offsets)
        kernel = self._kernel(self._features, self._features)
        np.einsum("ii->i", kernel)[:] += self._nugget * near.squares**3 + 1e-300
        self.noise = 0.0
        if noisy:
            # The centre's own error is in every difference from it.
            errors, rises = 1 + np.eye(len(kernel)), self._scaled(near.rises)[0][:, None]
            self.noise = max(NOISE_LEVELS, key=lambda level: _likelihoods(cholesky(kernel + level * errors), rises)[0])
            kernel += self.noise * errors
        self._factor = cholesky(kernel)

    def _features_of(self, z: Matrix, offsets: Matrix) -> Features:
        return Features(z, offsets**2 * self._axis_weights, 0.5 * z**2 @ self._curvatures)

    def _kernel(self, left: Features, right: Features) -> Matrix:
        inner = left.z @ right.z.T
        kernel = inner * (LINEAR + inner * (0.25 + self._cubic * inner))
        kernel += SEPARABLE * left.along_axes @ right.along_axes.T
        kernel += self._last_hessian * left.last_hessian[:, None] * right.last_hessian
        if self.valley is not None:
            along = np.outer(left.z @ self.valley, right.z @ self.valley) ** 2
            kernel += BEND * along * (inner + along)
        return kernel

    def log_likelihood(self) -> float:
        """The values' log marginal likelihood, per point."""
        return float(_likelihoods(self._factor, self._scaled(self.near.rises)[0][:, None])[0]) / len(self.near.rows)

    def bend(self, model: Quadratic, distances: Vector) -> tuple[Matrix, Vector]:
        """What the bend adds to a model at each distance along the valley: a gradient, and a constant."""
        assert self.valley is not None
        along = np.outer(distances, self.near.z @ self.valley) ** 2
        shares = BEND * along * model.weights
        return shares @ self.near.z, (shares * along).sum(axis=1)

    def _scaled(self, rises: Vector) -> tuple[Vector, float]:
        """In multiples of a typical rise among the nearest points."""
        nearest = np.sort(np.abs(rises[: 2 * len(self._curvatures) + 1]))
        unit = float(nearest[(len(nearest) - 1) // 2] or nearest[-1] or np.abs(rises).max() or 1.0)
        return (rises / unit).clip(-LARGEST_RISE, LARGEST_RISE), unit

    def objective(self, *, warp: bool) -> Quadratic:
        """Of the rise above the centre's value. A warp has slope 1 there, so a predicted decrease keeps its meaning."""
        rises, unit = self._scaled(self.near.rises)
        if warp and len(rises) >= len(self._curvatures) + 3:
            logs = np.log1p(np.maximum(rises, 0)[:, None] / KNEES)
            warped = KNEES / POWERS * np.expm1(POWERS * logs) + np.minimum(rises, 0)[:, None]
            merits = _likelihoods(self._factor, warped) + (POWERS - 1) * logs.sum(axis=0) - LEAST_GAINS * len(rises)
            rises = warped[:, merits.argmax()]
        return self._quadratic(rises, 0.0, unit)

    def constraint(self, column: int) -> Quadratic:
        excesses = self.near.history.constraints[:, column]
        here = float(excesses[self.near.centre])
        rises, unit = self._scaled(excesses[self.near.rows] - here)
        # An exponential's value far away would swamp the fit, however much that point has faded.
        most = STEEPEST * (1 + self.near.squares) ** 1.5
        rises = rises.clip(-most, most)
        return self._quadratic(rises, min(max(here / unit, -LARGEST_RISE), LARGEST_RISE), unit)

    def _quadratic(self, rises: Vector, constant: float, unit: float) -> Quadratic:
        whitened = solve_lower(self._factor, rises)
        weights = solve_lower(self._factor, whitened, transposed=True)
        (z, along_axes, last_hessian), basis = self._features, self.near.region.basis
        hessian = 0.5 * (z.T * weights) @ z
        hessian += (basis.T * (2 * SEPARABLE * self._axis_weights * (weights @ along_axes))) @ basis
        np.einsum("ii->i", hessian)[:] += self._last_hessian * (weights @ last_hessian) * self._curvatures
        constant += self.noise * weights.sum()
        deviation = math.sqrt(whitened @ whitened / len(rises))
        return Quadratic(constant, LINEAR * weights @ z, hessian, unit, deviation, weights)

    def standard_error(self, z: Vector) -> float:
        """The standard deviation of a prediction, in multiples of a model's `deviation`."""
        here = self._features_of(z[None], (self.near.region.basis @ z)[None])
        explained = solve_lower(self._factor, self._kernel(self._features, here)[:, 0])
        return math.sqrt(max(self._kernel(here, here)[0, 0] - explained @ explained, 0) + self._nugget * (z @ z) ** 3)


def _likelihoods(factor: Matrix, columns: Matrix) -> Vector:
    """The log likelihood of each column, with the prior's variance at its maximum likelihood estimate."""
    whitened = solve_lower(factor, columns)
    misfits = np.einsum("ij,ij->j", whitened, whitened)
    return -0.5 * len(columns) * np.log(misfits + 1e-300) - np.log(factor.diagonal()).sum()
