"""One loop's dealings with a study: its name, the trials it holds, their leases, and what it gives back."""

from __future__ import annotations

import contextlib
import itertools
import os
import time
from collections import deque
from collections.abc import Callable
from typing import Any, Generic

from asktell._connection import Json
from asktell._errors import AskTellError, Refused
from asktell._machine import Seat
from asktell._operations import AnyTrial, StudyOperations
from asktell._steps import Steps, in_background, sleep
from asktell._waiting import Waiting

LONGEST_HEARTBEAT_GAP = 30.0
POLLS_BETWEEN_SEARCHES = 15
# A `for` loop may `break` after any tell, and a trial fetched ahead would be left over. So it fetches ahead only
# where the second request matters: past this many trials, when a measurement takes less than this long.
RACING_TRIALS = 20
RACING_SECONDS = 0.05


class Worker(Generic[AnyTrial]):
    def __init__(self, study: StudyOperations[AnyTrial], name: str | None = None, knows_its_end: bool = False) -> None:
        self._study = study
        self._seat = Seat(name) if name else Seat.first_free(study.name)
        self._held: dict[int, AnyTrial] = {}
        # Held, but not yet handed to the caller: it came with the reply to a tell.
        self._unstarted: deque[AnyTrial] = deque()
        self._current: AnyTrial | None = None
        self._has_left = False
        # True from sending an ask until its reply is read: the server may hold a trial for us that we do not know.
        self._is_asking = False
        self._heart: Any = None
        self._heartbeat_gap: float | None = None
        self._knows_its_end = knows_its_end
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
            if self._unstarted:
                break
            if polls % POLLS_BETWEEN_SEARCHES == 1:
                yield from self._free_abandoned_trials()
            # Under our own name the server would return the trials that the caller has yet to tell.
            name = f"{self._seat.name}+{os.urandom(4).hex()}" if self._held else self._seat.name
            self._is_asking = True
            reply = yield from self._study._poll({"worker": name}, waiting)
            yield from self._receive(reply, name)
            if reply["status"] == "finished":
                return None
        self._current = self._unstarted.popleft()
        self._handed_out += 1
        self._handed_out_at = time.monotonic()
        return self._current

    def tell(self, result: Json) -> Steps[Json | None]:
        """Tell, and in the same request ask for the next trial if the loop is about to want one."""
        is_only_trial = self._current is not None and self._held.keys() == {self._current.id}
        is_racing = self._handed_out > RACING_TRIALS and time.monotonic() - self._handed_out_at < RACING_SECONDS
        asks = self.wants_more and is_only_trial and (self._knows_its_end or is_racing)
        self._is_asking |= asks
        reply = yield from self._study._outbox.send(result, {"worker": self._seat.name} if asks else None)
        self.forget(result["trial"])
        if reply and "next" in reply:
            yield from self._receive(reply["next"], self._seat.name)
        return reply

    def forget(self, trial_id: int) -> None:
        self._held.pop(trial_id, None)
        self._study._holders.pop(trial_id, None)

    def give_back_unstarted(self) -> Steps[None]:
        while self._unstarted:
            yield from self._release(self._unstarted.popleft().data)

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
                yield from self._study._outbox.deliver(patience=0)
                yield from self.give_back_unstarted()
                if self._current and self._current.id in self._held:
                    yield from self._release(self._current.data)
                if self._is_asking:
                    for trial in (yield from self._open_trials(patience=0)):
                        if trial.get("worker") == self._seat.name and trial["id"] not in self._held:
                            yield from self._release(trial)
        finally:
            for trial_id in list(self._held):
                self.forget(trial_id)
            if self._heart:
                self._heart.cancel()
            self._seat.leave()
            self._study._client._workers.discard(self)

    def _receive(self, reply: Json, name: str) -> Steps[None]:
        self._is_asking = False
        for data in reply["trials"]:
            trial = self._study._trial_class(self._study, {**data, "worker": name})
            self._held[trial.id] = trial
            self._study._holders[trial.id] = self
            self._unstarted.append(trial)
            if "lease_seconds" in data:
                is_beating = self._heartbeat_gap is not None
                self._heartbeat_gap = min(data["lease_seconds"] / 3, LONGEST_HEARTBEAT_GAP)
                if not is_beating:
                    self._heart = yield in_background(self._keep_leases())

    def _keep_leases(self) -> Steps[None]:
        while not self._has_left:
            yield sleep(self._heartbeat_gap or LONGEST_HEARTBEAT_GAP)
            for trial in list(self._held.values()):
                # A lost lease or an absent server changes nothing here: a late result is still kept.
                with contextlib.suppress(AskTellError, RuntimeError):
                    yield from self._post(trial.data, "heartbeat")

    def _free_abandoned_trials(self) -> Steps[None]:
        """Release the trials of workers on this computer that have died, since the study may be waiting for them."""
        for trial in (yield from self._open_trials()):
            name, extra, _ = trial.get("worker", "").partition("+")
            seat = Seat.if_abandoned(self._study.name, name)
            is_from_our_last_run = name == self._seat.name and extra and trial["id"] not in self._held
            try:
                if seat or is_from_our_last_run:
                    yield from self._study._outbox.deliver(look_again=True)
                    with contextlib.suppress(AskTellError):
                        yield from self._release(trial)
            finally:
                if seat:
                    seat.leave()

    def _open_trials(self, patience: float | None = None) -> Steps[list[Json]]:
        return self._study._connection.get_all(self._study._path + "/trials", "trials", state="open", patience=patience)

    def _release(self, trial: Json) -> Steps[None]:
        self.forget(trial["id"])
        # A refusal means that it is told by now, or with another worker.
        with contextlib.suppress(Refused):
            yield from self._post(trial, "release")

    def _post(self, trial: Json, action: str) -> Steps[Json]:
        path = f"{self._study._path}/trials/{trial['id']}/{action}"
        return self._study._connection.post(path, {"worker": trial["worker"]}, patience=0)
