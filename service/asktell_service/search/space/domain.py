"""Which points may be asked. Algorithms put their questions to a `Domain`, and never learn which kind it is."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence

import numpy as np

from asktell_service.search.arrays import Mask, Matrix, Vector
from asktell_service.search.definition import Parameter
from asktell_service.search.space.axes import REACH
from asktell_service.search.space.coordinates import Space


class Domain(Space, ABC):
    """A space, and the part of it that may be asked."""

    def __init__(self, parameters: Sequence[Parameter]) -> None:
        super().__init__(parameters)
        # A box that encloses the domain. It gives lengths; lying in it does not make a point allowed.
        self.lower: Vector = np.array([axis.lower for axis in self.axes], float)
        self.upper: Vector = np.array([axis.upper for axis in self.axes], float)
        self.bounded = bool(np.isfinite(self.upper - self.lower).all())
        # The sampling box is finite: where a bound is missing, it ends some first steps from the start.
        self.box_lower: Vector = np.where(np.isfinite(self.lower), self.lower, -REACH)
        self.box_upper: Vector = np.where(np.isfinite(self.upper), self.upper, REACH)
        self.middle: Vector = (self.box_lower + self.box_upper) / 2
        self.size: float = math.prod(self.levels.tolist())  # at most this many points

    @abstractmethod
    def contains(self, points: Matrix) -> Mask:
        """Whether each point may be asked, once it is rounded to the steps."""

    @abstractmethod
    def project(self, points: Matrix) -> Matrix:
        """The nearest points that may be asked."""

    @abstractmethod
    def confine(self, points: Matrix) -> Matrix:
        """`project` without rounding to the steps, for methods that keep finer points than they ask."""

    @abstractmethod
    def from_unit(self, unit: Matrix) -> Matrix:
        """Points that may be asked, spread as evenly as the given points of the unit cube are."""

    @abstractmethod
    def reach(self, point: Vector, directions: Matrix) -> Vector:
        """How many times each direction can be added to the point before it leaves the domain."""

    @abstractmethod
    def grid(self) -> Iterator[Vector]:
        """Every point of a finite domain."""

    def draw(self, rng: np.random.Generator, count: int) -> Matrix:
        return self.from_unit(rng.random((count, self.n)))

    def room(self, point: Vector) -> tuple[Vector, Vector]:
        """The lowest and the highest change of each coordinate alone that stays in the domain."""
        axes = np.eye(self.n)
        return -self.reach(point, -axes), self.reach(point, axes)

    def to_unit(self, points: Matrix) -> Matrix:
        """Linear coordinates in which the sampling box is the unit cube."""
        return (points - self.box_lower) / (self.box_upper - self.box_lower)
