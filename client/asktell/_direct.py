"""A short way for the commonest request: blocking, plain HTTP, no proxy.

httpx's general path (pool, cookies, authentication, a pure-Python parser) takes about a third of the time
of a whole evaluation. This sends the same bytes and raises the same errors.
"""

from __future__ import annotations

import http.client
import os
import re
import socket
import time
import weakref
from typing import NamedTuple

import httpx

# Shorter than servers and routers keep an idle connection; a router that drops one says nothing.
IDLE_SECONDS = 4.0
# A success as the server itself frames it. http.client reads every other reply, ten times slower.
_USUAL_HEAD = re.compile(
    rb"HTTP/1\.1 200 OK\r\ndate: [^\r\n]*\r\ncontent-length: (\d{1,12})\r\ncontent-type: [^\r\n]*\r\n\r\n"
)


class Success(NamedTuple):
    """As much of an `httpx.Response` as a caller needs when all went well."""

    content: bytes
    status_code: int = 200
    headers: httpx.Headers = httpx.Headers()


class DirectTransport:
    def __init__(self, address: httpx.URL, headers: httpx.Headers, connect_seconds: float) -> None:
        self._address = (address.raw_host.decode("ascii"), address.port or 80)
        self._prefix = address.raw_path.rstrip(b"/")
        self._headers = b"".join(b"%b: %b\r\n" % header for header in [(b"Host", address.netloc), *headers.raw])
        self._connect_seconds = connect_seconds
        self._idle: list[tuple[socket.socket, float, int]] = []
        weakref.finalize(self, _close_all, self._idle)

    def send(self, method: str, target: str, content: bytes, seconds: float) -> Success | httpx.Response:
        """`target` is the path and query, percent-encoded."""
        line = b"%b %b%b HTTP/1.1\r\n" % (method.encode(), self._prefix, target.encode())
        length = b"Content-Length: %d\r\n" % len(content) if method == "POST" else b""
        try:
            connection = self._reuse() or self._connect()
            try:
                connection.settimeout(seconds)
                connection.sendall(b"".join([line, self._headers, length, b"\r\n", content]))
                usual = _USUAL_HEAD.match(connection.recv(1024, socket.MSG_PEEK))
                reply, is_last = (_read_usual(connection, usual), False) if usual else _read_any(connection)
            except BaseException:
                connection.close()
                raise
        except (OSError, http.client.HTTPException) as error:
            raise httpx.TransportError(str(error)) from error
        if is_last:
            connection.close()
        else:
            self._idle.append((connection, time.monotonic(), os.getpid()))
        return reply

    def close(self) -> None:
        _close_all(self._idle)

    def _connect(self) -> socket.socket:
        connection = socket.create_connection(self._address, self._connect_seconds)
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


def _read_usual(connection: socket.socket, head: re.Match[bytes]) -> Success:
    parts, left = [], head.end() + int(head[1])
    while left:
        parts.append(connection.recv(min(left, 2**20)))
        if not parts[-1]:
            raise ConnectionError("The reply broke off")
        left -= len(parts[-1])
    return Success(b"".join(parts)[head.end() :])


def _read_any(connection: socket.socket) -> tuple[httpx.Response, bool]:
    """The reply, and whether the connection ends with it."""
    with http.client.HTTPResponse(connection) as reply:
        reply.begin()
        is_sized = reply.chunked or reply.length is not None
        content = reply.read()
    if not (content or is_sized):
        # http.client takes the end of the stream for the end of the headers.
        raise ConnectionError("The reply broke off")
    headers = [(name.encode("latin-1"), value.encode("latin-1")) for name, value in reply.headers.raw_items()]
    return httpx.Response(reply.status, headers=headers, content=content), reply.will_close


def _has_ended(connection: socket.socket) -> bool:
    """An idle connection has something to read only if the server has closed it."""
    connection.setblocking(False)
    try:
        connection.recv(1)
    except OSError as error:
        return not isinstance(error, BlockingIOError)
    return True


def _close_all(idle: list[tuple[socket.socket, float, int]]) -> None:
    for connection, _, _ in idle:
        connection.close()
    idle.clear()
