"""What a client, a study and a trial can do, written once for the blocking and the asyncio classes."""

from __future__ import annotations

import math
import os
import time
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Generic, Protocol, SupportsFloat, TypeVar, Union

from asktell._bodies import Parameters, given, new_request_id, parameter_list, plain, result_from, shorten
from asktell._connection import Connection, Json, study_path
from asktell._errors import AskTellError, Refused
from asktell._files import File, content_of, table_query, writing
from asktell._machine import state_directory
from asktell._outbox import Outbox
from asktell._records import Recommendation, TrialRecord
from asktell._steps import Steps, sleep
from asktell._waiting import Waiting

AnyTrial = TypeVar("AnyTrial", bound=TrialRecord)
AnyStudy = TypeVar("AnyStudy", bound="StudyOperations[Any]")
Reading = Union[SupportsFloat, str, None]

# How long the server holds one ask. Short, because a thread inside a request cannot be interrupted.
POLL_SECONDS = 2.0
PAGE = 5000
NO_VALUE: Any = ...


class Holder(Protocol):
    """What a study and a client need of a `Worker`, which imports this module."""

    def tell(self, result: Json) -> Steps[Json | None]: ...

    def forget(self, trial_id: int) -> None: ...

    def release_prefetched(self) -> Steps[None]: ...

    def leave(self) -> Steps[None]: ...


class ClientOperations(Generic[AnyStudy]):
    _study_class: type[AnyStudy]

    def __init__(self, connection: Connection, spool: bool | str | os.PathLike[str] | None) -> None:
        self._connection = connection
        self._spool = state_directory() / "spool" if spool is True else Path(spool).absolute() if spool else None
        self._workers: set[Holder] = set()

    @property
    def url(self) -> str:
        return self._connection.url

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.url!r})"

    def __getstate__(self) -> Json:
        return {**vars(self), "_workers": set()}

    def _study(self, name: str, parameters: Parameters | None = None, **definition: Any) -> Steps[AnyStudy]:
        """Create a study, or resume the one with this name and definition. With a name alone, open it.

        `parameters` maps each name to `(low, high)`, a list of choices, a `range` or a dict of the protocol's
        fields; or it is the protocol's list. The keywords are the create request's: `goal`, `budget`, `algorithm`,
        `options`, `seed`, `noise`, `constraints`, `lease_seconds`, `cache`.
        """
        if parameters is None and not definition:
            reply = yield from self._connection.get(study_path(name))
        else:
            listed = None if parameters is None else parameter_list(parameters)
            reply = yield from self._connection.post("/v1/studies", given(name=name, parameters=listed, **definition))
        study = self._study_class(self, reply)
        yield from study._outbox.deliver()
        return study

    def _studies(self) -> Steps[list[AnyStudy]]:
        """Every study on the server."""
        replies = yield from self._connection.get_all("/v1/studies", "studies")
        return [self._study_class(self, reply) for reply in replies]

    def _algorithms(self) -> Steps[list[Json]]:
        """The server's algorithms, each with what it suits and the schema of its options."""
        return (yield from self._connection.get_all("/v1/algorithms", "algorithms"))

    def _draft(self, file: File, name: str, **options: Any) -> Steps[Json]:
        """Draft a study from a table, creating nothing: `client.study(**draft["study"])` does that.

        The options are `goal` and those of `import_file`.
        """
        return (yield from self._connection.upload("/v1/draft", content_of(file), name=name, **table_query(options)))

    def _close(self) -> Steps[None]:
        for worker in list(self._workers):
            yield from worker.leave()
        yield from self._connection.close()


class StudyOperations(Generic[AnyTrial]):
    _trial_class: type[AnyTrial]

    def __init__(self, client: ClientOperations[Any], reply: Json) -> None:
        self.name: str = reply["name"]
        self._client = client
        self._connection = client._connection
        self._path = study_path(self.name)
        self._outbox = Outbox(self._connection, reply, client._spool)
        # The loop that handed out each open trial: its tell can fetch that loop's next trial too.
        self._holders: dict[int, Holder] = {}

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.name!r})"

    def __getstate__(self) -> Json:
        """A copy for another process leaves this one's loops behind."""
        return {**vars(self), "_holders": {}}

    def _ask(
        self, *, worker: str | None = None, wait: float = math.inf, lease_seconds: float | None = None
    ) -> Steps[AnyTrial | None]:
        """The next trial, waiting up to `wait` seconds for one. None if the study is finished or the time runs out."""
        trials = yield from self._ask_many(1, worker=worker, wait=wait, lease_seconds=lease_seconds)
        return trials[0] if trials else None

    def _ask_many(
        self, count: int, *, worker: str | None = None, wait: float = math.inf, lease_seconds: float | None = None
    ) -> Steps[list[AnyTrial]]:
        """One to `count` trials, as many as the algorithm has; or none, when `ask` would give None."""
        waiting = Waiting(self.name, wait)
        while True:
            body = given(count=count, worker=worker, lease_seconds=lease_seconds, request_id=new_request_id())
            reply = yield from self._poll(body, waiting)
            if reply["trials"] or reply["status"] == "finished" or not waiting.remaining():
                return [self._trial_class(self, trial) for trial in reply["trials"]]

    def _poll(self, body: Json, waiting: Waiting) -> Steps[Json]:
        yield from self._outbox.deliver()
        held = float(min(POLL_SECONDS, waiting.remaining()))
        started = time.monotonic()
        reply = yield from self._connection.post(self._path + "/ask", {**body, "wait": held})
        if reply["status"] in ("wait", "paused"):
            waiting.explain(reply.get("reason", ""))
            # The server may answer at once, as when it shuts down.
            yield sleep(max(0.0, min(held, 0.5) - (time.monotonic() - started)))
        return reply

    def _tell(
        self,
        trial: TrialRecord | int,
        value: Reading = NO_VALUE,
        *,
        failed: bool | str | None = None,
        metrics: Mapping[str, Any] | None = None,
        params: Mapping[str, Any] | None = None,
        gradient: Iterable[float] | None = None,
        note: str | None = None,
    ) -> Steps[None]:
        """Store a trial's result. None and NaN are failures, as is `failed`: True or a reason.

        `params` is what was really set, if that differs from what was asked.
        """
        reason = shorten(failed) if isinstance(failed, str) else failed
        result = given(failed=reason, metrics=metrics, params=params, gradient=gradient, note=note)
        if value is not NO_VALUE:
            result["value"] = plain(value)
        yield from self._tell_result(trial, result)

    def _tell_result(self, trial: TrialRecord | int, result: Json) -> Steps[Json | None]:
        result = self._addressed(trial, result)
        holder = self._holders.get(result["trial"])
        reply = yield from (holder.tell(result) if holder else self._outbox.send(result))
        if reply and isinstance(trial, TrialRecord):
            trial.data = reply["trial"]
        return reply

    def _tell_many(self, results: Iterable[tuple[TrialRecord | int, Any]]) -> Steps[None]:
        """Store many results, all or none. Each is a trial and its value, or a dict such as `optimize` takes."""
        pairs = list(results)
        told = [self._addressed(trial, {"value": None} if got is None else result_from(got)) for trial, got in pairs]
        reply = (yield from self._outbox.send({"results": told})) if told else None
        stored = {data["id"]: data for data in reply["trials"]} if reply else {}
        for (trial, _), result in zip(pairs, told):
            self._forget(result["trial"])
            if isinstance(trial, TrialRecord):
                trial.data = stored.get(result["trial"], trial.data)

    def _add(
        self,
        params: Mapping[str, Any],
        value: Reading,
        *,
        metrics: Mapping[str, Any] | None = None,
        note: str | None = None,
    ) -> Steps[AnyTrial | None]:
        """Store a measurement that nobody asked for. Returns its trial, or None while it waits in the spool."""
        result = given(params=params, metrics=metrics, note=note, request_id=new_request_id())
        reply = yield from self._outbox.send({**result, "value": plain(value)})
        return self._trial_class(self, reply["trial"]) if reply else None

    def _heartbeat(self, trial: TrialRecord | int) -> Steps[None]:
        """Renew a trial's lease. Loops and `optimize` do this by themselves."""
        yield from self._change_trial(trial, "heartbeat", given(worker=_worker(trial)))

    def _release(self, trial: TrialRecord | int) -> Steps[None]:
        """Give a trial back unmeasured, for another worker to take."""
        yield from self._change_trial(trial, "release", given(worker=_worker(trial), request_id=new_request_id()))
        self._forget(_id(trial))

    def _correct(
        self,
        trial: TrialRecord | int,
        value: Reading = None,
        *,
        reason: str | None = None,
        exclude: bool | None = None,
        **fields: Any,
    ) -> Steps[AnyTrial]:
        """Replace a told value, or `exclude` the trial. The old value stays on record."""
        body = given(value=value, reason=reason, exclude=exclude, request_id=new_request_id(), **fields)
        return self._trial_class(self, (yield from self._change_trial(trial, "correct", body)))

    def _retry(self, trial: TrialRecord | int) -> Steps[AnyTrial]:
        """Open a failed trial again for the next ask, at no further cost to the budget. The failure stays on record."""
        return self._trial_class(
            self, (yield from self._change_trial(trial, "retry", {"request_id": new_request_id()}))
        )

    def _update(self, *, parameters: Parameters | None = None, **changes: Any) -> Steps[Json]:
        """Change `budget`, `paused`, `parameters`, `algorithm` or `options`, keeping all data. Returns `info()`."""
        for worker in set(self._holders.values()):
            yield from worker.release_prefetched()
        listed = None if parameters is None else parameter_list(parameters)
        body = {**given(parameters=listed, request_id=new_request_id()), **plain(changes)}
        return (yield from self._connection.post(self._path + "/update", body))

    def _delete(self) -> Steps[None]:
        """Delete the study and all its trials, for good."""
        try:
            yield from self._connection.post(self._path + "/delete", {})
        except Refused as error:
            # The study existed when it was opened; a retry after a lost reply finds it gone.
            if error.status != 404:
                raise

    def _info(self) -> Steps[Json]:
        """The study as the server describes it now: its definition, `status`, `counts`, `best` and more."""
        yield from self._outbox.deliver()
        return (yield from self._connection.get(self._path))

    def _best(self) -> Steps[AnyTrial | None]:
        best = (yield from self._info()).get("best")
        return self._trial_class(self, best) if best else None

    def _recommended(self) -> Steps[Recommendation | None]:
        found = (yield from self._info()).get("recommended")
        if not found:
            return None
        return Recommendation(found["params"], found["x"], found.get("predicted"), found.get("uncertainty"))

    def _trials(self, *, state: str | None = None) -> Steps[list[AnyTrial]]:
        """Every trial by id, or those in one state: `open`, `told`, `failed` or `excluded`."""
        yield from self._outbox.deliver()
        found = yield from self._connection.get_all(self._path + "/trials", "trials", state=state, limit=PAGE)
        return [self._trial_class(self, trial) for trial in found]

    def _events(self) -> Steps[list[Json]]:
        """The log of corrections, changes and restarts, oldest first."""
        return (yield from self._connection.get_all(self._path + "/events", "events"))

    def _import_file(self, file: File, **options: Any) -> Steps[Json]:
        """Import a CSV or xlsx table, and return how it was read.

        `value` names the result column, and `columns` all of them if no header does. `sheet`, `encoding` and
        `decimal` settle what the file leaves open.
        """
        return (yield from self._connection.upload(self._path + "/import", content_of(file), **table_query(options)))

    def _export(self, file: File, *, state: str | None = None, decimal: str | None = None) -> Steps[None]:
        """Write the trials as CSV, to a path or a binary file. `state="open"` gives a sheet to fill in."""
        yield from self._outbox.deliver()
        with writing(file) as sink:
            yield from self._connection.download(self._path + "/trials.csv", sink, state=state, decimal=decimal)

    def _change_trial(self, trial: TrialRecord | int, action: str, body: Json) -> Steps[Json]:
        yield from self._outbox.deliver()
        return (yield from self._connection.post(f"{self._path}/trials/{_id(trial)}/{action}", body))["trial"]

    def _addressed(self, trial: TrialRecord | int, result: Json) -> Json:
        addressed = {"trial": _id(trial), **result}
        if worker := _worker(trial):
            addressed["worker"] = worker
        return addressed

    def _forget(self, trial_id: int) -> None:
        if holder := self._holders.get(trial_id):
            holder.forget(trial_id)


class TrialOperations(TrialRecord):
    def _tell(
        self,
        value: Reading = NO_VALUE,
        *,
        failed: bool | str | None = None,
        metrics: Mapping[str, Any] | None = None,
        params: Mapping[str, Any] | None = None,
        gradient: Iterable[float] | None = None,
        note: str | None = None,
    ) -> Steps[None]:
        """Store this trial's result, as the study's `tell` does."""
        return self._study._tell(
            self, value, failed=failed, metrics=metrics, params=params, gradient=gradient, note=note
        )

    def _heartbeat(self) -> Steps[None]:
        """Renew this trial's lease."""
        return self._study._heartbeat(self)

    def _release(self) -> Steps[None]:
        """Give this trial back unmeasured."""
        return self._study._release(self)


def _id(trial: TrialRecord | int) -> int:
    if isinstance(trial, TrialRecord):
        return trial.id
    try:
        if int(trial) == float(trial):
            return int(trial)
    except (TypeError, ValueError, OverflowError):
        pass
    raise AskTellError("invalid", f"{trial!r} is not a trial. Give one from `ask`, or its id.")


def _worker(trial: TrialRecord | int) -> str | None:
    return trial.worker if isinstance(trial, TrialRecord) else None
