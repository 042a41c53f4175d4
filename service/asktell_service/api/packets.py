"""Sends a reply's headers and body together. uvicorn writes them apart, which wakes the caller twice."""

import asyncio
from typing import cast

from asktell_service.api.heads import BoundedHeads


class WholeReplies(BoundedHeads):
    def on_headers_complete(self) -> None:
        super().on_headers_complete()
        self.cycle.transport = cast(asyncio.Transport, _FirstWriteHeld(self.transport))


class _FirstWriteHeld:
    """The transport of one reply. The first write goes with the second, or alone once the event loop moves on."""

    def __init__(self, transport: asyncio.Transport) -> None:
        self._transport = transport
        self._held = b""
        self._has_begun = False

    def write(self, data: bytes) -> None:
        if self._has_begun:
            data, self._held = self._held + data, b""
            self._transport.write(data)
        else:
            self._has_begun, self._held = True, data
            asyncio.get_running_loop().call_soon(self._flush)

    def close(self) -> None:
        self._flush()
        self._transport.close()

    def __getattr__(self, name: str) -> object:
        return getattr(self._transport, name)

    def _flush(self) -> None:
        if self._held and not self._transport.is_closing():
            self.write(b"")
