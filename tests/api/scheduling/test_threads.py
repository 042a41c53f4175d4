"""Quick jobs take turns, and a job that turns out slow holds up no other."""

import asyncio
import gc
import threading
import weakref
from contextlib import suppress
from functools import partial

import pytest

from asktell_service.api.scheduling import threads
from asktell_service.api.scheduling.threads import Threads


def on_threads(scenario, count=4, quick_jobs=1):
    pool = Threads(count, quick_jobs)
    try:
        asyncio.run(asyncio.wait_for(scenario(pool), 60))
    finally:
        pool.close()


def test_quick_jobs_run_in_order_on_one_thread(monkeypatch):
    monkeypatch.setattr(threads, "QUICK_SECONDS", 3_600)
    ran = []

    def job(number):
        ran.append((number, threading.get_ident()))
        return number

    async def scenario(pool):
        assert await asyncio.gather(*(pool.run(partial(job, number)) for number in range(200))) == list(range(200))

    on_threads(scenario)
    assert ran == [(number, ran[0][1]) for number in range(200)]


def test_slow_jobs_let_others_start_up_to_the_number_of_threads():
    go_on = threading.Event()

    async def scenario(pool):
        slow = [pool.run(partial(go_on.wait, 60)) for _ in range(3)]
        assert await pool.run(lambda: "beside them") == "beside them"
        slow.append(pool.run(partial(go_on.wait, 60)))
        behind = pool.run(go_on.is_set)
        await asyncio.sleep(10 * threads.QUICK_SECONDS)
        go_on.set()
        assert await asyncio.gather(*slow, behind) == [True] * 5

    on_threads(scenario)


def test_a_failed_job_is_freed_without_the_garbage_collector():
    class Upload:
        def read(self):
            raise ValueError

    async def scenario(pool):
        upload = Upload()
        watched = weakref.ref(upload)
        with suppress(ValueError):
            await pool.run(upload.read)
        del upload
        await pool.run(int)
        assert watched() is None

    gc.disable()
    try:
        on_threads(scenario, count=1)
    finally:
        gc.enable()


def test_a_failure_reaches_its_caller_and_a_cancelled_job_does_not_run():
    go_on, ran = threading.Event(), []

    async def scenario(pool):
        first = pool.run(partial(go_on.wait, 60))
        pool.run(lambda: ran.append("cancelled")).cancel()
        first.cancel()
        go_on.set()
        with pytest.raises(ZeroDivisionError):
            await pool.run(lambda: 1 / 0)
        with pytest.raises(RuntimeError, match="StopIteration"):
            await pool.run(lambda: next(iter([])))

    on_threads(scenario, count=1)
    assert ran == []
