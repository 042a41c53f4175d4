"""One study cannot take every thread, and a job's end reaches its caller."""

import asyncio
import gc
import subprocess
import sys
import threading
import weakref
from contextlib import closing, suppress
from functools import partial

import pytest

from asktell_service import limits
from asktell_service.api.scheduling.runner import Runner
from asktell_service.storage.database import CONNECTIONS, Database
from asktell_service.studies.service import Service


@pytest.fixture
def runner(tmp_path):
    with closing(Runner(Service(Database(str(tmp_path / "asktell.db"))))) as running:
        yield running


def test_a_heavy_study_gets_its_share_of_the_threads_and_holds_up_no_other(runner):
    go_on, threads = threading.Event(), set()

    def heavy(service, name):
        threads.add(threading.get_ident())
        return go_on.wait(60)

    async def scenario():
        jobs = [asyncio.create_task(runner(heavy, "heavy")) for _ in range(2 * CONNECTIONS)]
        while len(threads) < limits.THREADS_PER_STUDY:
            await asyncio.sleep(0.01)
        assert await runner(lambda service, name: name, "light") == "light"
        assert len(threads) == limits.THREADS_PER_STUDY
        go_on.set()
        assert all(await asyncio.gather(*jobs))

    asyncio.run(scenario())


def test_a_failed_job_is_freed_without_the_garbage_collector(runner):
    class Upload:
        def read(self):
            raise ValueError

    async def scenario():
        upload = Upload()
        watched = weakref.ref(upload)
        with suppress(ValueError):
            await runner.plain(upload.read)
        del upload
        async with asyncio.timeout(20):
            while watched():
                await asyncio.sleep(0.01)

    gc.disable()
    try:
        asyncio.run(scenario())
    finally:
        gc.enable()


def test_a_failure_reaches_its_caller_and_a_cancelled_job_does_not_run(runner):
    go_on, ran = threading.Event(), []

    async def scenario():
        ahead = [asyncio.create_task(runner.plain(partial(go_on.wait, 60))) for _ in range(limits.THREADS_PER_STUDY)]
        cancelled = asyncio.create_task(runner.plain(lambda: ran.append("cancelled")))
        await asyncio.sleep(0)
        cancelled.cancel()
        go_on.set()
        await asyncio.gather(*ahead)
        with pytest.raises(ZeroDivisionError):
            await runner.plain(lambda: 1 / 0)
        with pytest.raises(RuntimeError, match="StopIteration"):
            await runner.plain(lambda: next(iter([])))

    asyncio.run(scenario())
    assert ran == []


def test_a_thread_that_outlives_the_main_thread_can_still_tell(tmp_path):
    script = """
import asktell, threading
trial = asktell.local("asktell.db").study("late", {"x": (0, 1)}, algorithm="random").ask()
def measure():
    threading.main_thread().join()
    trial.tell(1.5)
    print(trial.value)
threading.Thread(target=measure).start()
"""
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("1.5\n", "")
