"""Group commit: requests that arrive while their study is busy are served together next."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from typing import Generic, TypeVar

LARGEST_GROUP = 100

Item = TypeVar("Item")
Answer = TypeVar("Answer")


class GroupCommit(Generic[Item, Answer]):
    """`serve` gives each item its answer, its error, or None for the next group. It answers at least one."""

    def __init__(self, serve: Callable[[str, list[Item]], Awaitable[Sequence[Answer | Exception | None]]]) -> None:
        self._serve = serve
        self._queues: dict[str, list[tuple[Item, asyncio.Future[Answer]]]] = {}
        # The event loop keeps only weak references to tasks.
        self._tasks: dict[str, asyncio.Task[None]] = {}

    def is_serving(self, name: str) -> bool:
        return name in self._queues

    async def join(self, name: str, item: Item) -> Answer:
        """Whoever finds the study idle serves itself, and leaves those who came meanwhile to a task."""
        answer: asyncio.Future[Answer] = asyncio.get_running_loop().create_future()
        if self.is_serving(name):
            self._queues[name].append((item, answer))
        else:
            self._queues[name] = [(item, answer)]
            await self._serve_next(name)
        return await answer

    async def _serve_next(self, name: str) -> None:
        queue = self._queues[name]
        group = [(item, answer) for item, answer in queue[:LARGEST_GROUP] if not answer.cancelled()]
        del queue[:LARGEST_GROUP]
        try:
            queue[:0] = await self._serve_group(name, group) if group else []
        finally:
            if queue:
                self._tasks[name] = asyncio.create_task(self._serve_next(name))
            else:
                del self._queues[name]
                self._tasks.pop(name, None)

    async def _serve_group(
        self, name: str, group: list[tuple[Item, asyncio.Future[Answer]]]
    ) -> list[tuple[Item, asyncio.Future[Answer]]]:
        """Returns the items that are still unanswered."""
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
