"""A descent at the beginning of a noisy study whose response is a steep bowl.

A Gaussian process has one set of lengths for the whole box, and takes a narrow, curved valley for noise. A trust
region follows it for as long as its steps change the result by more than the noise does. Kriging has the rest, but
cannot tell the valley's narrow floor from noise: only replicates there show whether the descent's answer is the surer.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from asktell_service.algorithms.kriging.batch import design_size
from asktell_service.algorithms.kriging.surrogate import WIDENING
from asktell_service.algorithms.quadratic.descent import Descent
from asktell_service.algorithms.quadratic.descent_state import DescentState, start_descent
from asktell_service.algorithms.shared.noise import replicate_gaps
from asktell_service.algorithms.shared.turn import Turn
from asktell_service.search.algorithm import NOISE_TEST, Candidate, Demand, Recommendation
from asktell_service.search.arrays import Vector
from asktell_service.search.history import History

# In a steep bowl the worst result is so many times farther from the median than the best, and than replicates differ.
SKEW, STEEPNESS = 0.75, 15.0
# In first steps: the region's first and last radius. Then the share of the budget that is left to kriging.
RADIUS, TOLERANCE, SHARE_LEFT = 0.5, 0.03, 0.35
# By judgement: the fewest that give a usable standard deviation, and the factor by which it must beat the model's.
REPLICATES, SURER = 3, 3.5
APPROACHING = "Following a quadratic model, while its steps change the result by more than the noise."
REPLICATING = "Measuring the best setting again, to see how large the noise is there."


@dataclass
class Approach:
    considered: bool = False
    run: DescentState | None = None
    end: Vector | None = None  # the best point when the descent ended, or when the budget does
    owed: int = 0  # replicates at that point

    def fill(self, turn: Turn) -> bool:
        """Returns whether it added points."""
        problem, history, missing = turn.problem, turn.history, turn.missing
        if not self.considered and len(history) >= design_size(problem):
            self.considered = True
            self.run = start_descent(turn, turn.best_point(), RADIUS) if _is_steep(turn) else None
        # Beside a region that fails, a descent would lose every other trial.
        if self.run and np.isinf(history.values).any():
            self.run = None
        if self.run:
            self._descend(turn, self.run)
        if self.end is not None:
            self._replicate(turn, self.end)
        return turn.missing < missing

    def surer(self, answer: Recommendation | None, history: History) -> Recommendation | None:
        """The replicated point, if its readings agree far better than the model knows its own answer."""
        readings = history.values[[] if self.end is None else history.rows_at(self.end)]
        if self.end is None or len(readings) <= REPLICATES or np.isinf(readings).any() or not np.ptp(readings):
            return answer
        doubt = WIDENING * float(readings.std(ddof=1)) / math.sqrt(REPLICATES)
        if answer and (answer.uncertainty or 0) < SURER * doubt:
            return answer
        return Recommendation(self.end, float(readings.mean()), doubt)

    def _descend(self, turn: Turn, run: DescentState) -> None:
        has_time = turn.remaining > SHARE_LEFT * (turn.problem.budget or 0)
        if has_time:
            heedless = Turn(replace(turn.problem, noise=False), turn.history, Demand(turn.missing, turn.pending))
            Descent(heedless, run, TOLERANCE).fill()
            turn.adopt(heedless.candidates)
        if run.ending or not has_time:
            self.run, self.end = None, turn.best_point()
            # A short budget can spare replicates only once, at its end.
            self.owed = REPLICATES if turn.remaining > 5 * REPLICATES else 0

    def _replicate(self, turn: Turn, end: Vector) -> None:
        is_last_chance = turn.remaining - turn.missing < REPLICATES <= turn.remaining
        if is_last_chance and len(turn.history.rows_at(turn.best_point())) <= REPLICATES:
            end, self.owed = turn.best_point(), REPLICATES
        count = min(turn.missing, self.owed)
        turn.adopt([Candidate(end, NOISE_TEST)] * count)
        self.end, self.owed = end, self.owed - count


def _is_steep(turn: Turn) -> bool:
    history, noise = turn.history, turn.problem.noise
    if turn.space.unordered.any() or history.drifts or history.constraint_count or np.isinf(history.values).any():
        return False
    gaps = [noise] if isinstance(noise, float) else replicate_gaps(turn.space, history)
    best, median, worst = np.percentile(history.values, [0, 50, 100])
    return bool(len(gaps) and worst - median > max(SKEW * (median - best), STEEPNESS * float(np.median(gaps))))
