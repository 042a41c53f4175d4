"""`asktell serve`: the application on uvicorn."""

import errno
import logging
import socket
from collections.abc import Sequence
from contextlib import suppress
from functools import partial

import uvicorn
from fastapi import FastAPI
from uvicorn.supervisors import Multiprocess

from asktell_service.api.app import Settings, create_app
from asktell_service.api.origins import is_loopback
from asktell_service.errors import CannotStart
from asktell_service.storage.database import Database

BACKLOG = 4096
# Longer than clients and proxies keep an idle connection, so that they are the ones to close it.
KEEP_ALIVE_SECONDS = 75


def serve(host: str, port: int, database: str, workers: int, allowed_hosts: Sequence[str]) -> None:
    if workers < 1:
        raise CannotStart(f"--workers must be at least 1, not {workers}.")
    listener = _listen(host, port)
    opened = Database(database)
    opened.close()
    address, port = listener.getsockname()[:2]
    settings = Settings(database, is_loopback(address), allowed_hosts)
    config = uvicorn.Config(
        partial(_application, settings),
        factory=True,
        workers=workers,
        log_level="warning",
        access_log=False,
        server_header=False,
        backlog=BACKLOG,
        ws="none",
        timeout_keep_alive=KEEP_ALIVE_SECONDS,
        timeout_graceful_shutdown=5,
    )
    shown = f"[{host}]" if ":" in host else host
    print(f"asktell is serving {opened.label} at http://{shown}:{port}", flush=True)
    with suppress(KeyboardInterrupt):
        if workers == 1:
            uvicorn.Server(config).run([listener])
        else:
            Multiprocess(config, sockets=[listener]).run()


def _application(settings: Settings) -> FastAPI:
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s")
    return create_app(settings)


def _listen(host: str, port: int) -> socket.socket:
    """Bound here, not by uvicorn, so that a failure is one line and the port is known before it starts."""
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family, backlog=BACKLOG)
    except (OSError, OverflowError, UnicodeError, TypeError) as error:
        if getattr(error, "errno", None) == errno.EADDRINUSE:
            raise CannotStart(f"Port {port} is in use. Stop what uses it, or choose another with --port.") from None
        raise CannotStart(f"Cannot listen on {host} port {port}: {error}. Check --host and --port.") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
