"""The main loop of the Gauss-Newton trust-region method, from a point down to the nearest fit. It never waits.

`progress` takes in results, `residual_model` fits them, `best_step` solves the subproblem, and `slope_probes` places
the other points. Each step below returns whether it added a point to the turn.
"""

import math
from functools import cached_property

import numpy as np

from asktell_service.algorithms.least_squares.best_step import Move, Stepper
from asktell_service.algorithms.least_squares.nearby import Nearby, squares_at
from asktell_service.algorithms.least_squares.noise_level import fit_noise
from asktell_service.algorithms.least_squares.progress import CLEARLY, SMOOTH_LENGTH, Attempt, Progress
from asktell_service.algorithms.least_squares.residual_model import ROUNDING, ResidualModel
from asktell_service.algorithms.least_squares.slope_probes import (
    ACCURATE,
    WORTHWHILE,
    Prober,
    first_step,
    points_around,
)
from asktell_service.algorithms.quadratic.restricted_step import separating_plane
from asktell_service.algorithms.shared.turn import Turn
from asktell_service.search.algorithm import NOISE_TEST, Candidate
from asktell_service.search.arrays import Vector, both_ways

# Tuned: the first steps' length, in first steps. After an unsuccessful step, a slope is measured, at this share of
# the radius, if it is so many times less certain than a result on the rim would make it.
OPENING, PROBE_LENGTH, BADLY_POISED = 0.4, 0.3, 5.0
OPENING_UNDER_NOISE = 1.0  # by judgement, like the rest
# A decrease by this share of the tolerance, relative to the sum of squares, is none.
NEGLIGIBLE = 0.01
# Under noise, nor is one that moves the parameters by a hundredth of their standard errors.
UNIMPORTANT = 1e-4
# Results per parameter, plus one, that may go to settling; where noise is loud, to averaging it.
PATIENCE, PATIENCE_IF_LOUD = 4, 10
LAST_STEPS = 2  # an exact fit gains many digits from a step below the tolerance
NO_EFFECT = 1e-6  # of a first step along one parameter, beside that along another
NEXT_TWIN = 0.01  # only noise so much fainter than the last suspected is worth another test
STUCK = 1e-3  # of the sum of squares
ALIKE = 0.3  # steps within this share of their length
OTHER_RADII = (2.5, 0.4)  # for spare workers
FAILURES_REACH, MOST_IDLE_ITERATIONS = 6.0, 60
MOST_ROWS, MOST_ROWS_UNDER_NOISE = 150, 200  # these bound the work


class GaussNewton:
    """Advances a state in place. With `endless`, it averages noise for as long as it is asked to."""

    def __init__(self, turn: Turn, state: Progress, tolerance: float, *, noisy: bool, endless: bool = False) -> None:
        self.turn, self.state, self.tolerance, self.endless = turn, state, tolerance, endless
        self.noisy, self._twin_distance = noisy or state.noisy, 0.0
        self.space, self.history, self.k = turn.space, turn.history, state.basis.shape[1]
        self.move: Move | None = None  # the last that the model proposed
        self._radii, self._is_spare = list(OTHER_RADII), False
        state.take_in_results(turn)

    def add_point(self) -> None:
        """Iterate until the turn has one more point or the descent has ended."""
        for _ in range(MOST_IDLE_ITERATIONS):
            if self._first_step() or self._iterate() or self.state.ending:
                return
        self.state.ending = "stuck"

    @cached_property
    def model(self) -> ResidualModel | None:
        """None until results lie in as many directions as there are. All points of a turn share it."""
        state, k = self.state, self.k
        if state.centre is None:
            return None
        most = max(min((k + 1) * (k + 2) // 2 + k + 4, MOST_ROWS), 2 * k + 10)
        most = max(most, MOST_ROWS_UNDER_NOISE) if state.loud or self.endless else most
        near = Nearby(self.history, state.centre, state.basis, most)
        if len(near.rows) < (k if len(self.turn.pending) else 1):
            return None
        model = ResidualModel(near, state.basis)
        suspect = state.setback or state.settling_since is not None or state.noise > ROUNDING
        if self.noisy or near.repeats_differ or suspect:
            found = fit_noise(model, noisy=self.noisy)
            state.noisy |= found.is_shown
            self._twin_distance = found.twin_distance
        state.noise, state.loud = model.noise, model.is_loud
        effects = np.linalg.norm(model.jacobian(np.zeros(k)) @ model.inverse, axis=0)
        state.on_plateau = bool(effects.min() <= NO_EFFECT * effects.max())
        state.level, state.blur = (
            model.reading(np.zeros(k)) if model.deviation else (squares_at(self.history, near.centre), 0)
        )
        return model

    def _iterate(self) -> bool:
        state, turn, model = self.state, self.turn, self.model
        if model is None:
            return self._look_around()
        prober = Prober(turn, model, 1 / SMOOTH_LENGTH)
        if self._is_spare:
            return self._spare_step(model, prober)

        # 1. After an unsuccessful step, mend the model if it may be at fault.
        if 0 < self._twin_distance < NEXT_TWIN * state.twin_distance and self._twin(model):
            return True
        unsuccessful, state.setback = state.setback, False
        if unsuccessful:
            direction, error = prober.weakest()
            if error > BADLY_POISED * state.radius and self._probe(prober, direction, PROBE_LENGTH * state.radius):
                return True

        # 2. Minimize the model within the region. In a smaller one than this, noise would hide every step.
        state.radius = max(state.radius, PROBE_LENGTH * prober.shortest if model.deviation else 0)
        wall = self._wall(model)
        self.move = move = Stepper(self.space, model, wall).within(state.radius)
        state.promise = move.decrease if move.length < 0.9 * state.radius else math.inf
        negligible = not move.decrease > NEGLIGIBLE * self.tolerance * state.level
        short = np.abs(move.point - model.near.point).max() < self.tolerance
        if wall and (negligible or short):
            state.wary = 0
            return False

        # 3. Measure that minimum, unless the descent is down to its last digits or to the noise.
        if negligible or short or move.decrease < CLEARLY * state.blur:
            return self._settle(model, prober, move, finished=bool(negligible or short))
        if self._is_pending(model, move):
            self._is_spare = True
        elif self._attempt(move, state.radius, "Gauss-Newton step"):
            state.reshape(model)
            return True
        else:
            state.radius, state.setback = 0.5 * min(state.radius, move.length), True
        return False

    def _first_step(self) -> bool:
        """The origin, then a step along each direction that no result shows yet, from the best point so far."""
        state, turn = self.state, self.turn
        if state.centre is None and turn.offer(state.origin, "first point"):
            return True
        while state.opened < self.k:
            point = first_step(turn, state, OPENING_UNDER_NOISE if self.noisy else OPENING)
            state.opened += 1
            if point is not None and turn.offer(point, "first step"):
                return True
        return False

    def _attempt(self, move: Move, radius: float, why: str) -> bool:
        if not self.turn.offer(move.point, why, repeat=True):
            return False
        self.state.attempts.append(Attempt(move.point, self.state.level, move.decrease, move.length, radius))
        return True

    def _is_pending(self, model: ResidualModel, move: Move) -> bool:
        gaps = (np.linalg.norm(model.inverse @ (attempt.point - move.point)) for attempt in self.state.attempts)
        return any(gap <= ALIKE * move.length for gap in gaps)

    def _probe(self, prober: Prober, direction: Vector, length: float, least_gain: float = WORTHWHILE) -> bool:
        return self.turn.offer_first(prober.points(direction, length, least_gain), "measure a slope")

    def _twin(self, model: ResidualModel) -> bool:
        """A point all but at the centre, which tells noise from a model that is too smooth."""
        self.state.twin_distance = self._twin_distance
        move = model.basis @ np.full(model.k, self._twin_distance / math.sqrt(model.k))
        point = model.near.point
        least, most = self.space.step_bounds(point)
        move[(move < least) | (move > most)] *= -1
        if self.turn.offer_first([point + move, point - move], NOISE_TEST):
            return True
        # On steps there is no such point, so the centre is measured again.
        if self.turn.problem.noise is not None or len(self.history.rows_at(point)) > 1:
            return False
        self.turn.adopt([Candidate(point, NOISE_TEST)])
        return True

    def _settle(self, model: ResidualModel, prober: Prober, move: Move, *, finished: bool) -> bool:
        """Make the Jacobian accurate, which the verdict and the standard errors both rest on. Then end."""
        state, results = self.state, len(self.history)
        clearly_lower = state.settling_level * (1 - ACCURATE) - CLEARLY * state.blur
        if state.settling_since is None or state.level < clearly_lower:
            state.settling_since, state.settling_level = results, state.level
        patience = (PATIENCE_IF_LOUD if state.loud else PATIENCE) * (self.k + 1)
        if results - state.settling_since > patience and not self.endless:
            state.ending = "converged"
            return False

        if finished and self.space.discrete.any():
            level_move = Stepper(self.space, model).to_next_level(state.radius)
            worthwhile = level_move.decrease > NEGLIGIBLE * self.tolerance * state.level
            if worthwhile and self._attempt(level_move, max(state.radius, level_move.length), "neighbouring setting"):
                return True
            steps = np.diag(self.space.resolution(model.near.point))[self.space.discrete]
            if self.turn.offer_first(model.near.point + both_ways(steps), "neighbouring setting"):
                return True
        finished |= move.decrease < UNIMPORTANT * state.level / model.near.count and (self.noisy or state.noisy)
        state.probe_next = not state.probe_next
        step_is_due = state.probe_next and not finished and not self._is_pending(model, move)
        if step_is_due and self._attempt(move, state.radius, "Gauss-Newton step"):
            return True
        averaging = not finished or state.loud or self.endless
        direction, error, length = prober.least_accurate()
        if (averaging or error > ACCURATE) and self._probe(prober, direction, length, 0.0 if averaging else WORTHWHILE):
            return True
        if self.endless or (
            len(self.turn.pending) and prober.least_accurate(pending=False)[1] > max(ACCURATE, 2 * error)
        ):
            return self._scatter(model, model.near.point, max(prober.shortest, min(length, state.radius)))

        gains_digits = move.decrease > ACCURATE * state.level and state.last_steps < LAST_STEPS
        state.last_steps += 1
        if gains_digits and self._attempt(move, state.radius, "Gauss-Newton step"):
            return True
        # A model that still leads somewhere, in a region that has shrunk to nothing, has met a kink or a cliff.
        collapsed = (
            move.length > 0.5 * state.radius and move.decrease < 0.5 * state.level and state.radius < self.tolerance
        )
        collapsed = collapsed and Stepper(self.space, model).within(prober.longest).decrease > STUCK * state.level
        state.ending = "stuck" if collapsed or not model.amplitude else "converged"
        return False

    def _wall(self, model: ResidualModel) -> tuple[Vector, float] | None:
        """One failure may be an accident. Several on one side of the good points mark a region to keep out of."""
        if not self.state.wary:
            return None
        radius, rows = self.state.radius, self.turn.rows_around(model.near.point)
        failed = model.locate(self.history.points[rows[self.history.values[rows] == math.inf]]) / radius
        failed, good = (z[np.linalg.norm(z, axis=1) < FAILURES_REACH][-MOST_ROWS:] for z in (failed, model.z / radius))
        plane = separating_plane(np.vstack([good, np.zeros(self.k)]), failed) if len(failed) > 1 else None
        return plane and (plane[0], plane[1] * radius)

    def _spare_step(self, model: ResidualModel, prober: Prober) -> bool:
        """For a worker who would otherwise wait: the step in another radius, or a slope where it leads."""
        state, move = self.state, self.move
        assert move is not None
        while self._radii and len(state.attempts) <= len(OTHER_RADII):
            radius = self._radii.pop(0) * move.length
            other = Stepper(self.space, model, self._wall(model)).within(radius)
            if other.decrease > 0 and not self._is_pending(model, other) and self._attempt(other, radius, "other step"):
                return True
        return self._scatter(model, move.point, max(PROBE_LENGTH * move.length, prober.shortest))

    def _scatter(self, model: ResidualModel, target: Vector, length: float) -> bool:
        points = points_around(self.turn, model, target, length)
        return self.turn.offer_first(points, "measure a slope") or self._look_around()

    def _look_around(self) -> bool:
        """There is no model yet: the first results are pending, or they failed."""
        state, turn = self.state, self.turn
        if state.centre is None and not turn.space.is_among(self.space.project(state.origin), turn.pending):
            state.ending = "lost"
            return False
        base = state.origin if state.centre is None else self.history.points[state.centre]
        # Ever closer, since the centre is known to work.
        spread = OPENING * 0.7 ** min(max(len(self.history) - state.began - self.k, 0), 30)
        move = spread * turn.rng.standard_normal(self.space.n) / math.sqrt(self.space.n)
        if turn.offer(base + move, "look around") or turn.offer_random("look around", 1):
            return True
        state.ending = "stuck"
        return False
