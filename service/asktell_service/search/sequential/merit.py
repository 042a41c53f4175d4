"""How a result becomes the one number that a textbook method minimizes. A failed point is always the worst."""

import math
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from pydantic import Field

from asktell_service.fields import Keyword
from asktell_service.search.algorithm import Options
from asktell_service.search.arrays import Matrix, Vector
from asktell_service.search.history import History, Outcome


class BarrierOptions(Options):
    constraint_handling: Keyword[Literal["extreme-barrier"]] = Field(
        "extreme-barrier", description="An infeasible point ranks below every feasible one, by its violation."
    )


def _empty() -> Vector:
    return np.zeros(0)


@dataclass(frozen=True)
class Merit:
    """`value` is the extreme barrier, `violation` its first phase. The arrays, each (m,), serve `lagrangian`."""

    kind: Literal["value", "violation", "lagrangian"] = "value"
    multipliers: Vector = field(default_factory=_empty)
    penalties: Vector = field(default_factory=_empty)
    margins: Vector = field(default_factory=_empty)  # how far inside its limit each constraint is aimed

    def of(self, outcome: Outcome) -> float:
        if self.kind == "violation":
            return outcome.violation
        if self.kind == "value":
            return outcome.value if outcome.feasible else math.inf
        return math.inf if outcome.failed else outcome.value + float(self._penalty(outcome.constraints))

    def of_rows(self, history: History) -> Vector:
        """(N,): infinite also for the rows that lie outside today's space."""
        if self.kind == "violation":
            merits = history.violations
        elif self.kind == "value":
            merits = np.where(history.violations == 0, history.values, math.inf)
        else:
            merits = history.values + self._penalty(history.constraints)
        return np.where(history.inside & np.isfinite(merits), merits, math.inf)

    def gradient(self, outcome: Outcome) -> Vector | None:
        """The told gradient, where it is that of the merit: nobody tells the gradients of constraints."""
        if self.kind == "violation" or (self.kind == "lagrangian" and self.next_multipliers(outcome.constraints).any()):
            return None
        return outcome.gradient if outcome.gradient is not None and np.isfinite(outcome.gradient).all() else None

    def next_multipliers(self, constraints: Matrix) -> Matrix:
        """The first-order estimate of the multipliers (Rockafellar 1973)."""
        return np.maximum(0, self.multipliers + self.penalties * (constraints + self.margins))

    def _penalty(self, constraints: Matrix) -> Vector:
        following = self.next_multipliers(constraints)
        return ((following - self.multipliers) / self.penalties * (following + self.multipliers)).sum(axis=-1) / 2


def barrier_heights(values: Vector, violations: Vector) -> Vector:
    """The extreme barrier in finite numbers, for methods that compute with every value.

    Infeasible points stand above the worst feasible one in order of violation, and failed ones above those.
    """
    feasible, measured = violations == 0, np.isfinite(violations)
    if feasible.all():
        return values
    ceiling, spread = (values[feasible].max(), np.ptp(values[feasible])) if feasible.any() else (0.0, 0.0)
    excess = np.where(measured, violations / (violations[measured].max(initial=0) or 1), 1.1)
    return np.where(feasible, values, ceiling + excess * (spread or abs(ceiling) or 1))
