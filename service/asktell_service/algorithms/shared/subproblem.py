"""Steps for the trust-region subproblem: minimize g·p + p·H·p/2 subject to |p| ≤ radius.

Nocedal and Wright (2006), ch. 4. Every solver takes a gradient (n,), a symmetric Hessian (n, n) of any
inertia, both finite, and a radius above 0. It returns the step (n,).
"""

import functools
import math
from collections.abc import Callable

import numpy as np

from asktell_service.search.arrays import Matrix, Vector

Solver = Callable[[Vector, Matrix, float], Vector]
MOST_BENDS = 10  # bounds the work: each bend at a bound costs one more solution


def model_change(gradient: Vector, hessian: Matrix, step: Vector) -> float:
    return float(gradient @ step + step @ hessian @ step / 2)


def _in_unit_ball(solve: Callable[[Vector, Matrix], Vector]) -> Solver:
    """Give a solver a radius of 1 and coefficients of at most 1, so that nothing it squares overflows."""

    @functools.wraps(solve)
    def solver(gradient: Vector, hessian: Matrix, radius: float) -> Vector:
        for factor in (1.0, radius):
            hessian = hessian * factor
            size = max(np.abs(gradient).max(), np.abs(hessian).max())
            if size == 0:
                return np.zeros(len(gradient))
            gradient, hessian = gradient / size, hessian / size
        return radius * solve(gradient, hessian)

    return solver


def _cauchy(gradient: Vector, hessian: Matrix) -> Vector:
    """The lowest point along the steepest descent (eq. 4.11)."""
    slope = math.hypot(*gradient)
    if slope == 0:
        return np.zeros(len(gradient))
    downhill = -gradient / slope
    curvature = downhill @ hessian @ downhill
    return downhill * (slope / curvature if curvature > slope else 1.0)


def _exact(gradient: Vector, hessian: Matrix) -> Vector:
    """The global minimum, as p = -(H + λI)⁻¹g in the basis of H's eigenvectors (section 4.3)."""
    eigenvalues, basis = np.linalg.eigh(hessian)
    slopes = basis.T @ gradient
    # λ is counted from the least value that it may take. Near the hard case it is tiny, and stays accurate so.
    gaps = eigenvalues - min(eigenvalues[0], 0.0)
    # At this shift one component alone has length 1, so the root is not below it.
    shift = max(0.0, float((np.abs(slopes) - gaps).max()))
    live = np.abs(slopes) > 1e-100
    slopes, gaps = slopes[live], gaps[live]
    for _ in range(100):
        components = -slopes / (gaps + shift)
        length = math.hypot(*components)
        if length <= 1 + 1e-13:
            break
        # Newton's method on 1/|p| = 1, which rises to the root from below (eq. 4.44).
        shift += (length - 1) * length**2 / float((components**2 / (gaps + shift)).sum())
    step = np.zeros(len(gradient))
    step[live] = components / max(length, 1.0)
    if eigenvalues[0] < 0 and shift == 0 and length < 1:
        # The hard case: g has no part along the most negative curvature, so that makes up the length (eq. 4.45).
        step[0] = math.sqrt(1 - length**2)
    return basis @ step


def _newton(gradient: Vector, hessian: Matrix) -> tuple[Vector, Vector | None]:
    """The Newton step of H made positive definite, and a direction of negative curvature if H has one."""
    eigenvalues, basis = np.linalg.eigh(hessian)
    shifted = np.maximum(eigenvalues - 1.5 * min(eigenvalues[0], 0.0), 1e-15)
    return -basis @ (basis.T @ gradient / shifted), basis[:, 0] if eigenvalues[0] < 0 else None


def _dogleg(gradient: Vector, hessian: Matrix) -> Vector:
    """Down the gradient to its lowest point, then straight toward the Newton step (eq. 4.16)."""
    corner = _cauchy(gradient, hessian)
    step, _ = _newton(gradient, hessian)
    if step @ step > 1:
        leg = step - corner
        a, b, c = float(leg @ leg), float(corner @ leg), min(float(corner @ corner) - 1, 0.0)
        step = corner + leg * ((math.sqrt(b * b - a * c) - b) / a if a > 0 else 0.0)
    # Only with a positive definite H is the path sure to descend.
    return min(step, corner, key=lambda candidate: model_change(gradient, hessian, candidate))


def _subspace(gradient: Vector, hessian: Matrix) -> Vector:
    """The minimum in the plane of the gradient and the Newton step (eq. 4.17 and 4.18)."""
    newton, negative = _newton(gradient, hessian)
    second = negative if negative is not None and newton @ newton < 1 else newton
    plane, _ = np.linalg.qr(np.column_stack([gradient, second]))
    return plane @ _exact(plane.T @ gradient, plane.T @ hessian @ plane)


exact = _in_unit_ball(_exact)
cauchy = _in_unit_ball(_cauchy)
dogleg = _in_unit_ball(_dogleg)
subspace = _in_unit_ball(_subspace)


def within_box(solve: Solver, below: Vector, above: Vector) -> Solver:
    """A solver that also keeps below ≤ p ≤ above, for a box around 0. It is exact only where no bound is met."""

    def solver(gradient: Vector, hessian: Matrix, radius: float) -> Vector:
        step = _bent(solve, gradient, hessian, radius, below, above)
        if not ((step <= below) | (step >= above))[below < above].any():
            return step
        # The path down the gradient is sure to gain something, which the other is not.
        downhill = _bent(cauchy, gradient, hessian, radius, below, above)
        return min(step, downhill, key=lambda candidate: model_change(gradient, hessian, candidate))

    return solver


def _bent(solve: Solver, gradient: Vector, hessian: Matrix, radius: float, below: Vector, above: Vector) -> Vector:
    """Go toward the solution until a bound is met, hold that axis there, and solve again for the others."""
    step, free = np.zeros(len(gradient)), below < above
    for _ in range(MOST_BENDS):
        held = np.where(free, 0.0, step)
        room = radius * math.sqrt(max(0.0, 1 - (math.hypot(*held) / radius) ** 2))
        slope = (gradient + hessian @ held)[free]
        if not free.any() or room == 0 or not np.isfinite(slope).all():
            break
        target = held.copy()
        target[free] = solve(slope, hessian[np.ix_(free, free)], room)
        clipped = target.clip(below, above)
        beyond = np.flatnonzero(clipped != target)
        if not len(beyond):
            return target
        shares = (clipped - step)[beyond] / (target - step)[beyond]
        met = beyond[shares <= shares.min()]
        step = (step + shares.min() * (target - step)).clip(below, above)
        step[met], free[met] = clipped[met], False
    return step
