"""The plainest domain: each parameter within its own bounds."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from asktell_service import limits
from asktell_service.search.arrays import Mask, Matrix, Vector
from asktell_service.search.definition import Parameter
from asktell_service.search.space.axes import LOG_REACH, REACH, RangeAxis
from asktell_service.search.space.domain import Domain


class Box(Domain):
    def __init__(self, parameters: Sequence[Parameter]) -> None:
        super().__init__(parameters)
        # Even without bounds, a point must stay a number that can be sent and stored.
        reach = [LOG_REACH if parameter.log else 4 * limits.MAGNITUDE for parameter in self.free_parameters]
        far = (np.array(reach) / self.scale).clip(2 * REACH, limits.MAGNITUDE)
        self._lowest = np.where(np.isfinite(self.lower), self.lower, -far / 2)
        self._highest = np.where(np.isfinite(self.upper), self.upper, far / 2)
        self._floor = np.where(np.isfinite(self.lower), self.lower - self.tolerance(self.box_lower), -far)
        self._ceiling = np.where(np.isfinite(self.upper), self.upper + self.tolerance(self.box_upper), far)

    def keep_within(self, parameters: Sequence[Parameter]) -> None:
        """Also obey the bounds of these parameters, which are too far away to be of use for lengths or sampling."""
        for index, (axis, free) in enumerate(zip(self.axes, self.free_parameters, strict=True)):
            bounded = parameters[self.parameters.index(free)]
            if free.low is None and bounded.low is not None:
                self._lowest[index] = self._floor[index] = axis.to_scaled([bounded.low])[0]
            if free.high is None and bounded.high is not None:
                self._highest[index] = self._ceiling[index] = axis.to_scaled([bounded.high])[0]

    def contains(self, points: Matrix) -> Mask:
        return np.logical_and.reduce((points >= self._floor) & (points <= self._ceiling), axis=-1)

    def project(self, points: Matrix) -> Matrix:
        return self.snap(np.clip(points, self._lowest, self._highest))

    def confine(self, points: Matrix) -> Matrix:
        return points.clip(self.lower, self.upper)

    def from_unit(self, unit: Matrix) -> Matrix:
        points = self.box_lower + unit * (self.box_upper - self.box_lower)
        for index, axis in self._discrete_axes:
            points.reshape(-1, self.n)[:, index] = axis.from_unit(unit.reshape(-1, self.n)[:, index])
        return points

    def reach(self, point: Vector, directions: Matrix) -> Vector:
        gaps = np.where(directions > 0, self.upper, self.lower) - point
        return np.divide(gaps, directions, out=np.full(gaps.shape, np.inf), where=directions != 0).min(axis=-1)

    def grid(self) -> Iterator[Vector]:
        columns = []
        for axis in self.axes:
            ranks = np.arange(int(axis.levels), dtype=float)
            if isinstance(axis, RangeAxis) and axis.step:
                ranks = axis.to_scaled((axis.low + ranks * axis.step).tolist())
            columns.append(ranks.tolist())
        return (np.array(point) for point in itertools.product(*columns))
