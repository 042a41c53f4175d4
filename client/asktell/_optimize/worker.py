"""One worker of a study: its name, the trials that it holds, and their leases."""

from __future__ import annotations

import contextlib
import itertools
import os
import time
from collections import deque
from collections.abc import Callable
from typing import Any, Generic

from asktell._bodies import given
from asktell._connection import Json
from asktell._connection.waiting import Waiting
from asktell._errors import AskTellError, Refused
from asktell._machine import WorkerName
from asktell._operations import StudyOperations
from asktell._reading import AnyTrial
from asktell._steps import Steps, called, in_background, sleep

Fixed = Any  # a setting, or a function that gives the one for the next trial

LONGEST_HEARTBEAT_INTERVAL = 30.0
# How often a waiting loop looks for trials that a dead worker on this computer holds.
POLLS_BETWEEN_SEARCHES = 15
# A `for` loop may `break` after any tell, and a trial fetched ahead would be left over. So it fetches ahead only
# where the second request matters: past this many trials, when a measurement takes less than this long.
PREFETCH_AFTER_TRIALS = 20
PREFETCH_UNDER_SECONDS = 0.05
# The server does not hold an ask that it can answer with the worker's own trials.
OWN_TRIALS_PAUSE_SECONDS = 0.5


class Worker(Generic[AnyTrial]):
    def __init__(
        self,
        study: StudyOperations[AnyTrial],
        name: str | None = None,
        always_prefetch: bool = False,
        fixed: Fixed = None,
    ) -> None:
        self._study = study
        self._fixed = fixed
        self._name = WorkerName(name) if name else WorkerName.first_free(study.name)
        self._is_named_by_user = bool(name)
        self._held: dict[int, AnyTrial] = {}
        # Held, but not yet handed to the caller: it came with the reply to a tell.
        self._prefetched: deque[AnyTrial] = deque()
        self._current: AnyTrial | None = None
        self._has_left = False
        # True from sending an ask until its reply is read: the server may hold a trial for us that we do not know.
        self._is_asking = False
        self._heartbeat_task: Any = None
        self._heartbeat_interval: float | None = None
        self._always_prefetch = always_prefetch
        self._handed_out = 0
        self._handed_out_at = 0.0
        self.wants_more = True
        self.is_quiet: Callable[[], bool] = bool
        study._client._workers.add(self)

    def next_trial(self) -> Steps[AnyTrial | None]:
        """Wait for a trial. None when the study is finished or no more are wanted."""
        self._current = None
        waiting = Waiting(self._study.name, is_quiet=self.is_quiet)
        for polls in itertools.count():
            if not self.wants_more:
                return None
            if self._prefetched:
                break
            if polls % POLLS_BETWEEN_SEARCHES == 1:
                yield from self._free_abandoned_trials()
            asker = self._asker()
            fixed = (yield called(self._fixed)) if callable(self._fixed) else self._fixed
            self._is_asking = True
            reply = yield from self._study._poll({**asker, **given(fixed=self._study._settings(fixed))}, waiting)
            yield from self._receive(reply, asker["worker"])
            if reply["trials"] and not self._prefetched:
                waiting.explain("It needs the results of the trials that this loop has handed out.")
                yield sleep(OWN_TRIALS_PAUSE_SECONDS)
            if reply["status"] == "finished":
                return None
        self._current = self._prefetched.popleft()
        self._handed_out += 1
        self._handed_out_at = time.monotonic()
        return self._current

    def _asker(self) -> Json:
        """Under our own name, the server first returns the trials that the caller has yet to tell."""
        name = self._name.text
        if self._study._outline.limits_moves:
            # Moves count by the name, so it must stay. An automatic one says nothing of which machine this is.
            return {"worker": name, "count": len(self._held) + 1, "one_machine": not self._is_named_by_user}
        return {"worker": f"{name}+{os.urandom(4).hex()}" if self._held else name}

    def tell(self, result: Json) -> Steps[Json | None]:
        """Tell, and in the same request ask for the next trial if the loop is about to want one."""
        is_only_trial = self._current is not None and self._held.keys() == {self._current.id}
        is_fast = (
            self._handed_out > PREFETCH_AFTER_TRIALS and time.monotonic() - self._handed_out_at < PREFETCH_UNDER_SECONDS
        )
        # A context is read just before its ask, and a fault in reading it must not hold up a tell.
        asks = self.wants_more and is_only_trial and self._fixed is None and (self._always_prefetch or is_fast)
        # The next move would count from a trial that was fetched ahead, even if the machine never went there.
        asks &= not self._study._outline.limits_moves
        self._is_asking |= asks
        reply = yield from self._study._outbox.send(result, {"worker": self._name.text} if asks else None)
        self.forget(result["trial"])
        if reply and "next" in reply:
            yield from self._receive(reply["next"], self._name.text)
        return reply

    def forget(self, trial_id: int) -> None:
        self._held.pop(trial_id, None)
        self._study._holders.pop(trial_id, None)

    def release_prefetched(self) -> Steps[None]:
        while self._prefetched:
            yield from self._release(self._prefetched.popleft().data)

    def leave(self) -> Steps[None]:
        """Give back what will not be measured. If the server is away, the name gets it back on the next run."""
        if self._has_left:
            return
        self._has_left = True
        self.wants_more = False
        try:
            # RuntimeError is httpx's word for a client that is already closed.
            with contextlib.suppress(AskTellError, RuntimeError):
                # A trial whose result waits in the spool must not be measured again.
                yield from self._study._outbox.deliver(retry_seconds=0)
                yield from self.release_prefetched()
                if self._current and self._current.id in self._held:
                    yield from self._release(self._current.data)
                if self._is_asking:
                    for trial in (yield from self._open_trials(retry_seconds=0)):
                        if trial.get("worker") == self._name.text and trial["id"] not in self._held:
                            yield from self._release(trial)
        finally:
            for trial_id in list(self._held):
                self.forget(trial_id)
            if self._heartbeat_task:
                self._heartbeat_task.cancel()
            self._name.unlock()
            self._study._client._workers.discard(self)

    def _receive(self, reply: Json, name: str) -> Steps[None]:
        self._is_asking = False
        for data in (data for data in reply["trials"] if data["id"] not in self._held):
            trial = self._study._trial_class(self._study, {**data, "worker": name})
            self._held[trial.id] = trial
            self._study._holders[trial.id] = self
            self._prefetched.append(trial)
            if "lease_seconds" in data:
                is_beating = self._heartbeat_interval is not None
                self._heartbeat_interval = min(data["lease_seconds"] / 3, LONGEST_HEARTBEAT_INTERVAL)
                if not is_beating:
                    self._heartbeat_task = yield in_background(self._keep_leases())

    def _keep_leases(self) -> Steps[None]:
        while not self._has_left:
            yield sleep(self._heartbeat_interval or LONGEST_HEARTBEAT_INTERVAL)
            for trial in list(self._held.values()):
                try:
                    yield from self._post(trial.data, "heartbeat")
                except (AskTellError, RuntimeError) as error:
                    # A lost lease or an absent server changes nothing here: a late result is still kept.
                    if isinstance(error, Refused) and error.code == "not_open":  # told by a copy in another process
                        self.forget(trial.id)

    def _free_abandoned_trials(self) -> Steps[None]:
        """Release the trials of workers on this computer that have died, since the study may be waiting for them."""
        for trial in (yield from self._open_trials()):
            name, extra, _ = trial.get("worker", "").partition("+")
            abandoned = WorkerName.if_abandoned(self._study.name, name)
            is_from_our_last_run = name == self._name.text and extra and trial["id"] not in self._held
            try:
                if abandoned or is_from_our_last_run:
                    yield from self._study._outbox.deliver(rescan=True)
                    with contextlib.suppress(AskTellError):
                        yield from self._release(trial)
            finally:
                if abandoned:
                    abandoned.unlock()

    def _open_trials(self, retry_seconds: float | None = None) -> Steps[list[Json]]:
        return self._study._connection.get_all(
            self._study._path + "/trials", "trials", state="open", retry_seconds=retry_seconds
        )

    def _release(self, trial: Json) -> Steps[None]:
        self.forget(trial["id"])
        # A refusal means that it is told by now, or with another worker.
        with contextlib.suppress(Refused):
            yield from self._post(trial, "release")

    def _post(self, trial: Json, action: str) -> Steps[Json]:
        path = f"{self._study._path}/trials/{trial['id']}/{action}"
        return self._study._connection.post(path, {"worker": trial["worker"]}, retry_seconds=0)
