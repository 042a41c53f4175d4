"""A descent at the beginning of a noisy study whose response is a steep bowl.

A Gaussian process has one set of lengths for the whole box, and takes a narrow, curved valley for noise. A trust
region follows it for as long as its steps change the result by more than the noise does. Kriging has the rest.
"""

from dataclasses import dataclass, replace

import numpy as np

from asktell_service.algorithms.kriging.batch import design_size
from asktell_service.algorithms.quadratic.descent import Descent
from asktell_service.algorithms.quadratic.descent_state import DescentState, start_descent
from asktell_service.algorithms.shared.noise import replicate_gaps
from asktell_service.algorithms.shared.turn import Turn
from asktell_service.search.algorithm import Demand

# In a steep bowl the worst result is so many times farther from the median than the best, and than replicates differ.
SKEW, STEEPNESS = 1.0, 15.0
# In first steps: the region's first and last radius. Then the share of the budget that is left to kriging.
RADIUS, TOLERANCE, SHARE_LEFT = 0.5, 0.03, 0.35
APPROACHING = "Following a quadratic model, while its steps change the result by more than the noise."


@dataclass
class Approach:
    considered: bool = False
    run: DescentState | None = None

    def fill(self, turn: Turn) -> bool:
        """Returns whether it added points."""
        problem, history, missing = turn.problem, turn.history, turn.missing
        if not self.considered and len(history) >= design_size(problem):
            self.considered = True
            self.run = start_descent(turn, turn.best_point(), RADIUS) if _is_steep(turn) else None
        # Beside a region that fails, a descent would lose every other trial.
        if self.run and (np.isinf(history.values).any() or turn.remaining <= SHARE_LEFT * (problem.budget or 0)):
            self.run = None
        if self.run:
            heedless = Turn(replace(problem, noise=False), history, Demand(missing, turn.pending))
            Descent(heedless, self.run, TOLERANCE).fill()
            turn.adopt(heedless.candidates)
            self.run = None if self.run.ending else self.run
        return turn.missing < missing


def _is_steep(turn: Turn) -> bool:
    history, noise = turn.history, turn.problem.noise
    if turn.space.unordered.any() or history.drifts or history.constraint_count or np.isinf(history.values).any():
        return False
    gaps = [noise] if isinstance(noise, float) else replicate_gaps(turn.space, history)
    best, median, worst = np.percentile(history.values, [0, 50, 100])
    return bool(len(gaps) and worst - median > max(SKEW * (median - best), STEEPNESS * float(np.median(gaps))))
