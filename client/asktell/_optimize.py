"""One call of `optimize`: its workers' loop, its progress bar and its rule for giving up."""

from __future__ import annotations

import inspect
import math
import sys
import threading
from collections.abc import Callable
from typing import Any, Generic

from asktell._bodies import NoValue, Unconverted, result_from, shorten
from asktell._connection import Json
from asktell._errors import AskTellError, Refused
from asktell._operations import AnyTrial, StudyOperations
from asktell._steps import Effect, Steps
from asktell._worker import Worker

MOST_WORKERS = 256
# Exceptions in a row that end a run: before any success they mean a bug, later an instrument that has dropped out.
FAILURES_AT_FIRST = 10
FAILURES_LATER = 25


class TrialFailed(Exception):
    """A measurement failed, and the message is the whole reason."""


class Abandon(AskTellError):
    """A measurement could not be made at all: its trial goes back untouched, and the run ends."""


class Optimization(Generic[AnyTrial]):
    def __init__(
        self,
        study: StudyOperations[AnyTrial],
        info: Json,
        measure: Callable[[AnyTrial], Effect],
        function: Callable[..., Any] | None,
        *,
        workers: int,
        count: int | None,
        worker: str | None,
        progress: bool,
        max_failures: int | None,
        on_told: Callable[[AnyTrial, Exception | None], None] | None = None,
    ) -> None:
        if not 1 <= workers <= MOST_WORKERS:
            raise AskTellError("invalid", f"workers must be from 1 to {MOST_WORKERS}, not {workers}.")
        if function is not None:
            _check_signature(function, [parameter["name"] for parameter in info["parameters"]])
        self._study = study
        self._measure = measure
        self._max_failures = max_failures
        self._on_told = on_told
        self._unclaimed = math.inf if count is None else count
        self._lock = threading.Lock()
        self._successes = 0
        self._failures_in_a_row = 0
        self._last_failure: Exception | None = None
        self._error: BaseException | None = None
        self._bar = _progress_bar(info, count) if progress else None
        names = [f"{worker}-{number + 1}" if worker and workers > 1 else worker for number in range(workers)]
        self.workers = [Worker(study, name, always_prefetch=True) for name in names]
        self.measuring: set[Worker[AnyTrial]] = set()
        for member in self.workers:
            # Waiting for another worker of the same run needs no warning.
            member.is_quiet = lambda: bool(self.measuring)

    def work(self, worker: Worker[AnyTrial]) -> Steps[None]:
        """One worker's loop. An error ends the whole run once the others have told what they are measuring."""
        try:
            has_claim = self._claim()
            while has_claim and (trial := (yield from worker.next_trial())):
                result, failure = yield from self._evaluate(worker, trial)
                has_claim = self._claim()
                worker.wants_more &= has_claim
                yield from self._tell(trial, result, failure)
        except (Exception, SystemExit) as error:
            self.stop(error)
        finally:
            yield from worker.leave()

    def stop(self, error: BaseException | None = None) -> None:
        self._error = self._error or error
        for worker in self.workers:
            worker.wants_more = False

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()

    def outcome(self) -> Steps[AnyTrial | None]:
        if self._error:
            raise self._error
        if self._last_failure and not self._successes and self._max_failures is None:
            raise self._too_many_failures()
        return (yield from self._study._best())

    def _claim(self) -> bool:
        with self._lock:
            self._unclaimed -= 1
            return self._unclaimed >= 0

    def _evaluate(self, worker: Worker[AnyTrial], trial: AnyTrial) -> Steps[tuple[Json, Exception | None]]:
        """The fields to tell, and the exception if the measurement failed. An error of our own is no such failure."""
        self.measuring.add(worker)
        try:
            returned = yield self._measure(trial)
        except Abandon:
            raise
        except Exception as error:
            return {"failed": failure_reason(error)}, error
        finally:
            self.measuring.discard(worker)
        try:
            return result_from(returned), None
        except NoValue as error:
            return {"failed": str(error)}, error

    def _tell(self, trial: AnyTrial, result: Json, failure: Exception | None) -> Steps[None]:
        if failure:
            self._count(failure)
        try:
            reply = yield from self._study._tell_result(trial, result)
        except Refused as refusal:
            is_about_value = [error["field"] for error in refusal.errors] == ["value"]
            # An object that could not be sent, such as a quantity with a unit, may well be a good measurement.
            if failure or not is_about_value or isinstance(result["value"], Unconverted):
                raise
            unreadable = TrialFailed(refusal.errors[0]["message"])
            return (yield from self._tell(trial, {"failed": failure_reason(unreadable)}, unreadable))
        if not failure:
            self._count(None)
        if self._on_told:
            self._on_told(trial, failure)
        if self._bar is not None:
            with self._lock:
                if reply and "best" in reply:
                    self._bar.set_postfix_str(f"best {reply['best']['value']:.6g}", refresh=False)
                self._bar.update()

    def _count(self, failure: Exception | None) -> None:
        with self._lock:
            if failure is None:
                self._successes += 1
                self._failures_in_a_row = 0
                return
            self._last_failure = failure
            self._failures_in_a_row += 1
            if self._failures_in_a_row >= (self._max_failures or self._default_limit()):
                self.stop(self._too_many_failures())

    def _default_limit(self) -> int:
        return FAILURES_LATER if self._successes else FAILURES_AT_FIRST

    def _too_many_failures(self) -> AskTellError:
        assert self._last_failure
        which = f"The last {self._failures_in_a_row} trials" if self._successes else "Every trial"
        error = AskTellError(
            "trials_failing", f"{which} failed, most recently with: {failure_reason(self._last_failure)}"
        )
        error.__cause__ = self._last_failure
        return error


def _check_signature(function: Callable[..., Any], names: list[str]) -> None:
    """Refuse a function that cannot take the parameters, before it has spent any of the budget."""
    try:
        signature = inspect.signature(function, follow_wrapped=False)
    except ValueError:  # Some functions written in C have none.
        return
    try:
        signature.bind(**dict.fromkeys(names))
    except TypeError as error:
        raise TypeError(f"The function must take the parameters as keywords ({', '.join(names)}): {error}.") from None


def failure_reason(error: Exception) -> str:
    return shorten(str(error) if isinstance(error, TrialFailed) else f"{type(error).__name__}: {error}")


def _progress_bar(info: Json, count: int | None) -> Any:
    from tqdm import tqdm

    counts = info["counts"]
    done = counts["spent"] - counts["open"]
    totals = [total for total in (info.get("budget"), None if count is None else done + count) if total is not None]
    is_watched = sys.stderr is not None and (sys.stderr.isatty() or "ipykernel" in sys.modules)
    return tqdm(
        desc=info["name"],
        initial=done,
        total=min(totals, default=None),
        unit="trial",
        miniters=1,
        # Every redraw stays in a log file.
        mininterval=0.1 if is_watched else 30,
        disable=sys.stderr is None,
    )
