"""Threads for blocking work. Quick jobs run in single file, since threads that share the GIL slow each other.

A `ThreadPoolExecutor` would start every job at once, and its futures cost a twentieth of an evaluation.
"""

import asyncio
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from queue import SimpleQueue
from typing import Any, TypeVar

# A job that has run this long is heavy or waits for something, and the next one starts beside it.
QUICK_SECONDS = 0.01

Result = TypeVar("Result")
Job = tuple[Callable[[], Any], asyncio.Future[Any]]
Inbox = SimpleQueue[Job | None]


class Threads:
    def __init__(self, count: int, quick_jobs: int) -> None:
        """At most `count` jobs run at once, and at most `quick_jobs` that have only just begun."""
        self._count, self._quick_jobs = count, quick_jobs
        self._lock = threading.Lock()
        self._backlog: deque[Job] = deque()
        self._threads: dict[Inbox, threading.Thread] = {}
        self._busy_since: dict[Inbox, float] = {}
        self._idle: list[Inbox] = []
        self._is_watching = False

    def run(self, work: Callable[[], Result]) -> asyncio.Future[Result]:
        outcome: asyncio.Future[Result] = asyncio.get_running_loop().create_future()
        self._backlog.append((work, outcome))
        self._hand_out()
        if self._backlog and not self._is_watching:
            self._watch()
        return outcome

    def close(self) -> None:
        """Waits for the jobs that have begun."""
        with self._lock:
            self._count = 0
        for inbox, thread in self._threads.items():
            inbox.put(None)
            thread.join()

    def _watch(self) -> None:
        """Nothing signals that a job has become slow."""
        self._hand_out()
        self._is_watching = bool(self._backlog)
        if self._is_watching:
            asyncio.get_running_loop().call_later(QUICK_SECONDS / 2, self._watch)

    def _hand_out(self) -> None:
        with self._lock:
            while self._backlog and self._has_room(now := time.monotonic()):
                inbox = self._idle.pop() if self._idle else self._start_thread()
                self._busy_since[inbox] = now
                inbox.put(self._backlog.popleft())

    def _has_room(self, now: float) -> bool:
        quick = [since for since in self._busy_since.values() if now - since < QUICK_SECONDS]
        return len(self._busy_since) < self._count and len(quick) < self._quick_jobs

    def _start_thread(self) -> Inbox:
        inbox = Inbox()
        thread = threading.Thread(target=self._serve, args=[inbox], name="asktell", daemon=True)
        thread.start()
        self._threads[inbox] = thread
        return inbox

    def _serve(self, inbox: Inbox) -> None:
        while self._do(inbox.get(), inbox):
            pass

    def _do(self, job: Job | None, inbox: Inbox) -> bool:
        """A function of its own, so that an idle thread keeps no result alive."""
        if job is None:
            return False
        work, outcome = job
        result, error = (None, None) if outcome.cancelled() else _attempt(work)
        with self._lock:
            del self._busy_since[inbox]
            self._idle.append(inbox)
        if self._backlog:
            self._hand_out()
        # The event loop may have closed meanwhile.
        with suppress(RuntimeError):
            outcome.get_loop().call_soon_threadsafe(_settle, outcome, result, error)
        # The error's traceback reaches this frame, and a cycle would keep the request's body until it is collected.
        del job, outcome, error
        return True


def _attempt(work: Callable[[], Any]) -> tuple[Any, BaseException | None]:
    try:
        return work(), None
    except BaseException as error:
        return None, error


def _settle(outcome: asyncio.Future[Any], result: Any, error: BaseException | None) -> None:
    if outcome.cancelled():
        return
    if error is None:
        outcome.set_result(result)
    else:
        # A future refuses StopIteration, and its request would never be answered.
        outcome.set_exception(RuntimeError(repr(error)) if isinstance(error, StopIteration) else error)
