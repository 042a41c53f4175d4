"""Runs the blocking work of studies off the event loop."""

from collections.abc import Callable
from functools import partial
from typing import Concatenate, ParamSpec, TypeVar

from asktell_service import limits
from asktell_service.api.scheduling.lanes import Lanes
from asktell_service.api.scheduling.threads import Threads
from asktell_service.storage.database import CONNECTIONS
from asktell_service.studies.service import Service

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


class Runner:
    def __init__(self, service: Service) -> None:
        self.service = service
        self._lanes = Lanes(Threads(CONNECTIONS, service.database.backend.quick_jobs), limits.THREADS_PER_STUDY)

    async def __call__(
        self,
        operation: Callable[Concatenate[Service, Arguments], Result],
        *arguments: Arguments.args,
        **keywords: Arguments.kwargs,
    ) -> Result:
        """An operation on a study takes the study's name first."""
        work = partial(operation, self.service, *arguments, **keywords)
        lane = arguments[0] if arguments and isinstance(arguments[0], str) else operation
        return await self._lanes.run(lane, partial(self.service.database.retrying, work))

    async def plain(self, work: Callable[[], Result]) -> Result:
        return await self._lanes.run(None, work)

    def close(self) -> None:
        self._lanes.close()
        self.service.database.close()
