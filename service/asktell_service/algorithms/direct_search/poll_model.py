"""Quadratic models of the value and the constraints, which guide a direct search (Conn and Le Digabel 2013)."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize

from asktell_service.algorithms.shared import subproblem
from asktell_service.search.arrays import Matrix, Vector

# The numbers here, the kernel's weights too, are our own, and no recorded tuning run backs them.
MOST_POINTS = 150
# A modelled constraint is aimed this far inside its limit, relative to its change over the step.
MARGIN = 0.01


@dataclass(frozen=True)
class Quadratics:
    """k models around a centre, each in units of its own spread. The first is the value's."""

    levels: Vector  # (k,)
    gradients: Matrix  # (k, n)
    hessians: Matrix  # (k, n, n)
    spread: float  # of the value

    def at(self, step: Vector) -> Vector:
        return self.levels + (self.gradients + self.hessians @ step / 2) @ step

    def slopes(self, step: Vector) -> Matrix:
        return self.gradients + self.hessians @ step

    def rank(self, step: Vector) -> tuple[float, float]:
        value, *constraints = self.at(step).tolist()
        return sum(max(excess, 0.0) for excess in constraints), value

    def lowest(self, below: Vector, above: Vector) -> Vector:
        """The best step within the unit ball and the box."""
        step = subproblem.within_box(subproblem.exact, below, above)(self.gradients[0], self.hessians[0], 1.0)
        if self.rank(step)[0] == 0 or not (below < above).any():
            return step
        box = optimize.Bounds(np.maximum(below, -1), np.minimum(above, 1))
        return np.nan_to_num(self._constrained(np.empty((0, len(step))), np.empty(0), box)).clip(box.lb, box.ub)

    def lowest_between(self, span: Matrix, normals: Matrix, limits: Vector) -> Vector:
        """The best step within the unit ball and the span of orthonormal columns, with normals·step ≤ limits."""
        if not span.size:
            return np.zeros(len(span))
        within = Quadratics(self.levels, self.gradients @ span, span.T @ self.hessians @ span, self.spread)
        lengths = np.linalg.norm(normals @ span, axis=1)
        cutting = (limits < lengths) & (lengths > 1e-10 * np.linalg.norm(normals, axis=1))
        normals, limits = (normals @ span)[cutting] / lengths[cutting, None], limits[cutting] / lengths[cutting]
        step = subproblem.exact(within.gradients[0], within.hessians[0], 1.0)
        if within.rank(step)[0] > 0 or (normals @ step > limits).any():
            step = np.nan_to_num(within._constrained(normals, limits, None)).clip(-1, 1)
        return span @ step

    def _constrained(self, normals: Matrix, ends: Vector, box: optimize.Bounds | None) -> Vector:
        margins = np.zeros(len(self.levels) - 1)
        for _ in range(2 if len(margins) else 1):
            limits = {
                "type": "ineq",
                "fun": lambda z, margins=margins: np.hstack([-self.at(z)[1:] - margins, 1 - z @ z, ends - normals @ z]),
                "jac": lambda z: np.vstack([-self.slopes(z)[1:], -2 * z, -normals]),
            }
            step = optimize.minimize(
                lambda z: (self.at(z)[0], self.slopes(z)[0]),
                np.zeros(normals.shape[1]),
                jac=True,
                method="SLSQP",
                bounds=box,
                constraints=limits,
                options={"maxiter": 20, "ftol": 1e-10},
            ).x
            margins = MARGIN * np.linalg.norm(step) * np.linalg.norm(self.slopes(step)[1:], axis=1)
        return step


def fit_quadratics(
    offsets: Matrix, outputs: Matrix, at_centre: Vector, prior: Matrix | None, n: int
) -> Quadratics | None:
    """Models of the least curvature through the nearest of p points that span n dimensions, with outputs (p, k).

    This is a kernel regression. The linear part is nearly free, a cubic part absorbs misfit, and far points fade.
    With a `prior` Hessian for the value, it is the change from that which is least.
    """
    squares = np.einsum("ij,ij->i", offsets, offsets)
    usable = np.flatnonzero((squares > 1e-20) & (squares < 1e20) & np.isfinite(outputs).all(axis=1))
    if len(usable) < n:
        return None
    wanted = min(3 * (n + 1) * (n + 2) // 4, MOST_POINTS)
    nearest = usable[np.argsort(squares[usable], kind="stable")[:wanted]]
    z, rises = offsets[nearest], outputs[nearest] - at_centre
    spreads = np.abs(rises[: 2 * n]).max(axis=0)
    spreads[spreads == 0] = 1
    if prior is not None:
        rises[:, 0] -= ((z @ prior) * z).sum(axis=1) / 2

    inner = z @ z.T
    kernel = inner * (1e4 + inner * (0.25 + 0.01 * inner)) + np.diag(1e-7 * squares[nearest] ** 4)
    sizes = np.sqrt(np.diag(kernel))[:, None]
    weights = np.linalg.solve(kernel / sizes / sizes.T + 1e-14 * np.eye(len(z)), rises / spreads / sizes) / sizes
    levels = np.append(0, (at_centre / spreads)[1:])
    models = Quadratics(levels, 1e4 * weights.T @ z, (weights.T[:, None, :] * z.T) @ z / 2, float(spreads[0]))
    if prior is not None:
        models.hessians[0] += prior / spreads[0]
    return models if all(np.abs(part).max() < 1e100 for part in (levels, models.gradients, models.hessians)) else None
