"""What a descent remembers, and how results change it: the centre, the ratio test and the stopping test."""

import math
from dataclasses import dataclass

import numpy as np

from asktell_service.algorithms.quadratic.local_model import Neighbours
from asktell_service.algorithms.quadratic.region import Region
from asktell_service.algorithms.shared.turn import Turn
from asktell_service.search.arrays import Vector

# The radius follows the rules of Powell (2009), with tuned numbers. A step is successful, or very, at these ratios
# of actual to predicted decrease. The radius then becomes a multiple of its length, but keeps a share of its size.
SUCCESSFUL, VERY_SUCCESSFUL = 0.17, 0.6
AFTER_SUCCESSFUL, AFTER_VERY_SUCCESSFUL, LEAST_KEPT = 1.1, 2.1, 0.65
AFTER_UNSUCCESSFUL, AFTER_SHORT, AFTER_GEOMETRY, AFTER_CONFIRMED = 0.82, 0.52, 0.946, 0.25
# A move of under half a step rounds to none, so an axis is frozen once the region reaches a little less far.
FREEZING = 0.4
# By judgement: equal values across this share of the first radius are a plateau; across less, an exact minimum.
PLATEAU = 3e-3
MOST_NEW_ROWS = 200  # bounds the work after a large import


@dataclass
class ModelStep:
    point: Vector
    centre: int
    fall: float  # the predicted decrease of the merit function
    length: float  # in z
    radius: float
    walled: bool  # whether a plane kept it from the failed points


@dataclass
class DescentState:
    origin: Vector
    region: Region
    first_radius: float
    penalties: Vector  # (m,), all 0 until the constraints have been modelled
    steps: list[ModelStep]  # being measured
    seen: int  # rows of the history
    centre: int | None = None  # the row of the best point so far
    opened: int = 0  # initial steps taken
    planned_at: int = -1  # rows of the history when the model was last minimized
    setback: bool = False  # whether an unsuccessful step is still to be acted on
    rise: float = math.inf  # how much the nearest values differ from the centre's
    setbacks: int = 0  # unsuccessful steps in all
    confirmations: int = 0  # geometry steps since the last model step
    polled_from: int | None = None  # the centre whose neighbouring settings are being polled
    ending: str | None = None  # such as "converged" or "flat"

    def take_in_results(self, turn: Turn) -> None:
        """Move the centre to the best new result, and apply the ratio test to each step that has been measured."""
        history = turn.history
        rows = list(range(self.seen, len(history)))
        if len(rows) > MOST_NEW_ROWS:
            rows = rows[-MOST_NEW_ROWS:] + [row for row in [history.best_row] if row is not None and row >= self.seen]
        for row in (history.rows_at(self.origin) if self.centre is None else []) + rows:
            if self._improves(turn, row) and self._is_own(turn, row):
                self.centre = row
        steps, self.steps, self.seen = self.steps, [], len(history)
        for step in steps:
            if answers := history.rows_at(step.point):
                self._ratio_test(turn, step, answers[-1])
            elif turn.space.is_among(step.point, turn.pending):
                self.steps.append(step)
        if self.centre is not None and self.region.dimension < len(self.region.axes):
            tangent = turn.polytope.tangent(history.points[self.centre], self.region.axes)
            if tangent.shape == self.region.shape.shape:
                self.region.turn_into(tangent)

    def _merit(self, turn: Turn, row: int) -> float:
        """The L1 penalty function."""
        known = turn.history.outcome(row)
        return math.inf if known.failed else known.value + float(self.penalties @ np.maximum(known.constraints, 0))

    def _improves(self, turn: Turn, row: int) -> bool:
        history = turn.history
        if not history.inside[row] or history.values[row] == math.inf:
            return False
        if self.centre is not None and self.penalties.any():
            return self._merit(turn, row) < self._merit(turn, self.centre)
        return self.centre is None or history.outcome(row).rank < history.outcome(self.centre).rank

    def _is_own(self, turn: Turn, row: int) -> bool:
        """A late result of an earlier search may lie anywhere, and is followed only if it is the best of all."""
        if row == turn.history.best_row or not len(turn.pending):
            return True
        offset = turn.history.points[row] - (self.origin if self.centre is None else turn.history.points[self.centre])
        return bool((np.abs(offset[self.region.axes]) < 3 * self.region.extents).all())

    def _ratio_test(self, turn: Turn, step: ModelStep, row: int) -> None:
        history, region = turn.history, self.region
        ratio = (self._merit(turn, step.centre) - self._merit(turn, row)) / step.fall
        if ratio > SUCCESSFUL:
            growth = AFTER_VERY_SUCCESSFUL if ratio > VERY_SUCCESSFUL else AFTER_SUCCESSFUL
            # Rounding to a grid can put a step far outside the region, which is no reason to grow as far.
            region.radius = step.radius * max(LEAST_KEPT, growth * min(step.length, 1.5))
        elif turn.space.is_among(history.points[row], history.points[[step.centre]]):
            region.radius *= AFTER_CONFIRMED  # the instrument cannot set so small a change
        elif step.walled and history.values[row] == math.inf:
            region.radius *= AFTER_GEOMETRY  # the plane was misplaced, and the model is not at fault
        else:
            self.setback = True
            self.setbacks += 1

    def freeze_narrow_axes(self, turn: Turn) -> bool:
        """Hold still the stepped axes that the region has become too narrow to move. True if there are any."""
        if not turn.space.discrete.any():
            return False
        steps = turn.space.resolution(turn.history.points[self.centre])[self.region.axes]
        frozen = np.compress(self.region.extents < FREEZING * steps, self.region.axes).tolist()
        if frozen:
            self.region, self.steps = _section(turn, turn.history.points[self.centre], self.region, frozen), []
        return bool(frozen)

    def stopping_test(self, turn: Turn, near: Neighbours, tolerance: float) -> str | None:
        """The ending, once the region or the values within it are down to rounding error. It also updates `rise`."""
        region, k = self.region, self.region.dimension
        rounding_in_z = np.abs(near.inverse) @ turn.space.tolerance(near.point)[region.axes]
        if region.extents.max() < tolerance or not rounding_in_z.max() < 3:
            return "converged"
        if len(near.rows) > k:
            self.rise = float(np.abs(near.rises[: k + 1]).max())
            violations_vary = np.ptp(turn.history.violations[np.append(near.rows[: k + 1], near.centre)]) > 0
            if self.rise <= 1e-14 * abs(turn.history.values[near.centre]) and not violations_vary:
                return "flat" if region.extents.max() > PLATEAU * self.first_radius else "converged"
        return None


def start_descent(turn: Turn, origin: Vector, radius: float = 1.0) -> DescentState:
    space = turn.space
    # In random order, so that the order in which parameters were listed favours none.
    region = Region.ball(turn.rng.permutation(np.flatnonzero(~space.unordered)).tolist(), radius)
    if space.discrete.any() and region.axes:
        widths = np.maximum(radius, space.resolution(origin)[region.axes])
        region.radius = float(np.exp(np.log(widths).mean()))
        region.shape = np.diag(widths / region.radius)
    if turn.polytope.has_faces:
        region = _section(turn, origin, region, [])
    return DescentState(origin, region, radius, np.zeros(turn.problem.constraint_count), [], len(turn.history))


def _section(turn: Turn, centre: Vector, region: Region, frozen: list[int]) -> Region:
    kept = [axis for axis in region.axes if axis not in frozen]
    return region.without(frozen, turn.polytope.tangent(centre, kept) if turn.polytope.has_faces else None)
