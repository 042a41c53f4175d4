"""Runs blocking work in a thread pool, with a limit for each study so that a heavy one cannot take every thread."""

import asyncio
from collections.abc import Callable, Hashable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Concatenate, ParamSpec, TypeVar
from weakref import WeakValueDictionary

from asktell_service import limits
from asktell_service.storage.database import CONNECTIONS
from asktell_service.studies.service import Service

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


class Runner:
    def __init__(self, service: Service) -> None:
        self.service = service
        self._pool = ThreadPoolExecutor(CONNECTIONS, "asktell")
        self._limiters: WeakValueDictionary[Hashable, asyncio.Semaphore] = WeakValueDictionary()

    async def __call__(
        self,
        operation: Callable[Concatenate[Service, Arguments], Result],
        *arguments: Arguments.args,
        **keywords: Arguments.kwargs,
    ) -> Result:
        """An operation on a study takes the study's name first."""
        work = partial(operation, self.service, *arguments, **keywords)
        key = arguments[0] if arguments and isinstance(arguments[0], str) else operation
        return await self.plain(partial(self.service.database.retrying, work), key)

    async def plain(self, work: Callable[[], Result], key: Hashable = None) -> Result:
        """Work over the limit of its key waits on the event loop, where it holds no thread and no connection."""
        async with self._limiters.setdefault(key, asyncio.Semaphore(limits.THREADS_PER_STUDY)):
            try:
                job = self._pool.submit(_call, work)
            except RuntimeError:
                # Pools refuse work once the main thread has ended, but other threads may still use `asktell.local`.
                return work()
            try:
                return await asyncio.wrap_future(job)
            finally:
                # An error's traceback reaches this frame, and the cycle would keep the request's body in memory.
                del job

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)
        self.service.database.close()


def _call(work: Callable[[], Result]) -> Result:
    try:
        return work()
    except StopIteration as error:
        # Python 3.11's futures cannot carry it, and the request would never be answered.
        raise RuntimeError(repr(error)) from error
