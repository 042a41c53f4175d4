"""Simulated annealing (Kirkpatrick, Gelatt and Vecchi 1983), with a step that follows the rate of acceptance.

An iteration is a short chain of moves at one temperature. The first is a free walk that shows how much values differ.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from asktell_service.algorithms.global_search.variation import some_axes, varied
from asktell_service.search.algorithm import Stop
from asktell_service.search.arrays import Vector
from asktell_service.search.sequential import CONVERGED, Context, Sequential
from asktell_service.search.sequential.merit import BarrierOptions
from asktell_service.search.sequential.replay import Evaluate, Steps

# The paper gives no schedule for continuous parameters. This one is our own, and no recorded tuning run backs it.
CHAIN_LENGTH = 8
# The last temperature of a budget, as a share of the first.
COOLING = 1e-5
# Without a budget, it cools that far in this many moves per parameter, and goes on at that rate.
MOVES_PER_PARAMETER = 400
TARGET_ACCEPTANCE = 0.35
LONGEST_STEP = 2.0
# This share of the moves has the longest step, however cold it is.
LEAPS = 0.15
# A walk that stands this many temperatures above its best point goes back there.
RETURN_TO_BEST = 10.0


@dataclass(frozen=True)
class Visit:
    point: Vector
    value: float
    violation: float

    @property
    def rank(self) -> tuple[float, float]:
        return self.violation, self.value


@dataclass(frozen=True)
class Walk:
    current: Visit
    best: Visit
    step: float
    first_temperature: float | None = None


class SimulatedAnnealing(Sequential[BarrierOptions, Walk]):
    name = "simulated-annealing"
    suits = "Rugged responses and any kind of parameter, with a budget of hundreds or more for one worker."
    poor_for = "Small budgets, and smooth responses, where a model needs far fewer evaluations."
    activity = "Walking at random, and ever less willing to go uphill."
    options_type = BarrierOptions
    state_type = Walk

    def begin(self, origin: Vector, step: float, context: Context) -> Steps[Walk]:
        (start,) = yield Evaluate([origin], "start")
        place = Visit(start.point, start.outcome.value, start.outcome.violation)
        return Walk(place, place, step)

    def iterate(self, state: Walk, context: Context) -> Steps[Walk | Stop]:
        if state.step < self.options.tolerance:
            return CONVERGED
        space, rng = self.space, context.rng
        temperature = math.inf if state.first_temperature is None else state.first_temperature * self._cooled(context)
        current, best = state.current, state.best
        if current.value - best.value > RETURN_TO_BEST * temperature:
            current = best
        # Each move has a stream of its own, so that it can be foreseen from any point.
        moves = [(some_axes(space.n, rng), rng.random() < LEAPS, int(rng.integers(2**63))) for _ in range(CHAIN_LENGTH)]
        allowances = temperature * rng.exponential(size=CHAIN_LENGTH)

        def moved(point: Vector, move: int) -> Vector:
            axes, leap, seed = moves[move]
            return varied(space, point, axes, LONGEST_STEP if leap else state.step, np.random.default_rng(seed))

        changes, verdicts = [], []
        for move, (axes, leap, _) in enumerate(moves):
            if_rejected = map(moved, [current.point] * CHAIN_LENGTH, range(move + 1, CHAIN_LENGTH))
            (sample,) = yield Evaluate([moved(current.point, move)], "anneal", likely=if_rejected)
            trial = Visit(sample.point, sample.outcome.value, sample.outcome.violation)
            if trial.violation == current.violation == 0:
                changes.append(abs(trial.value - current.value))
                # The Metropolis rule: an exponential draw exceeds x with probability exp(-x).
                accepted = trial.value - current.value <= allowances[move]
            else:
                accepted = trial.violation <= current.violation
            if not leap and not space.discrete[axes].any():
                verdicts.append(accepted)
            current, best = trial if accepted else current, min(best, trial, key=lambda place: place.rank)

        if state.first_temperature is None:
            typical = float(np.median([change for change in changes if change])) if any(changes) else None
            return Walk(current, best, state.step, typical)
        surplus = (sum(verdicts) - TARGET_ACCEPTANCE * len(verdicts)) / CHAIN_LENGTH
        return replace(state, current=current, best=best, step=min(state.step * math.exp(2 * surplus), LONGEST_STEP))

    def _cooled(self, context: Context) -> float:
        budget, remaining = self.problem.budget, context.journal.remaining
        if budget is None or remaining is None:
            return math.pow(COOLING, context.journal.iteration * CHAIN_LENGTH / (MOVES_PER_PARAMETER * self.space.n))
        return math.pow(COOLING, 1 - remaining / budget)
