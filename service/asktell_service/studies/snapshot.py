"""What a process remembers of a study, so that a request reads only what is new. The database is the truth."""

import threading
from array import array
from collections import OrderedDict
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import orjson

from asktell_service import limits
from asktell_service.algorithms.registry import driver_for
from asktell_service.search.arrays import Matrix, Vector
from asktell_service.search.definition import Definition, Value
from asktell_service.search.driver import Checkpoint, Driver
from asktell_service.search.history import History
from asktell_service.search.objectives import Objectives
from asktell_service.search.space import Domain
from asktell_service.search.state import UnreadableState
from asktell_service.storage.queries import study_rows, trial_rows
from asktell_service.storage.records import Study, Trial
from asktell_service.storage.statements import Session
from asktell_service.studies.front import FrontTracker
from asktell_service.studies.scoring import lacking

MEMORY_BYTES = 128 * 2**20
# Candidates have a bound of their own, or each request on another study would drive a long list out.
LISTED_VALUES = limits.CANDIDATE_VALUES


@dataclass
class OpenTrial:
    trial: Trial
    point: Vector
    askable: bool  # false once an update has moved the bounds, steps, choices or rules away from it


class Snapshot:
    """One epoch of one study. Hold `lock` to use anything but `definition`, `driver` and `front`."""

    def __init__(self, study: Study, definition: Definition) -> None:
        self.key = key_of(study)
        self.definition = definition
        self.front = FrontTracker(Objectives(definition), study.id)
        self.listed_values = len(definition.candidates or ()) * len(definition.parameters)
        self._was_updated = study.definition_version > 1
        self.lock = threading.RLock()
        self.open: dict[int, OpenTrial] = {}
        self.ids = array("q")  # of the trial in each row of the history
        self.in_sequence = array("b")  # whether it was measured when it came, and not imported or copied
        self.revision = 0
        self.derived: dict[str, tuple[int, Any]] = {}  # costly views, each with the history length it is of
        self._checkpoint: tuple[int, Checkpoint] | None = None
        self._fixed_bytes = 20_000 + sum(2_000 + 150 * len(p.choices or ()) for p in definition.parameters)
        self._fixed_bytes += sum(100 * len(d) for p in definition.parameters for d in (p.descriptors or {}).values())
        self._history_bytes = self._state_bytes = 0

    def in_new_epoch(self, study: Study) -> "Snapshot":
        """An empty one with the same definition. A domain with rules or candidates is costly, and is taken over."""
        snapshot = Snapshot(study, self.definition)
        if self.definition.features and "driver" in vars(self):
            snapshot.driver = self.driver
        return snapshot

    @cached_property
    def driver(self) -> Driver:
        return driver_for(self.definition)

    @cached_property
    def history(self) -> History:
        return History(self.definition, self.driver.problem.space)

    @property
    def size(self) -> int:
        """Roughly, in bytes."""
        return self._fixed_bytes + self._history_bytes + self._state_bytes + self.front.size + 1_000 * len(self.open)

    @property
    def pending(self) -> Matrix:
        points = [self.open[number].point for number in sorted(self.open) if self.open[number].askable]
        return np.array(points).reshape(len(points), self.driver.problem.space.n)

    def catch_up(self, session: Session, study: Study) -> None:
        """Read the trials that changed. It may see past `study`, which only makes it fresher."""
        if study.revision <= self.revision:
            return
        newest = study.revision
        try:
            for trials in trial_rows.for_history(session, study.id, self.revision):
                self._take(trials)
                newest = max(newest, *(trial.revision for trial in trials))
        except BaseException:
            # Half of a revision may have been taken.
            self.__dict__.pop("history", None)
            self.open, self.revision, self._history_bytes = {}, 0, 0
            self.ids, self.in_sequence = array("q"), array("b")
            raise
        self.revision = newest

    def checkpoint(self, session: Session, study: Study) -> Checkpoint:
        if self._checkpoint is None or self._checkpoint[0] != study.search_revision:
            version, body = study_rows.state(session, study)
            try:
                state = orjson.loads(body)
            except orjson.JSONDecodeError as error:
                raise UnreadableState("it is not JSON") from error
            if not isinstance(state, dict | None):
                raise UnreadableState("it is not a JSON object")
            self.remember(study, Checkpoint(state, version, study.restarts), len(body))
        assert self._checkpoint
        return self._checkpoint[1]

    def remember(self, study: Study, checkpoint: Checkpoint, json_length: int | None = None) -> None:
        self._checkpoint = study.search_revision, checkpoint
        if json_length is not None:
            self._state_bytes = 3 * json_length

    def _take(self, trials: list[Trial]) -> None:
        results, opened = [], []
        for trial in map(self._fitted, trials):
            if trial.state != "open":
                self.open.pop(trial.id, None)
                # The history would take a result that lacks a metric for a failure, and the search would shun it.
                if trial.state != "excluded" and not lacking(self.definition, trial):
                    results.append(trial)
                    self._history_bytes += 200 * len(trial.metrics or ()) + 20 * len(trial.gradient or ())
                    self._history_bytes += 8 * len(trial.residuals or ())
            elif trial.id in self.open:
                self.open[trial.id].trial = trial
            else:
                opened.append(trial)
        self.history.extend(results, [trial.id for trial in results])
        self.ids.extend(trial.id for trial in results)
        self.in_sequence.extend(trial.source not in ("import", "cache") for trial in results)
        self._history_bytes += len(results) * (70 + 12 * len(self.definition.parameters))
        if opened:
            self._open(opened)

    def _fitted(self, trial: Trial) -> Trial:
        """A gradient may date from before a parameter was added, and settings from after this definition."""
        count = len(self.definition.parameters)
        if len(trial.settings) == count and (trial.gradient is None or len(trial.gradient) == count):
            return trial
        return replace(trial, settings=trial.settings[:count], asked=trial.asked and trial.asked[:count], gradient=None)

    def _open(self, trials: list[Trial]) -> None:
        space, settings = self.driver.problem.space, [trial.settings for trial in trials]
        points, _ = space.to_scaled(settings)
        allowed = askable(space, settings) if self._was_updated else [True] * len(trials)
        for trial, point, is_allowed in zip(trials, points, allowed, strict=True):
            self.open[trial.id] = OpenTrial(trial, point, is_allowed)


def askable(space: Domain, settings: list[list[Value]]) -> list[bool]:
    """For each of these, whether an ask may hand it out under today's bounds, steps, choices and rules."""
    if not settings:
        return []
    points, held = space.to_scaled([row[: len(space.parameters)] for row in settings])
    on_steps = np.isclose(space.snap(points), points, rtol=1e-9, atol=1e-9).all(axis=1)
    return (space.contains(points) & on_steps & ~held.any(axis=1)).tolist()


def key_of(study: Study) -> tuple[float, int, int]:
    """A snapshot is valid while this stays the same. The creation time tells a study from one that replaced it."""
    return study.created_at, study.definition_version, study.epoch


class Snapshots:
    """The snapshots of the studies used last, within a bound on their total size."""

    def __init__(self) -> None:
        self._by_study: OrderedDict[int, Snapshot] = OrderedDict()
        self._counted: dict[int, int] = {}
        self._total = 0
        self._lock = threading.Lock()

    def find(self, study: Study) -> Snapshot | None:
        with self._lock:
            snapshot = self._by_study.get(study.id)
            if snapshot is None or snapshot.key[:-1] != key_of(study)[:-1]:
                return None
            if snapshot.key != key_of(study):
                snapshot = self._by_study[study.id] = snapshot.in_new_epoch(study)
            self._count(study.id, snapshot)
            return snapshot

    def keep(self, study: Study, snapshot: Snapshot) -> None:
        with self._lock:
            self._by_study[study.id] = snapshot
            self._count(study.id, snapshot)
            listed = 0
            for study_id, kept in reversed(list(self._by_study.items())) if snapshot.listed_values else ():
                listed += kept.listed_values
                if kept.listed_values and listed > LISTED_VALUES and kept is not snapshot:
                    self._drop(study_id)

    def forget(self, study: Study) -> None:
        with self._lock:
            self._drop(study.id)

    def _drop(self, study_id: int) -> None:
        self._by_study.pop(study_id, None)
        self._total -= self._counted.pop(study_id, 0)

    def _count(self, study_id: int, snapshot: Snapshot) -> None:
        self._by_study.move_to_end(study_id)
        size = snapshot.size
        self._total += size - self._counted.get(study_id, 0)
        self._counted[study_id] = size
        while self._total > MEMORY_BYTES and len(self._by_study) > 1:
            self._drop(next(iter(self._by_study)))
