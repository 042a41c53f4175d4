"""The progressive barrier (Audet and Dennis 2009): infeasible points may lead, under a limit that keeps falling."""

import math
from dataclasses import dataclass, replace
from typing import Literal

from asktell_service.search.arrays import Vector

Verdict = Literal["dominating", "improving", "unsuccessful"]


@dataclass(frozen=True)
class Entry:
    point: Vector
    value: float
    violation: float


@dataclass(frozen=True)
class Barrier:
    """The two incumbents. The violation of the infeasible one is the limit; a failed point is neither."""

    feasible: Entry | None = None
    infeasible: Entry | None = None

    @property
    def incumbents(self) -> list[Entry]:
        return [entry for entry in (self.feasible, self.infeasible) if entry is not None]

    def dominated_by(self, entry: Entry) -> bool:
        if entry.violation == 0:
            return entry.value < (math.inf if self.feasible is None else self.feasible.value)
        other = self.infeasible
        if other is None or not self._promising(entry):
            return False
        no_worse = entry.value <= other.value and entry.violation <= other.violation
        return no_worse and (entry.value < other.value or entry.violation < other.violation)

    def after(self, entries: list[Entry]) -> tuple["Barrier", Verdict]:
        """The incumbents once an iteration has measured these points, and how it went."""
        winners = [entry for entry in entries if self.dominated_by(entry)]
        feasible = min((e for e in winners if e.violation == 0), key=lambda e: e.value, default=self.feasible)
        barrier, last = Barrier(feasible), self.infeasible
        limit = math.inf if last is None else last.violation
        rivals = [e for e in entries if 0 < e.violation < math.inf and e.violation <= limit and barrier._promising(e)]
        closer = [entry for entry in rivals if entry.violation < limit]
        verdict: Verdict = "dominating" if winners else "improving" if closer and last else "unsuccessful"
        if verdict == "improving":
            rivals = closer
        elif last is not None and barrier._promising(last):
            rivals = [last, *rivals]
        return replace(barrier, infeasible=min(rivals, key=lambda e: (e.value, e.violation), default=None)), verdict

    def _promising(self, entry: Entry) -> bool:
        """An infeasible point is of no use once a feasible one is as good."""
        return self.feasible is None or entry.value < self.feasible.value
