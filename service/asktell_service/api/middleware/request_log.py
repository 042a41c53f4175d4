"""Counts every request, and logs those that an operator should see."""

import logging
import time

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from asktell_service.api.middleware.metrics import Metrics
from asktell_service.api.middleware.rate import RateLimit

logger = logging.getLogger(__name__)

# An outage or a misconfigured loop must not fill the disk with one warning. The metrics count them all.
WARNINGS_PER_SECOND = 10


class RequestLog:
    def __init__(self, app: ASGIApp, metrics: Metrics, log_all: bool) -> None:
        self.app = app
        self._metrics = metrics
        self._log_all = log_all
        self._warnings = RateLimit(WARNINGS_PER_SECOND)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self.app(scope, receive, send)
            return
        began, status = time.perf_counter(), 500

        async def record_status(message: Message) -> None:
            nonlocal status
            status = message.get("status", status)
            await send(message)

        self._metrics.in_progress.inc()
        try:
            await self.app(scope, receive, record_status)
        finally:
            self._metrics.in_progress.dec()
            self._record(scope, status, time.perf_counter() - began)

    def _record(self, scope: Scope, status: int, seconds: float) -> None:
        self._metrics.count(getattr(scope.get("route"), "name", None) or "none", status, seconds)
        is_warning = status >= 500 or status in (401, 403, 429)
        if self._log_all or (is_warning and self._warnings.allows(str(status))):
            # Never the query or a header: a token may stand in either.
            fields = {
                "method": scope["method"],
                "path": scope["path"][:1_000],
                "status": status,
                "seconds": round(seconds, 4),
                "client": (scope.get("client") or (None,))[0],
                "caller": scope.get("asktell.author"),
            }
            logger.log(logging.WARNING if is_warning else logging.INFO, "request", extra={"fields": fields})
