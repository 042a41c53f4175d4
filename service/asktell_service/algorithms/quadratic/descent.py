"""One run of the trust-region method, from a point down to a local minimum. It never waits for a result."""

import math
from dataclasses import dataclass

import numpy as np

from asktell_service.algorithms.quadratic.local_model import Neighbours, size_factor
from asktell_service.algorithms.quadratic.local_plan import Plan, plan_step
from asktell_service.algorithms.quadratic.probes import adjacent_settings, points_along, spare_points
from asktell_service.algorithms.quadratic.region import Region
from asktell_service.algorithms.shared.turn import Turn
from asktell_service.search.arrays import Vector, both_ways

# A step is fair or good when it achieves this share of the predicted fall. The radius then becomes a multiple of
# the step's length, but keeps a share of its size.
FAIR, GOOD = 0.17, 0.6
AFTER_FAIR, AFTER_GOOD, KEPT = 1.1, 2.1, 0.65
# Factors on the radius after a poor step, a step too short to measure, and a point that only improves the model.
AFTER_POOR, AFTER_SHORT, AFTER_GEOMETRY = 0.82, 0.52, 0.946
# Once a new point in every direction has left the minimum where it was, there is little more to learn.
AFTER_CONFIRMED = 0.25
SHORT = 0.025
WELL_COVERED = 0.26
# A stepped axis is held still once the region reaches less than this share of a step along it.
FREEZING = 0.4
# Equal values across this share of the first radius are a plateau; across less, a minimum found to the last digit.
PLATEAU = 3e-3
MOST_IDLE_ITERATIONS = 60


@dataclass
class Step:
    """A model step that is being measured."""

    point: Vector
    centre: int
    fall: float
    length: float  # in z
    radius: float
    walled: bool


@dataclass
class Run:
    origin: Vector
    region: Region
    first_radius: float
    penalties: Vector  # (m,), all 0 until the constraints have been modelled
    steps: list[Step]
    seen: int  # rows of the history
    centre: int | None = None  # the row of the best point so far
    opened: int = 0  # axes along which a first step was taken
    planned_at: int = -1  # rows of the history when the model was last asked
    setback: bool = False
    rise: float = math.inf  # typical of the nearest points
    setbacks: int = 0
    confirmations: int = 0  # points measured since the model last proposed a step
    polled_from: int | None = None  # the centre whose neighbouring settings are being tried
    ending: str | None = None  # such as "converged" or "flat"


def start_run(turn: Turn, origin: Vector, radius: float = 1.0) -> Run:
    space = turn.space
    # In random order, so that the order in which parameters were listed favours none.
    region = Region.ball(turn.rng.permutation(np.flatnonzero(~space.unordered)).tolist(), radius)
    if space.discrete.any() and region.axes:
        widths = np.maximum(radius, space.resolution(origin)[region.axes])
        region.radius = float(np.exp(np.log(widths).mean()))
        region.shape = np.diag(widths / region.radius)
    return Run(origin, region, radius, np.zeros(turn.problem.constraint_count), [], len(turn.history))


class Descent:
    """Advances a run in place."""

    def __init__(self, turn: Turn, run: Run, tolerance: float) -> None:
        self.turn, self.run, self.tolerance = turn, run, tolerance
        self.space, self.history = turn.space, turn.history
        self._planned: tuple[Neighbours, Plan | None] | None = None
        self._take_in_results()

    def fill(self) -> None:
        while self.turn.missing and self.ask():
            pass

    def ask(self) -> bool:
        """Add one point to the turn, or else end the run."""
        for _ in range(MOST_IDLE_ITERATIONS):
            if self.run.ending:
                return False
            if self._open() or self._iterate():
                return True
        self.run.ending = self.run.ending or "converged"
        return False

    def _merit(self, row: int) -> float:
        value = float(self.history.values[row])
        if len(self.run.penalties) and value < math.inf:
            return value + float(self.run.penalties @ np.maximum(self.history.constraints[row], 0))
        return value

    def _take_in_results(self) -> None:
        run, history = self.run, self.history
        rows = list(range(run.seen, len(history)))
        if len(rows) > 200:
            rows = rows[-200:] + [row for row in [history.best_row] if row is not None and row >= run.seen]
        for row in (history.rows_at(run.origin) if run.centre is None else []) + rows:
            if self._would_lead(row):
                run.centre = row
        run.seen = len(history)

        unanswered = []
        for step in run.steps:
            if answers := history.rows_at(step.point):
                self._judge(step, answers[-1])
            elif self.space.is_among(step.point, self.turn.pending):
                unanswered.append(step)
        run.steps = unanswered

    def _would_lead(self, row: int) -> bool:
        run, history = self.run, self.history
        if not history.inside[row] or history.values[row] == math.inf:
            return False
        if run.centre is not None:
            if run.penalties.any():
                better = self._merit(row) < self._merit(run.centre)
            else:
                better = history.outcome(row).rank < history.outcome(run.centre).rank
            if not better:
                return False
        if row == history.best_row or not len(self.turn.pending):
            return True
        # A late result of an earlier search may lie anywhere.
        offset = history.points[row] - (run.origin if run.centre is None else history.points[run.centre])
        return bool((np.abs(offset[run.region.axes]) < 3 * run.region.extents).all())

    def _judge(self, step: Step, row: int) -> None:
        run = self.run
        ratio = (self._merit(step.centre) - self._merit(row)) / step.fall
        if ratio > FAIR:
            run.region.radius = step.radius * max(
                KEPT, (AFTER_GOOD if ratio > GOOD else AFTER_FAIR) * min(step.length, 1.5)
            )
        elif self.space.is_among(self.history.points[row], self.history.points[[step.centre]]):
            # The instrument cannot set so small a change.
            run.region.radius *= AFTER_CONFIRMED
        elif step.walled and self.history.values[row] == math.inf:
            # The failure corrects the wall; the model itself was not at fault.
            run.region.radius *= AFTER_GEOMETRY
        else:
            run.setback = True
            run.setbacks += 1

    def _open(self) -> bool:
        """The origin, then a step along each axis from the best point so far."""
        run, turn, space, axes = self.run, self.turn, self.space, self.run.region.axes
        if run.opened == 0:
            if run.centre is None and turn.offer(run.origin, "first point"):
                return True
            if run.centre is not None and axes and len(self.history) > 3 * len(axes):
                near = Neighbours(turn, run.centre, run.region)
                # Results all around, however dense, tell as much as first steps would.
                enough = min(max(0.5 * math.sqrt(near.squares.max(initial=0)), SHORT), 1)
                run.opened = len(axes) if near.least_covered()[1] > enough else 0
        while run.opened < len(axes):
            axis, length = axes[run.opened], run.region.extents[run.opened]
            run.opened += 1
            point = (run.origin if run.centre is None else self.history.points[run.centre]).copy()
            above, below = space.reach(point, both_ways(np.eye(1, space.n, axis)))
            point[axis] += length if above >= min(length, below) else -length
            if turn.offer(point, "first step"):
                return True
        return False

    def _iterate(self) -> bool:
        run, turn, region = self.run, self.turn, self.run.region
        if run.centre is None:
            return self._scout()
        busy = len(turn.pending) > 0
        if busy and run.planned_at == len(self.history):
            return self._spare()
        if self._freeze() or not region.axes:
            return not region.axes and self._conclude("converged")

        near = Neighbours(turn, run.centre, region)
        if busy and len(near.rows) < len(region.axes):
            return self._spare()
        if ending := self._ending(near):
            return self._conclude(ending)
        if not len(near.rows):
            return self._improve_geometry(near, AFTER_POOR)
        if run.setback and not turn.problem.noisy:
            run.setback = False
            return self._improve_geometry(near, AFTER_POOR ** size_factor(len(region.axes)) ** 0.2)
        return self._follow_model(near)

    def _follow_model(self, near: Neighbours) -> bool:
        run, turn, region = self.run, self.turn, self.run.region
        plan = plan_step(turn, near, run.penalties)
        if plan.blurred:
            return self._average_noise(near, plan)
        if run.setback:
            run.setback = False
            return self._improve_geometry(near, AFTER_POOR)
        run.penalties, length = plan.penalties, math.sqrt(plan.z @ plan.z)
        restoring = self.history.violations[near.centre] > 0
        worthwhile = plan.fall > 0 and (length >= SHORT or restoring)
        if len(turn.pending) and (not worthwhile or self._under_way(near, plan)):
            run.planned_at = len(self.history)
            region.radius *= 1.0 if worthwhile else AFTER_POOR
            return self._spare()
        asked = worthwhile and turn.offer(plan.point, "model step")
        if asked:
            run.steps.append(Step(plan.point, near.centre, plan.fall, length, region.radius, plan.walled))
            run.planned_at, run.confirmations = len(self.history), 0
        else:
            asked = self._improve_geometry(near, AFTER_SHORT)
            run.confirmations += asked
            if run.confirmations > len(region.axes):
                region.radius *= AFTER_CONFIRMED
        if np.isfinite(plan.hessian).all():
            region.reshape(plan.hessian)
        return asked

    def _under_way(self, near: Neighbours, plan: Plan) -> bool:
        """Whether a model step that is being measured differs too little from this one."""
        gaps = (np.linalg.norm(near.locate(step.point) - plan.z) for step in self.run.steps)
        return any(gap < 0.3 * np.linalg.norm(plan.z) for gap in gaps)

    def _improve_geometry(self, near: Neighbours, shrinking: float) -> bool:
        """Blame the points if they leave a direction uncovered, and measure there; else blame the radius."""
        region, size = self.run.region, size_factor(len(self.run.region.axes))
        direction, coverage = near.least_covered()
        asked = False
        if coverage < WELL_COVERED * size**0.6:
            if len(self.turn.pending) or len(near.failures):
                direction, _ = near.least_covered(self.turn.pending)
            asked = any(
                self.turn.offer(point, "improve the model") for point in points_along(self.space, near, direction)
            )
        region.radius *= AFTER_GEOMETRY**size**0.2 if asked else shrinking
        return asked

    def _average_noise(self, near: Neighbours, plan: Plan) -> bool:
        """Shrinking would only hide the slope further. Widen the region, and test the centre, which may be luck."""
        run = self.run
        run.setback, run.planned_at = False, len(self.history)
        if run.region.extents.max() < 2 * run.first_radius:
            run.region.radius /= AFTER_POOR
        replicates = self.history.rows_at(near.point)
        if replicates and near.centre != replicates[-1] and self.history.values[replicates[-1]] < math.inf:
            run.centre = replicates[-1]
        point = near.point if len(replicates) == 1 else plan.point
        return self.turn.offer(point, "model step", repeat=True)

    def _spare(self) -> bool:
        """A point for a worker who would otherwise wait: around the model's step, where the model knows least."""
        run, turn = self.run, self.turn
        assert run.centre is not None
        if not run.region.axes:
            return self._poll() or self._scout()
        if self._planned is None:
            near = Neighbours(turn, run.centre, Region(**vars(run.region)))
            informed = len(near.rows) >= len(run.region.axes)
            self._planned = near, plan_step(turn, near, run.penalties) if informed else None
        near, plan = self._planned
        spares = spare_points(turn, near, None if plan is None else plan.z)
        return any(turn.offer(*spare) for spare in spares) or self._scout()

    def _scout(self) -> bool:
        """Nothing near is known to work, or is left to ask: draw points ever farther away."""
        run, turn = self.run, self.turn
        if run.centre is None:
            spread = run.first_radius * (1 + (len(self.history) + len(turn.pending)) / (2 * self.space.n))
            point = run.origin + min(spread, 1e3) * turn.rng.standard_normal(self.space.n)
            if self.space.contains(point) and turn.offer(point, "look around"):
                return True
        if turn.offer_any("look around"):
            return True
        run.ending = "lost" if run.centre is None else "converged"
        return False

    def _freeze(self) -> bool:
        """Hold still the stepped axes that the region has become too narrow to move."""
        run, region = self.run, self.run.region
        if not self.space.discrete.any() or not region.axes:
            return False
        steps = self.space.resolution(self.history.points[run.centre])[region.axes]
        frozen = [axis for axis, narrow in zip(region.axes, region.extents < FREEZING * steps, strict=True) if narrow]
        if frozen:
            run.region, run.steps = region.without(frozen), []
        return bool(frozen)

    def _ending(self, near: Neighbours) -> str | None:
        region, k = self.run.region, len(self.run.region.axes)
        rounding = self.space.tolerance(near.point)[region.axes]
        # How far rounding error moves a point in z.
        if region.extents.max() < self.tolerance or not (np.abs(near.inverse) @ rounding).max() < 3:
            return "converged"
        if len(near.rows) > k:
            rises = np.abs(near.rises[: k + 1])
            self.run.rise = float(rises.max())
            varied = np.ptp(self.history.violations[np.append(near.rows[: k + 1], near.centre)]) > 0
            if self.run.rise <= 1e-14 * abs(self.history.values[near.centre]) and not varied:
                return "flat" if region.extents.max() > PLATEAU * self.run.first_radius else "converged"
        return None

    def _conclude(self, ending: str) -> bool:
        """Before ending, try the neighbouring steps and choices. If one proved better, go on from there."""
        run = self.run
        assert run.centre is not None
        if self.space.discrete.any():
            point = self.history.points[run.centre]
            held = np.setdiff1d(np.arange(self.space.n), run.region.axes)
            if run.polled_from is not None and (self.history.points[run.polled_from] != point)[held].any():
                fresh = start_run(self.turn, point, 0.1 * run.first_radius)
                run.region, run.opened, run.polled_from, run.steps = fresh.region, 0, None, []
                return False
            run.polled_from = run.centre
            if self._poll():
                return True
            if any(self.space.is_among(neighbour, self.turn.pending) for neighbour in self._adjacent()):
                return self._scout()
        run.ending = ending
        return False

    def _poll(self) -> bool:
        return any(self.turn.offer(point, "neighbouring setting") for point in self._adjacent())

    def _adjacent(self) -> list[Vector]:
        return adjacent_settings(self.space, self.history.points[self.run.centre])
