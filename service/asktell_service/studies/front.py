"""A study's front, kept up with its results, so that a tell costs the same however long the study is."""

import threading
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from asktell_service.search.arrays import Matrix
from asktell_service.search.dominance import balanced, non_dominated
from asktell_service.search.objectives import LARGEST_SCORE, Numbered, Objectives
from asktell_service.storage.queries import trial_rows
from asktell_service.storage.statements import Session


@dataclass(frozen=True, eq=False)
class Scored:
    """Feasible trials, and their loss in each objective."""

    ids: NDArray[np.int64]
    losses: Matrix

    @staticmethod
    def of(objectives: Objectives, told: Sequence[Numbered]) -> "Scored":
        feasible = [pair for pair in told if objectives.is_feasible(pair[1])]
        with np.errstate(over="ignore"):
            losses = objectives.loss_rows([measurement for _, measurement in feasible])
        whole = ~np.isnan(losses).any(axis=1)
        ids = np.array([number for number, _ in feasible], np.int64)
        return Scored(ids[whole], losses[whole].clip(-LARGEST_SCORE, LARGEST_SCORE))

    @staticmethod
    def joined(parts: Sequence["Scored"]) -> "Scored":
        """In the order of the ids."""
        ids = np.concatenate([part.ids for part in parts])
        order = ids.argsort(kind="stable")
        return Scored(ids[order], np.vstack([part.losses for part in parts])[order])

    def front_with(self, new: "Scored") -> "Scored":
        """Of a front: the very same one, unless a new trial enters it."""
        if not len(new.ids) or (len(new.ids) == 1 and self._dominates(new.losses)):
            return self
        both = Scored.joined([self, new])
        kept = non_dominated(both.losses)
        return self if np.array_equal(both.ids[kept], self.ids) else Scored(both.ids[kept], both.losses[kept])

    @cached_property
    def balanced_id(self) -> int | None:
        return int(self.ids[balanced(self.losses)]) if len(self.ids) else None

    def _dominates(self, row: Matrix) -> bool:
        return bool(((self.losses <= row).all(axis=1) & (self.losses < row).any(axis=1)).any())


class FrontTracker:
    """For one epoch of a study. It has a lock of its own, so that a tell never waits for an algorithm."""

    def __init__(self, objectives: Objectives, study_id: int) -> None:
        self.objectives, self._study_id = objectives, study_id
        self._lock = threading.Lock()
        self._revision = 0
        self._front = Scored.of(objectives, [])
        self._feasible = [self._front]
        self.size = 0  # roughly, in bytes

    def current(self, session: Session, committed: int, uncommitted: int | None = None) -> Scored:
        """At the revision `committed`, or a later one. What the session's own transaction adds is not remembered."""
        with self._lock:
            if committed > self._revision:
                new = self._read(session, self._revision, committed)
                self._front, self._revision = self._front.front_with(new), committed
                self._feasible += [new] if len(new.ids) else []
                self.size += 400 + new.ids.nbytes + new.losses.nbytes
            front = self._front
        return front.front_with(self._read(session, committed, uncommitted)) if uncommitted else front

    def feasible(self) -> Scored:
        """All that `current` has looked at."""
        with self._lock:
            self._feasible = [whole := Scored.joined(self._feasible)]
            self.size = whole.ids.nbytes + whole.losses.nbytes
        return whole

    def _read(self, session: Session, revision: int, until: int) -> Scored:
        batches = trial_rows.told_since(session, self._study_id, revision, until)
        return Scored.joined([Scored.of(self.objectives, told) for told in chain([[]], batches)])
