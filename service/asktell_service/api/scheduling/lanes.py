"""Threads shared out so that one heavy study cannot take them all."""

import asyncio
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import TypeVar

from asktell_service.api.scheduling.threads import Threads

Result = TypeVar("Result")


@dataclass
class _Lane:
    places: asyncio.Semaphore
    users: int = 0


class Lanes:
    def __init__(self, threads: Threads, per_lane: int) -> None:
        self._threads = threads
        self._per_lane = per_lane
        self._lanes: dict[Hashable, _Lane] = {}

    async def run(self, key: Hashable, work: Callable[[], Result]) -> Result:
        """Work beyond the lane's share waits on the event loop, where it holds no thread and no connection."""
        lane = self._lanes.get(key) or self._lanes.setdefault(key, _Lane(asyncio.Semaphore(self._per_lane)))
        lane.users += 1
        try:
            async with lane.places:
                return await self._threads.run(work)
        finally:
            lane.users -= 1
            if not lane.users:
                del self._lanes[key]

    def close(self) -> None:
        self._threads.close()
