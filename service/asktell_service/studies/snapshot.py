"""What a process remembers of a study, so that a request reads only what is new. The database is the truth."""

import threading
from collections import OrderedDict
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import orjson

from asktell_service.algorithms.registry import driver_for
from asktell_service.search.arrays import Matrix, Vector
from asktell_service.search.definition import Definition, Value
from asktell_service.search.driver import Checkpoint, Driver
from asktell_service.search.history import History
from asktell_service.search.space import Domain
from asktell_service.search.state import UnreadableState
from asktell_service.storage.queries import study_rows, trial_rows
from asktell_service.storage.records import Study, Trial
from asktell_service.storage.statements import Session

MEMORY_BYTES = 128 * 2**20


@dataclass
class OpenTrial:
    trial: Trial
    point: Vector
    askable: bool  # false once an update has moved the bounds, steps or choices away from it


class Snapshot:
    """One epoch of one study. Hold `lock` to use anything but `definition` and `driver`."""

    def __init__(self, study: Study, definition: Definition) -> None:
        self.key = key_of(study)
        self.definition = definition
        self._was_updated = study.definition_version > 1
        self.lock = threading.RLock()
        self.open: dict[int, OpenTrial] = {}
        self.revision = 0
        self.derived: dict[str, tuple[int, Any]] = {}  # costly views, each with the history length it is of
        self._checkpoint: tuple[int, Checkpoint] | None = None
        self._fixed_bytes = 20_000 + sum(2_000 + 150 * len(p.choices or ()) for p in definition.parameters)
        self._history_bytes = self._state_bytes = 0

    @cached_property
    def driver(self) -> Driver:
        return driver_for(self.definition)

    @cached_property
    def history(self) -> History:
        return History(self.definition, self.driver.problem.space)

    @property
    def size(self) -> int:
        """Roughly, in bytes."""
        return self._fixed_bytes + self._history_bytes + self._state_bytes + 1_000 * len(self.open)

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
        for trial in trials:
            if trial.state != "open":
                self.open.pop(trial.id, None)
                if trial.state != "excluded":
                    results.append(trial)
                    self._history_bytes += 200 * len(trial.metrics or ()) + 20 * len(trial.gradient or ())
            elif trial.id in self.open:
                self.open[trial.id].trial = trial
            else:
                opened.append(trial)
        self.history.extend(results)
        self._history_bytes += len(results) * (60 + 12 * len(self.definition.parameters))
        if opened:
            self._open(opened)

    def _open(self, trials: list[Trial]) -> None:
        space, settings = self.driver.problem.space, [trial.settings for trial in trials]
        points, _ = space.to_scaled(settings)
        allowed = askable(space, settings) if self._was_updated else [True] * len(trials)
        for trial, point, is_allowed in zip(trials, points, allowed, strict=True):
            self.open[trial.id] = OpenTrial(trial, point, is_allowed)


def askable(space: Domain, settings: list[list[Value]]) -> list[bool]:
    """For each of these, whether an ask may hand it out under today's bounds, steps and choices."""
    if not settings:
        return []
    points, held = space.to_scaled(settings)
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
            if snapshot is None or snapshot.key != key_of(study):
                return None
            self._count(study.id, snapshot)
            return snapshot

    def keep(self, study: Study, snapshot: Snapshot) -> None:
        with self._lock:
            self._by_study[study.id] = snapshot
            self._count(study.id, snapshot)

    def forget(self, study: Study) -> None:
        with self._lock:
            self._by_study.pop(study.id, None)
            self._total -= self._counted.pop(study.id, 0)

    def _count(self, study_id: int, snapshot: Snapshot) -> None:
        self._by_study.move_to_end(study_id)
        size = snapshot.size
        self._total += size - self._counted.get(study_id, 0)
        self._counted[study_id] = size
        while self._total > MEMORY_BYTES and len(self._by_study) > 1:
            oldest, _ = self._by_study.popitem(last=False)
            self._total -= self._counted.pop(oldest)
