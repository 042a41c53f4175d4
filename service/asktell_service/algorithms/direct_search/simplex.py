"""What the simplex methods share: their state, and how they end."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from asktell_service.algorithms.direct_search.polling import lowest
from asktell_service.search.algorithm import Stop
from asktell_service.search.arrays import Matrix, Vector
from asktell_service.search.sequential import CONVERGED
from asktell_service.search.sequential.local_method import LocalMethod, LocalOptionsT
from asktell_service.search.sequential.replay import Evaluate, Sample, Steps, values_of
from asktell_service.search.space.polytope import Polytope

LEVEL = Stop("converged", "The values at the corners of the simplex no longer differ.")
# The step of the check before stopping, in units of the tolerance. This and the next are our own choices.
CHECK_STEP = 1e3
# A vertex must leave the plane of the better ones by this share of its edge.
THINNEST = 0.01


@dataclass(frozen=True)
class Simplex:
    vertices: Matrix  # (dimension + 1, n), best first. Not rounded to the steps, which would flatten the simplex
    values: Vector  # (dimension + 1,)
    shrinks: int = 0  # in a row
    stalls: int = 0  # iterations in a row without sufficient decrease

    @property
    def point(self) -> Vector:
        return self.vertices[0]

    @property
    def value(self) -> float:
        return float(self.values[0])

    @cached_property
    def step(self) -> float:
        return float(np.abs(self.vertices - self.point).max())

    @property
    def level(self) -> bool:
        """Equal values, up to rounding. One simplex may straddle a minimum so; a shrunk one is on a plateau."""
        return self.shrinks > 0 and bool(self.values[-1] - self.values[0] <= 1e-15 * abs(self.value))


def ordered(vertices: Matrix, values: Vector, shrinks: int = 0) -> Simplex:
    """Of equal values the earlier vertex stays ahead, which is the tie rule of Lagarias et al. (1998)."""
    order = values.argsort(kind="stable")
    return Simplex(vertices[order], values[order], shrinks)


def replace_worst(
    simplex: Simplex,
    polytope: Polytope,
    allowed: Callable[[Matrix], Matrix],
    expansion: float = 2.0,
    contraction: float = 0.5,
    seen: list[Sample] | None = None,
) -> Steps[Simplex | None]:
    """One step of Nelder and Mead along the line from the worst vertex through the others. None calls for a shrink.

    `allowed` moves points to where a vertex may lie, and `seen` collects the samples.
    """
    vertices, values = simplex.vertices, simplex.values
    centroid = vertices[:-1].sum(axis=0) / (len(vertices) - 1)
    line = centroid + np.array([[1], [expansion], [contraction], [-contraction]]) * (centroid - vertices[-1])
    reflected, expanded, outside, inside = allowed(line)

    def accept(vertex: Vector, value: float) -> Simplex:
        new_vertices, new_values = vertices.copy(), values.copy()
        new_vertices[-1], new_values[-1] = vertex, value
        return ordered(new_vertices, new_values)

    def measure(vertex: Vector, why: str, *likely: Vector) -> "Steps[float]":
        samples = yield Evaluate([polytope.askable(vertex)], why, map(polytope.askable, likely))
        if seen is not None:
            seen.extend(samples)
        return samples[0].value

    reflection = yield from measure(reflected, "reflect", inside, expanded, outside)
    if reflection < values[0]:
        trial = yield from measure(expanded, "expand")
        return accept(expanded, trial) if trial < reflection else accept(reflected, reflection)
    # Projection may put a point on another vertex, and taking it would cost the simplex a dimension.
    if not polytope.space.is_among(reflected, vertices):
        if reflection < values[-2]:
            return accept(reflected, reflection)
        if reflection < values[-1]:
            trial = yield from measure(outside, "contract outside")
            return accept(outside, trial) if trial <= reflection else None
    trial = yield from measure(inside, "contract inside")
    return accept(inside, trial) if trial < values[-1] else None


def best_simplex(points: Matrix, values: Vector, n: int) -> Simplex | None:
    """The best points that span n dimensions, if there are any."""
    order = np.argsort(values, kind="stable")[: min(np.isfinite(values).sum(), 10 * n)]
    edges = points[order] - points[order[:1]]
    lengths, chosen = np.linalg.norm(edges, axis=1), [0]
    for _ in range(n):
        heights = np.linalg.norm(edges, axis=1)
        clear = np.flatnonzero(heights > THINNEST * lengths)
        if not len(clear):
            return None
        chosen.append(int(clear[0]))
        across = edges[clear[0]] / heights[clear[0]]
        edges = edges - np.outer(edges @ across, across)
    return ordered(points[order[chosen]], values[order[chosen]])


class SimplexMethod(LocalMethod[LocalOptionsT, Simplex]):
    state_type = Simplex
    honours = frozenset({"sum"})

    def reason_to_stop(self, simplex: Simplex) -> Stop | None:
        if self.resolved(simplex.point, simplex.step):
            return CONVERGED
        return LEVEL if simplex.level else None

    def confirm(self, simplex: Simplex, stop: Stop) -> Steps[Simplex | Stop]:
        """Bounds and steps can halt a simplex anywhere, so look along each axis before stopping (O'Neill 1971)."""
        point = self.space.project(simplex.point)
        step = min(max(CHECK_STEP * self.options.tolerance, 1e-6), 0.1)
        success = yield from lowest(self.space.project(self.stencil(point, step)), simplex.value, "confirm")
        if success is None:
            return stop
        _, better = success
        return (yield from self.rebuild(better.point, better.value, min(CHECK_STEP * step, 1.0), better.point - point))

    def rebuild(self, point: Vector, value: float, step: float, downhill: Vector) -> Steps[Simplex]:
        """Kelley's oriented restart: right angles at the best point, with the edges pointing downhill."""
        vertices = self.corner(point, step, np.where(downhill < 0, -1.0, 1.0))
        samples = yield Evaluate(vertices[1:], "restart")
        return ordered(vertices, np.append(value, values_of(samples)))
