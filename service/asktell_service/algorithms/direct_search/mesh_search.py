"""The search steps of a mesh method. They are free to look anywhere on the mesh; only the poll proves anything."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from asktell_service.algorithms.direct_search.poll_model import Quadratics, fit_quadratics
from asktell_service.algorithms.direct_search.simplex import best_simplex, replace_worst
from asktell_service.search.arrays import Mask, Matrix, Vector
from asktell_service.search.sequential import Context
from asktell_service.search.sequential.replay import Evaluate, Sample, Steps
from asktell_service.search.space.polytope import Polytope

# These numbers are our own, and no recorded tuning run backs them. They affect the speed, not the convergence.
MODEL_TRIES = 3
# The share of the last Hessian that the next model begins with.
HESSIAN_CARRY_OVER = 0.8
MOST_ASPECT = 100.0
# The simplex search takes this many steps per parameter at most, and this many without a new best point.
SIMPLEX_STEPS, SIMPLEX_PATIENCE = 6, 2


@dataclass(frozen=True)
class ModelRegion:
    """The trust region of the model search, and its last Hessian."""

    radius: float
    aspect: Vector  # the length of each axis, with a geometric mean of about 1
    hessian: Matrix | None = None

    def reshaped(self) -> "ModelRegion":
        """Shorter along the axes that curve most, a little at a time."""
        if self.hessian is None or not (curvatures := np.abs(np.diag(self.hessian)) * self.aspect**2).any():
            return self
        aspect = self.aspect * np.maximum(curvatures / curvatures.max(), 1e-4) ** (-0.25 / len(curvatures))
        return replace(self, aspect=(aspect / np.exp(np.log(aspect).mean())).clip(1 / MOST_ASPECT, MOST_ASPECT))


class MeshSearch:
    """The searches of one iteration. `seen` collects all that they measure."""

    def __init__(
        self,
        context: Context,
        polytope: Polytope,
        centre: Vector,
        on_mesh: Callable[[Matrix], Matrix],
        wins: Callable[[Sample], bool],
    ) -> None:
        self._context, self._polytope, self._space = context, polytope, polytope.space
        self._centre, self._on_mesh, self._wins = centre, on_mesh, wins
        self._known = np.flatnonzero(context.history.inside[: context.journal.rows])
        self._model: tuple[Quadratics, Vector] | None = None
        self.seen: list[Sample] = []

    @property
    def succeeded(self) -> bool:
        return any(map(self._wins, self.seen))

    def attempt(self, point: Vector, why: str, likely: Iterable[Vector]) -> Steps[bool]:
        self.seen += yield Evaluate([point], why, likely)
        return self._wins(self.seen[-1])

    def most_promising_first(self, points: Matrix) -> Matrix:
        if self._model is None:
            return points
        models, unit = self._model
        return points[sorted(range(len(points)), key=lambda row: models.rank((points[row] - self._centre) / unit))]

    def by_model(self, trust: ModelRegion, value: float, likely: Matrix) -> Steps[ModelRegion]:
        """Try the model's minimum. After a miss the model knows one point more, and tries nearer."""
        space, centre = self._space, self._centre
        for _ in range(MODEL_TRIES):
            unit = trust.radius * trust.aspect
            prior = None if trust.hessian is None else HESSIAN_CARRY_OVER * trust.hessian * np.outer(unit, unit)
            if (models := self._fit(unit, prior)) is None:
                return replace(trust, hessian=None)
            self._model = models, unit
            hessian = models.hessians[0] * models.spread / np.outer(unit, unit)
            trust = replace(trust, hessian=hessian if np.abs(hessian).max() < 1e200 else None)
            # An axis whose step is beyond the radius stays where it is.
            movable = space.resolution(centre) <= 2 * unit
            target = self._on_mesh(centre + unit * self._lowest(models, unit, movable))
            if space.is_among(target, np.array([centre, *(sample.point for sample in self.seen)])):
                break
            length = math.hypot(*(target - centre) / trust.aspect)
            if (yield from self.attempt(target, "model search", likely)):
                expected = models.at((target - centre) / unit)[0] * models.spread
                accurate = self.seen[-1].value - value < expected / 2
                return replace(trust, radius=max((1 + accurate) * length, 0.6 * trust.radius))
            trust = replace(trust, radius=max(length, trust.radius / 4) / 2)
        return trust

    def by_simplex(self, reach: Vector) -> Steps[None]:
        """Nelder-Mead from the best points nearby (Audet and Tribes 2018), which follows a kink as no quadratic can."""
        history, n = self._context.history, self._polytope.dimension
        points = np.vstack([history.points[self._known], *(sample.point for sample in self.seen)])
        values = np.append(self._context.merit.of_rows(history)[self._known], [sample.value for sample in self.seen])
        near = (np.abs(points - self._centre) <= reach).all(axis=1)
        simplex, unimproved = best_simplex(points[near], values[near], n), 0
        for _ in range(SIMPLEX_STEPS * n):
            if simplex is None or unimproved > SIMPLEX_PATIENCE * n:
                return
            best = simplex.value
            simplex = yield from replace_worst(simplex, self._polytope, self._on_mesh, seen=self.seen)
            unimproved = 0 if simplex is not None and simplex.value < best else unimproved + 1

    def _lowest(self, models: Quadratics, unit: Vector, movable: Mask) -> Vector:
        """The models' best allowed step, in multiples of `unit`."""
        space, polytope, centre = self._space, self._polytope, self._centre
        below, above = np.where(movable, np.array(space.step_bounds(centre)) / unit, 0.0)
        if not polytope.has_faces:
            return models.lowest(below, above)
        axes, faces = np.flatnonzero(movable).tolist(), polytope.inequalities(centre)
        span = np.linalg.qr(np.eye(space.n)[:, axes] @ polytope.tangent(centre, axes) / unit[:, None])[0]
        normals = np.vstack([np.eye(space.n), faces.normals * unit])
        limits = np.concatenate([above, faces.high, -below, -faces.low])
        return models.lowest_between(span, np.vstack([normals, -normals]), limits)

    def _fit(self, unit: Vector, prior: Matrix | None) -> Quadratics | None:
        history, merit, known = self._context.history, self._context.merit, self._known
        if (at_centre := history.lookup(self._centre)) is None:
            return None
        outcomes = [at_centre, *(sample.outcome for sample in self.seen)]
        if merit.kind == "value":
            recent = np.array([np.append(outcome.value, outcome.constraints) for outcome in outcomes])
            earlier = np.column_stack([history.values[known], history.constraints[known]])
        else:
            recent = np.array([[merit.of(outcome)] for outcome in outcomes])
            earlier = merit.of_rows(history)[known, None]
        points = np.vstack([history.points[known], *(outcome.point for outcome in outcomes)])
        outputs = np.vstack([earlier, recent])
        return fit_quadratics((points - self._centre) / unit, outputs, recent[0], prior, self._polytope.dimension)
