"""Threads for blocking work. Quick jobs run in single file, since threads that share the GIL slow each other."""

import asyncio
import threading
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

# A job that has run this long is heavy or waits for something, and the next one starts beside it.
QUICK_SECONDS = 0.01

Result = TypeVar("Result")
Job = tuple[Callable[[], Any], asyncio.Future[Any]]


class Threads:
    def __init__(self, count: int, quick_jobs: int) -> None:
        """At most `count` jobs run at once, and at most `quick_jobs` that have only just begun."""
        self._executor = ThreadPoolExecutor(count, "asktell")
        self._count, self._quick_jobs = count, quick_jobs
        self._lock = threading.Lock()
        self._backlog: deque[Job] = deque()
        self._began: dict[Job, float] = {}
        self._is_watching = False

    def run(self, work: Callable[[], Result]) -> asyncio.Future[Result]:
        outcome: asyncio.Future[Result] = asyncio.get_running_loop().create_future()
        self._backlog.append((work, outcome))
        self._start_jobs()
        return outcome

    def close(self) -> None:
        self._executor.shutdown()

    def _start_jobs(self) -> None:
        while job := self._next_job():
            self._executor.submit(self._work, job)
        if self._backlog and not self._is_watching:
            self._is_watching = True
            asyncio.get_running_loop().call_later(QUICK_SECONDS / 2, self._look_again)

    def _look_again(self) -> None:
        self._is_watching = False
        self._start_jobs()

    def _next_job(self, ended: Job | None = None) -> Job | None:
        with self._lock:
            if ended:
                del self._began[ended]
            while self._backlog and self._backlog[0][1].cancelled():
                self._backlog.popleft()
            if not self._backlog or len(self._began) >= self._count:
                return None
            now = time.monotonic()
            if sum(now - began < QUICK_SECONDS for began in self._began.values()) >= self._quick_jobs:
                return None
            job = self._backlog.popleft()
            self._began[job] = now
            return job

    def _work(self, job: Job | None) -> None:
        while job:
            work, outcome = job
            result, error = None, None
            try:
                result = work()
            except BaseException as raised:
                error = raised
            job = self._next_job(ended=job)
            outcome.get_loop().call_soon_threadsafe(_settle, outcome, result, error)


def _settle(outcome: asyncio.Future[Any], result: Any, error: BaseException | None) -> None:
    if outcome.cancelled():
        return
    if error is None:
        outcome.set_result(result)
    else:
        # A future refuses StopIteration, and its request would never be answered.
        outcome.set_exception(RuntimeError(repr(error)) if isinstance(error, StopIteration) else error)
