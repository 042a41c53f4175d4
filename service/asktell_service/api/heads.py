"""Bounds the request line and headers, which uvicorn's fast parser would buffer without end."""

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from asktell_service import limits
from asktell_service.api.http.problems import problem_reply
from asktell_service.errors import TooLarge


class BoundedHeads(HttpToolsProtocol):
    _head_bytes: int | None = 0  # None while a body is being read
    _body_bytes_left = 0

    def on_headers_complete(self) -> None:
        self._head_bytes = None
        self._body_bytes_left = next((int(value) for name, value in self.headers if name == b"content-length"), 0)
        super().on_headers_complete()

    def on_body(self, body: bytes) -> None:
        self._body_bytes_left -= len(body)
        super().on_body(body)

    def on_message_complete(self) -> None:
        super().on_message_complete()
        self._head_bytes = 0

    def data_received(self, data: bytes) -> None:
        if self._head_bytes is None:
            # The next request may arrive with the end of this body, and must be counted too.
            end = self._body_bytes_left if self._body_bytes_left > 0 else len(data)
            super().data_received(data[:end])
            if len(data) > end and not self.transport.is_closing():
                self.data_received(data[end:])
            return
        room = limits.HEAD_BYTES - self._head_bytes
        self._head_bytes += min(len(data), room)
        super().data_received(data[:room])
        if self.transport.is_closing():
            return
        if self._head_bytes == limits.HEAD_BYTES:
            self._refuse()
        elif len(data) > room:
            self.data_received(data[room:])

    def _refuse(self) -> None:
        detail = f"The address and headers are over {limits.HEAD_BYTES // 2**10} KiB. Send the data as the body."
        reply = problem_reply(TooLarge("too_large", detail), 431, {"Connection": "close"})
        headers = b"".join(b"%s: %s\r\n" % header for header in reply.raw_headers)
        self.transport.write(b"HTTP/1.1 431 Request Header Fields Too Large\r\n%s\r\n%s" % (headers, reply.body))
        self.transport.close()
