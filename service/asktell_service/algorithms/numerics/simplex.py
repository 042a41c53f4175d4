"""The state that the simplex methods share."""

from dataclasses import dataclass

import numpy as np

from asktell_service.search.algorithm import Stop
from asktell_service.search.arrays import Matrix, Vector
from asktell_service.search.replay import Sample

LEVEL = Stop("converged", "The values at the corners of the simplex no longer differ.")


@dataclass(frozen=True)
class Simplex:
    vertices: Matrix  # (n + 1, n), best first. Not rounded to the steps, which would flatten the simplex
    values: Vector  # (n + 1,)
    shrinks: int = 0  # in a row
    stalls: int = 0  # iterations in a row without sufficient decrease

    @property
    def point(self) -> Vector:
        return self.vertices[0]

    @property
    def value(self) -> float:
        return float(self.values[0])

    @property
    def step(self) -> float:
        return float(np.abs(self.vertices - self.point).max())

    @property
    def level(self) -> bool:
        """Equal values, up to rounding. One simplex may straddle a minimum so; a shrunk one is on a plateau."""
        return self.shrinks > 0 and bool(self.values[-1] - self.values[0] <= 1e-15 * abs(self.value))


def ordered(vertices: Matrix, values: Vector, shrinks: int = 0) -> Simplex:
    """Of equal values the earlier vertex stays ahead, which is the tie rule of Lagarias et al. (1998)."""
    order = np.argsort(values, kind="stable")
    return Simplex(vertices[order], values[order], shrinks)


def values_of(samples: list[Sample]) -> Vector:
    return np.array([sample.value for sample in samples])


def simplex_gradient(offsets: Matrix, differences: Vector) -> Vector:
    """The slope of the plane that best fits value differences at offsets from a point (Kelley 1999, ch. 6)."""
    usable = np.isfinite(differences)
    return np.asarray(np.linalg.lstsq(offsets[usable], differences[usable])[0], float)
