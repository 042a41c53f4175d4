"""A short way for the commonest request: blocking, plain HTTP, no proxy.

httpx's general path (pool, cookies, authentication, a pure-Python parser) takes about a quarter of the time
of a whole evaluation. This takes the same request and gives the same response and errors.
"""

from __future__ import annotations

import http.client
import os
import selectors
import socket
import time
import weakref

import httpx

# Shorter than servers and routers keep an idle connection; a router that drops one says nothing.
IDLE_SECONDS = 4.0
# `select` fails on high descriptor numbers, and Windows has no `poll`.
_Selector = getattr(selectors, "PollSelector", selectors.SelectSelector)


class DirectTransport(httpx.BaseTransport):
    def __init__(self, address: httpx.URL) -> None:
        self._address = (address.raw_host.decode("ascii"), address.port or 80)
        self._idle: list[tuple[socket.socket, float, int]] = []
        weakref.finalize(self, _close_all, self._idle)

    def handle_request(self, request: httpx.Request) -> httpx.Response:
        timeout = request.extensions["timeout"]
        lines = [b"%b %b HTTP/1.1" % (request.method.encode(), request.url.raw_path)]
        lines += [b"%b: %b" % header for header in request.headers.raw]
        try:
            connection = self._reuse() or self._connect(timeout["connect"])
            try:
                connection.settimeout(timeout["read"])
                connection.sendall(b"\r\n".join([*lines, b"", request.content]))
                with http.client.HTTPResponse(connection) as reply:
                    reply.begin()
                    is_sized = reply.chunked or reply.length is not None
                    content = reply.read()
                if not (content or is_sized):
                    # http.client takes the end of the stream for the end of the headers.
                    raise ConnectionError("The reply broke off")
            except BaseException:
                connection.close()
                raise
        except (OSError, http.client.HTTPException) as error:
            raise httpx.TransportError(str(error), request=request) from error
        if reply.will_close:
            connection.close()
        else:
            self._idle.append((connection, time.monotonic(), os.getpid()))
        headers = [(name.encode("latin-1"), value.encode("latin-1")) for name, value in reply.headers.raw_items()]
        return httpx.Response(reply.status, headers=headers, content=content, request=request)

    def close(self) -> None:
        _close_all(self._idle)

    def _connect(self, timeout: float) -> socket.socket:
        connection = socket.create_connection(self._address, timeout)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return connection

    def _reuse(self) -> socket.socket | None:
        while True:
            try:
                connection, last_used, process = self._idle.pop()
            except IndexError:
                return None
            # A forked child must not read its parent's replies.
            if process == os.getpid() and time.monotonic() - last_used < IDLE_SECONDS and not _has_ended(connection):
                return connection
            connection.close()


def _has_ended(connection: socket.socket) -> bool:
    """An idle connection is readable only if the server has closed it."""
    with _Selector() as selector:
        selector.register(connection, selectors.EVENT_READ)
        return bool(selector.select(0))


def _close_all(idle: list[tuple[socket.socket, float, int]]) -> None:
    for connection, _, _ in idle:
        connection.close()
    idle.clear()
