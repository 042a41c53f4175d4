"""Requests that arrive while their study is busy are served together next, and share one commit."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from typing import Generic, TypeVar

LARGEST_GROUP = 100

Item = TypeVar("Item")
Answer = TypeVar("Answer")


class Groups(Generic[Item, Answer]):
    """`serve` gives each item its answer, its error, or None for the next group. It settles at least one."""

    def __init__(self, serve: Callable[[str, list[Item]], Awaitable[Sequence[Answer | Exception | None]]]) -> None:
        self._serve = serve
        self._lines: dict[str, list[tuple[Item, asyncio.Future[Answer]]]] = {}
        # The event loop keeps only weak references to tasks.
        self._tasks: dict[str, asyncio.Task[None]] = {}

    def is_busy(self, name: str) -> bool:
        return name in self._lines

    async def join(self, name: str, item: Item) -> Answer:
        if name not in self._lines:
            return await self._serve_alone(name, item)
        answer: asyncio.Future[Answer] = asyncio.get_running_loop().create_future()
        self._lines[name].append((item, answer))
        return await answer

    async def _serve_alone(self, name: str, item: Item) -> Answer:
        line = self._lines[name] = []
        try:
            (result,) = await self._serve(name, [item])
        finally:
            if line:
                self._tasks[name] = asyncio.create_task(self._drain(name))
            else:
                del self._lines[name]
        if isinstance(result, Exception):
            raise result
        assert result is not None
        return result

    async def _drain(self, name: str) -> None:
        line = self._lines[name]
        try:
            while line:
                group = [(item, answer) for item, answer in line[:LARGEST_GROUP] if not answer.cancelled()]
                del line[:LARGEST_GROUP]
                if group:
                    line[:0] = await self._settle(name, group)
        finally:
            del self._lines[name], self._tasks[name]

    async def _settle(
        self, name: str, group: list[tuple[Item, asyncio.Future[Answer]]]
    ) -> list[tuple[Item, asyncio.Future[Answer]]]:
        """Returns what is left over."""
        try:
            results = await self._serve(name, [item for item, _ in group])
        except Exception as error:
            results = [error] * len(group)
        for (_, answer), result in zip(group, results, strict=True):
            if result is None or answer.cancelled():
                continue
            if isinstance(result, Exception):
                answer.set_exception(result)
            else:
                answer.set_result(result)
        return [(item, answer) for item, answer in group if not answer.done()]
