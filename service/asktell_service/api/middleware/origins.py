"""Keeps foreign web pages from driving the server.

Any content type is read as JSON, so a browser would send another site's request without asking first.
"""

import ipaddress
from collections.abc import Collection
from functools import lru_cache
from urllib.parse import urlsplit

from starlette.types import ASGIApp, Receive, Scope, Send

from asktell_service.api.http.problems import problem_reply
from asktell_service.errors import Forbidden, quoted


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.rstrip(".").rpartition(".")[2] == "localhost"


class SameSiteOnly:
    def __init__(self, app: ASGIApp, loopback_only: bool, allowed_hosts: Collection[str]) -> None:
        self.app = app
        self._loopback_only = loopback_only
        self._allowed = {host.lower() for host in allowed_hosts}
        self._refusal = lru_cache(maxsize=64)(self._check)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http":
            headers = dict(scope["headers"])
            if refusal := self._refusal(headers.get(b"host"), headers.get(b"origin")):
                await problem_reply(refusal)(scope, receive, send)
                return
        await self.app(scope, receive, send)

    def _check(self, host_header: bytes | None, origin_header: bytes | None) -> Forbidden | None:
        host = (host_header or b"localhost").decode("latin-1").lower()
        name = _hostname(f"//{host}")
        # DNS rebinding: a page can point a name of its own at 127.0.0.1, and is then its own origin.
        if self._loopback_only and not is_loopback(name) and name not in self._allowed:
            return Forbidden(
                "foreign_host",
                f"This server answers to localhost, not to {quoted(host)}. If that name is yours, as behind a proxy, "
                "start the server with --allow-host NAME.",
            )
        if origin_header is not None:
            origin = origin_header.decode("latin-1").lower()
            if origin.partition("://")[2] != host and _hostname(origin) not in self._allowed:
                return Forbidden(
                    "foreign_origin",
                    f"Pages from {quoted(origin)} may not use this server. If a proxy changes the Host header, "
                    "start the server with --allow-host NAME.",
                )
        return None


def _hostname(url: str) -> str:
    try:
        return urlsplit(url).hostname or ""
    except ValueError:
        return ""
