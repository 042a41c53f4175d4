"""Hessians learned from changes of the gradient (Nocedal and Wright 2006, ch. 6). None stands for "nothing yet"."""

import math

import numpy as np

from asktell_service.search.arrays import Mask, Matrix, Vector

# Updates correct too little curvature far sooner than too much. So the first guess errs low, and the whole matrix
# shrinks when a step finds less than it expected (Al-Baali 1998). The two factors are our own.
FIRST_SHARE = 0.1
MOST_SHRINKAGE = 0.5


def bfgs(hessian: Matrix | None, step: Vector, change: Vector) -> Matrix | None:
    """Stays positive definite: a change that shows negative curvature is damped (procedure 18.2)."""
    if (hessian := _first_guess(step, change) if hessian is None else hessian) is None:
        return None
    expected = hessian @ step
    predicted, observed = step @ expected, step @ change
    if 0 < observed < predicted:
        shrink = max(float(observed / predicted), MOST_SHRINKAGE)
        hessian, expected, predicted = shrink * hessian, shrink * expected, shrink * predicted
    if observed <= 0:
        share = 0.8 * predicted / (predicted - observed)
        change = share * change + (1 - share) * expected
        observed = step @ change
    return _if_finite(hessian + np.outer(change, change / observed) - np.outer(expected, expected / predicted), hessian)


def positive_definite(hessian: Matrix) -> Matrix | None:
    """Each eigenvalue replaced by its size, and kept away from 0 (section 3.4)."""
    size = np.abs(hessian).max()
    if size == 0:
        return None
    eigenvalues, basis = np.linalg.eigh(hessian / size)
    return _if_finite(size * (basis * np.maximum(np.abs(eigenvalues), 1e-10) @ basis.T), None)


def newton_step(gradient: Vector, hessian: Matrix, free: Mask) -> Vector | None:
    """The step to the model's minimum over the free axes, unless rounding has spoilt it."""
    step = np.zeros(len(gradient))
    try:
        step[free] = -np.linalg.solve(hessian[np.ix_(free, free)], gradient[free])
    except np.linalg.LinAlgError:
        return None
    return step if np.isfinite(step).all() and gradient @ step < 0 else None


def _first_guess(step: Vector, change: Vector) -> Matrix | None:
    curvature = step @ change / (step @ step)
    return FIRST_SHARE * curvature * np.eye(len(step)) if 0 < curvature < math.inf else None


def _if_finite(matrix: Matrix, otherwise: Matrix | None) -> Matrix | None:
    return matrix if np.isfinite(matrix).all() else otherwise
