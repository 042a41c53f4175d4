"""The server's event loop on Windows.

asyncio's proactor loop closes a listening socket for good after one failed accept, which a client causes by
resetting its connection at the wrong moment. The selector loop does not, but it is limited to 512 sockets there.
So this is the proactor loop, with an accept loop that carries on.
"""

import asyncio
import socket
import sys
from collections.abc import Callable
from contextlib import suppress
from ssl import SSLContext
from typing import Any

if sys.platform == "win32":
    from asyncio import ProactorEventLoop as PlatformLoop
else:
    from asyncio import SelectorEventLoop as PlatformLoop  # so that the tests can run it

# A lasting failure, such as a lack of memory, must not take a whole core.
RETRY_SECONDS = 0.01


class WindowsLoop(PlatformLoop):
    async def create_server(self, protocol_factory: Any, *_: Any, **options: Any) -> Any:
        """Only for a socket that is listening already."""
        return _Acceptor(protocol_factory, options["sock"], options.get("ssl"))


class _Acceptor:
    """Stands in for an `asyncio.Server`."""

    def __init__(self, protocol_factory: Callable[[], asyncio.Protocol], sock: socket.socket, ssl: SSLContext | None):
        sock.setblocking(False)
        self._protocol_factory, self._listener, self._ssl = protocol_factory, sock, ssl
        self._task = asyncio.create_task(self._accept())

    def close(self) -> None:
        self._task.cancel()

    async def wait_closed(self) -> None:
        await asyncio.wait([self._task])

    async def _accept(self) -> None:
        # A task for each connection, so that a slow TLS handshake holds up no other.
        async with asyncio.TaskGroup() as handshakes:
            while True:
                try:
                    connection, _ = await asyncio.get_running_loop().sock_accept(self._listener)
                except OSError:
                    await asyncio.sleep(RETRY_SECONDS)
                else:
                    handshakes.create_task(self._connect(connection))

    async def _connect(self, connection: socket.socket) -> None:
        with suppress(OSError):
            await asyncio.get_running_loop().connect_accepted_socket(self._protocol_factory, connection, ssl=self._ssl)
