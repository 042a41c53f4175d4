"""Asks and tells take turns on each study, and asks wait for work without holding a thread or a connection."""

import asyncio
import time
from collections.abc import AsyncIterator, Iterator, Sequence
from contextlib import AbstractAsyncContextManager, asynccontextmanager, contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial

from fastapi import Request

from asktell_service.api.scheduling.groups import GroupCommit
from asktell_service.api.scheduling.runner import Runner
from asktell_service.errors import Unavailable
from asktell_service.studies.queries.lookup import read_revisions
from asktell_service.studies.views import Reply
from asktell_service.studies.work.allotments import Asker
from asktell_service.studies.work.ask import ask
from asktell_service.studies.work.idle import RETRY_SECONDS
from asktell_service.studies.work.tell import Teller, Told, tell, tell_then_ask

# How soon a waiting ask learns of a tell that another server process took.
POLL_SECONDS = 0.2


@dataclass
class _Line:
    """The waiting asks that the same trials would suit."""

    users: int = 0
    first: asyncio.Lock = field(default_factory=asyncio.Lock)  # so a tell wakes one of them, not all
    changed: asyncio.Event = field(default_factory=asyncio.Event)


@dataclass
class _Queue:
    users: int = 0
    turn: asyncio.Lock = field(default_factory=asyncio.Lock)  # so a slow study takes one thread, not all
    lines: dict[str, _Line] = field(default_factory=dict)
    revision: int | None = -1

    def wake(self) -> None:
        for line in self.lines.values():
            line.changed.set()

    @contextmanager
    def line(self, key: str) -> Iterator[_Line]:
        line = self.lines.setdefault(key, _Line())
        line.users += 1
        try:
            yield line
        finally:
            line.users -= 1
            if not line.users:
                del self.lines[key]


class WaitingRoom:
    def __init__(self, run: Runner) -> None:
        self._run = run
        self._queues: dict[str, _Queue] = {}
        self._asks: GroupCommit[Asker, Reply] = GroupCommit(self._serve_asks)
        self._tells: GroupCommit[Teller, Told] = GroupCommit(lambda name, tellers: run(tell, name, tellers))
        self._watcher: asyncio.Task[None] | None = None
        self._closed = False
        self.waiting = 0

    def notify(self, name: str) -> None:
        if queue := self._queues.get(name):
            queue.wake()

    def close(self) -> None:
        """Answer the waiting asks now, with their latest reply."""
        self._closed = True
        for name in self._queues:
            self.notify(name)

    @asynccontextmanager
    async def turn(self, name: str) -> AsyncIterator[None]:
        """Wait here, not in a thread, for work that needs the study's snapshot."""
        with self._queue(name) as queue:
            async with queue.turn:
                yield

    def turn_to_model(self, name: str) -> AbstractAsyncContextManager[None]:
        """Models are fitted beside the study's asks, one at a time, so that asks and tells keep a thread each."""
        return self.turn(f"{name}/model")

    async def tell(self, name: str, teller: Teller) -> Told:
        if teller.request.ask and name not in self._queues and not self._tells.is_serving(name):
            # With nobody to share a commit, the ask may as well follow in the same thread.
            async with self.turn(name):
                told = await self._run(tell_then_ask, name, teller)
        else:
            told = await self._tells.join(name, teller)
        self.notify(name)
        return told

    async def ask(self, request: Request, name: str, asker: Asker, reply: Reply | None = None) -> Reply:
        """`reply` is that of a first attempt, if one was made."""
        began = time.monotonic()
        reply = reply or await self._asks.join(name, asker)
        if not asker.request.wait or not self._should_wait(reply):
            return reply
        return await self._wait(request, name, asker, reply, asker.request.wait - (time.monotonic() - began))

    async def _wait(self, request: Request, name: str, asker: Asker, reply: Reply, seconds: float) -> Reply:
        loop = asyncio.get_running_loop()
        deadline, attempt = loop.time() + seconds, partial(self._asks.join, name, asker)
        with self._queue(name) as queue, queue.line(asker.request.scope_key) as line:
            async with self._waiting(request) as disconnected:
                try:
                    async with asyncio.timeout_at(deadline):
                        await line.first.acquire()
                except TimeoutError:
                    return reply if disconnected.done() else await attempt()
                try:
                    # A trial given to a caller who has disconnected would be stranded.
                    while not disconnected.done() and not self._closed:
                        line.changed.clear()
                        reply = await attempt()
                        if not self._should_wait(reply) or loop.time() >= deadline:
                            break
                        next_attempt = min(deadline, loop.time() + _seconds_to_next_attempt(reply))
                        with suppress(TimeoutError):
                            async with asyncio.timeout_at(next_attempt):
                                await line.changed.wait()
                finally:
                    line.first.release()
            return reply

    async def _serve_asks(self, name: str, askers: list[Asker]) -> Sequence[Reply | Exception | None]:
        async with self.turn(name):
            return await self._run(ask, name, askers)

    def _should_wait(self, reply: Reply) -> bool:
        return reply["status"] in ("wait", "paused") and not self._closed

    @contextmanager
    def _queue(self, name: str) -> Iterator[_Queue]:
        queue = self._queues.get(name) or self._queues.setdefault(name, _Queue())
        queue.users += 1
        try:
            yield queue
        finally:
            queue.users -= 1
            if not queue.users:
                del self._queues[name]

    @asynccontextmanager
    async def _waiting(self, request: Request) -> AsyncIterator[asyncio.Future[object]]:
        # The body has been read, so the next message can only be the disconnect.
        disconnected: asyncio.Future[object] = asyncio.ensure_future(request.receive())
        self.waiting += 1
        if self._watcher is None or self._watcher.done():
            self._watcher = asyncio.create_task(self._watch())
        try:
            yield disconnected
        finally:
            self.waiting -= 1
            disconnected.cancel()

    async def _watch(self) -> None:
        """One query for all the studies that are waited on, to notice what other processes write."""
        while self.waiting:
            await asyncio.sleep(POLL_SECONDS)
            watched = {name: queue for name, queue in self._queues.items() if queue.lines}
            with suppress(Unavailable):
                revisions = await self._run(read_revisions, list(watched)) if watched else {}
                for name, queue in watched.items():
                    if revisions.get(name) != queue.revision:
                        queue.revision = revisions.get(name)
                        queue.wake()


def _seconds_to_next_attempt(reply: Reply) -> float:
    """A write wakes a waiting ask. A lease ends without one, so the ask is repeated soon while a lease is out."""
    leased = any("expires_at" in trial for trial in reply.get("waiting_for", ()))
    soon = reply.get("retry_after", RETRY_SECONDS)
    return soon if leased or soon < RETRY_SECONDS else 30.0


def waiting_room(request: Request) -> WaitingRoom:
    return request.app.state.waiting_room
