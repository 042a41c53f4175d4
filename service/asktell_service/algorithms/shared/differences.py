"""Slopes and curvatures from measured values. The estimates that spend evaluations are sub-generators."""

from dataclasses import dataclass

import numpy as np

from asktell_service.search.arrays import Mask, Matrix, Vector
from asktell_service.search.sequential.replay import Evaluate, Sample, Steps, values_of
from asktell_service.search.space import Domain


@dataclass(frozen=True)
class Slope:
    gradient: Vector
    settled: Mask  # stepped axes along which neither neighbour is better
    variation: float = 0.0  # the largest first or second derivative that the differences showed


def simplex_gradient(offsets: Matrix, differences: Vector) -> Vector:
    """The slope of the plane that best fits value differences at offsets from a point (Kelley 1999, ch. 6)."""
    usable = np.isfinite(differences)
    return np.asarray(np.linalg.lstsq(offsets[usable], differences[usable])[0], float)


def spacings(space: Domain, point: Vector, spacing: float) -> Vector:
    """(n,): never finer than the steps, nor than the numbers can tell apart."""
    floor = np.maximum(space.resolution(point), 100 * space.tolerance(point))
    return np.maximum(
        np.minimum(spacing * np.maximum(1, np.abs(point)), max(spacing, 1e-3 * np.abs(point).max())), floor
    )


def difference_slope(
    space: Domain, point: Vector, value: float, spacing: float, central: bool
) -> Steps[tuple[Slope, Sample | None]]:
    """One batch of differences, and its best point. One-sided at a bound, and beside a point that fails."""
    moves = np.diag(spacings(space, point, spacing))
    sides = space.project(np.stack([point + moves, point - moves]))  # (2, n, n)
    offsets = np.diagonal(sides, axis1=1, axis2=2) - point  # (2, n)
    possible = np.abs(offsets) > space.tolerance(point)
    behind = -offsets[1] > 2 * offsets[0]
    # Over a whole step, a one-sided difference is too biased to use.
    wanted = possible & (np.stack([~behind, behind]) | central | space.discrete)

    rises = np.full(offsets.shape, np.inf)
    samples = yield Evaluate(sides[wanted], "gradient")
    rises[wanted] = values_of(samples) - value
    if (retry := possible & ~wanted & np.isinf(rises).all(axis=0)).any():
        others = yield Evaluate(sides[retry], "gradient")
        rises[retry] = values_of(others) - value
        samples = samples + others

    known = np.isfinite(rises)
    ahead, back = np.where(known, rises / offsets, 0.0)
    both, width = known.all(axis=0), offsets[0] - offsets[1]
    # The parabola through three points, which need not be evenly spaced.
    gradient = np.where(both, (back * offsets[0] - ahead * offsets[1]) / width, ahead + back)
    curvature = np.where(both, 2 * (ahead - back) / width, 0.0)
    gradient, curvature = _finite_or_zero(gradient), _finite_or_zero(curvature)
    # Where the way down is barred or fails, the axis is held as it would be at a bound.
    blocked = possible & ~known & (wanted | retry) & (gradient * offsets < 0)
    settled = (space.discrete & (rises >= 0).all(axis=0)) | blocked.any(axis=0)
    slope = Slope(gradient, settled, float(max(np.abs(gradient).max(), np.abs(curvature).max())))
    return slope, min(samples, key=lambda sample: sample.value, default=None)


def difference_hessian(
    space: Domain, point: Vector, value: float, told: Vector | None, spacing: float
) -> Steps[Matrix]:
    """From n told gradients if `told` is the one at the point, else from n(n + 3)/2 values. Unknown entries are 0."""
    sizes = spacings(space, point, spacing)
    below, above = space.room(point)
    sizes = np.where(above >= np.minimum(2 * sizes, -below), sizes, -sizes)
    firsts = space.project(point + np.diag(sizes))
    sizes = np.diag(firsts) - point
    if told is not None:
        samples = yield Evaluate(firsts, "curvature")
        gradients = [sample.gradient for sample in samples if sample.gradient is not None]
        if len(gradients) == space.n:
            hessian = _finite_or_zero((np.array(gradients) - told) / sizes[:, None])
            return hessian / 2 + hessian.T / 2
    rows, columns = np.triu_indices(space.n)
    values = values_of((yield Evaluate(np.vstack([firsts, firsts[rows] + firsts[columns] - point]), "curvature")))
    singles, pairs = values[: space.n] - value, values[space.n :] - value
    hessian = np.empty((space.n, space.n))
    hessian[rows, columns] = hessian[columns, rows] = pairs - singles[rows] - singles[columns]
    return _finite_or_zero(hessian / np.outer(sizes, sizes))


def _finite_or_zero(derivatives: Matrix) -> Matrix:
    return np.where(np.isfinite(derivatives), derivatives, 0.0)
