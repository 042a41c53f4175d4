"""The outer loop of the augmented Lagrangian (Nocedal and Wright, ch. 17), around any local method.

Each round minimizes the merit to a finer step, then moves the multipliers. The constraints are aimed a
little inside their limits, by a margin that shrinks with the step, so that the rounds end on feasible points.
"""

from dataclasses import dataclass

import numpy as np

from asktell_service.search.arrays import Matrix, Vector
from asktell_service.search.history import Outcome
from asktell_service.search.sequential.merit import Merit

# The schedule of steps is our own choice.
FIRST_TARGET = 0.03
TARGET_FACTOR = 0.2
# The customary rule: the penalty grows tenfold unless the violation has fallen to a quarter.
FIRST_PENALTY = 10.0
PENALTY_GROWTH = 10.0
ENOUGH_PROGRESS = 0.25


@dataclass(frozen=True)
class Round:
    slopes: Vector  # (m,): how much each constraint changes over a first step
    excess: Vector  # (m,): the last round's violations, in first steps
    target: float = FIRST_TARGET  # the round ends when the method's step is below this
    iterations: int = 0


def first_round(centre: Outcome, neighbours: list[Outcome]) -> tuple[Merit, Round]:
    """Penalties in the units of the problem, from one first step along each axis."""
    base = np.append(centre.constraints, centre.value)
    others = np.array([np.append(other.constraints, other.value) for other in neighbours if not other.failed])
    sizes = _lengths(others.reshape(-1, len(base)) - base)
    sizes = np.where(sizes > 0, sizes, np.where(base != 0, np.abs(base), 1.0))
    slopes, slope_of_value = sizes[:-1], sizes[-1]
    penalties = (FIRST_PENALTY * slope_of_value / slopes / slopes).clip(1e-300, 1e300)
    merit = Merit("lagrangian", np.zeros(len(slopes)), penalties, FIRST_TARGET * slopes / 2)
    return merit, Round(slopes, centre.constraints.clip(0) / slopes)


def next_round(merit: Merit, last: Round, reached: Vector) -> tuple[Merit, Round]:
    """`reached` holds the constraints at the best point of the last round."""
    excess = reached.clip(0) / last.slopes
    # A violation within the round's own accuracy says nothing about the penalty.
    stalled = (excess > last.target) & (excess > ENOUGH_PROGRESS * last.excess)
    penalties = np.where(stalled, PENALTY_GROWTH * merit.penalties, merit.penalties).clip(max=1e300)
    target = TARGET_FACTOR * last.target
    multipliers = merit.next_multipliers(reached).clip(max=1e300)
    return Merit("lagrangian", multipliers, penalties, target * last.slopes / 2), Round(last.slopes, excess, target)


def _lengths(columns: Matrix) -> Vector:
    return np.hypot.reduce(columns, axis=0, initial=0.0)
