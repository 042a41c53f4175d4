"""Counts every request, and logs those that an operator should see."""

import logging
import time

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from asktell_service.api.middleware.metrics import Metrics
from asktell_service.api.middleware.rate import RateLimit

logger = logging.getLogger(__name__)

# An outage or a misconfigured loop must not fill the disk with one complaint. The metrics count them all.
COMPLAINTS_PER_SECOND = 10


class Accounting:
    def __init__(self, app: ASGIApp, metrics: Metrics, log_all: bool) -> None:
        self.app = app
        self._metrics = metrics
        self._log_all = log_all
        self._complaints = RateLimit(COMPLAINTS_PER_SECOND)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self.app(scope, receive, send)
            return
        began, status = time.perf_counter(), 500

        async def noting(message: Message) -> None:
            nonlocal status
            status = message.get("status", status)
            await send(message)

        self._metrics.in_progress.inc()
        try:
            await self.app(scope, receive, noting)
        finally:
            self._metrics.in_progress.dec()
            self._note(scope, status, time.perf_counter() - began)

    def _note(self, scope: Scope, status: int, seconds: float) -> None:
        self._metrics.count(getattr(scope.get("route"), "name", None) or "none", status, seconds)
        is_trouble = status >= 500 or status in (401, 403, 429)
        if self._log_all or (is_trouble and self._complaints.allows(str(status))):
            # Never the query or a header: a token may stand in either.
            fields = {
                "method": scope["method"],
                "path": scope["path"][:1_000],
                "status": status,
                "seconds": round(seconds, 4),
                "client": (scope.get("client") or (None,))[0],
                "caller": scope.get("asktell.author"),
            }
            logger.log(logging.WARNING if is_trouble else logging.INFO, "request", extra={"fields": fields})
