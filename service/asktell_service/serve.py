"""`asktell serve`: the application on uvicorn."""

import asyncio
import errno
import gc
import json
import logging
import multiprocessing
import os
import shutil
import signal
import socket
import ssl
import sys
import tempfile
import threading
import time
from collections.abc import Sequence
from contextlib import closing, suppress
from dataclasses import asdict, dataclass
from functools import partial
from types import FrameType
from typing import Any

import uvicorn
from fastapi import FastAPI
from prometheus_client.multiprocess import mark_process_dead

from asktell_service import limits, logs, tokens
from asktell_service.api.app import Settings, create_app
from asktell_service.api.middleware import metrics
from asktell_service.api.middleware.origins import is_loopback
from asktell_service.errors import CannotStart, Unavailable
from asktell_service.storage.database import Database

logger = logging.getLogger(__name__)

BACKLOG = 4096
# Longer than clients and proxies keep an idle connection, so that they are the ones to close it.
KEEP_ALIVE_SECONDS = 75
# For requests in progress. Docker allows 10 s in all.
SHUTDOWN_SECONDS = 8
OPEN_FILES = 65_536
LOOP = "asktell_service.windows_loop:WindowsLoop" if sys.platform == "win32" else "auto"
# Well above the stated limit, so that a request a little over it is read and gets an explanation.
HEAD_BUFFER_BYTES = 4 * limits.HEAD_BYTES
# uvicorn starts its workers from an import string, so their settings travel in the environment.
SETTINGS_VARIABLE = "ASKTELL_SERVER_SETTINGS"


@dataclass(frozen=True)
class ServeFlags:
    database: str
    host: str
    port: int
    workers: int
    allow_host: Sequence[str]
    open: bool
    rate_limit: int
    access_log: bool
    tls_cert: str | None
    tls_key: str | None


def serve(flags: ServeFlags) -> None:
    _check_tls(flags)
    _allow_many_connections()
    listener = _listen(flags.host, flags.port)
    with closing(Database(flags.database)) as database:
        has_tokens = bool(tokens.listed(database))
    address, port = listener.getsockname()[:2]
    settings = Settings(
        flags.database,
        loopback_only=is_loopback(address),
        allowed_hosts=flags.allow_host,
        tokens_required=not (is_loopback(address) or flags.open),
        requests_per_second=flags.rate_limit,
        access_log=flags.access_log,
    )
    host = f"[{flags.host}]" if ":" in flags.host else flags.host
    print(f"asktell is serving {database.label} at {'https' if flags.tls_cert else 'http'}://{host}:{port}")
    if not settings.loopback_only and not has_tokens:
        print(
            "Anyone who can reach this address can read, change and delete every study."
            if flags.open
            else "Other computers can reach this address, so requests need a token. "
            "Make the first with: asktell token create NAME --role admin"
        )
    sys.stdout.flush()
    logs.configure()
    os.environ[SETTINGS_VARIABLE] = json.dumps(asdict(settings))
    with suppress(KeyboardInterrupt):
        (_run_one if flags.workers == 1 else _run_several)(_uvicorn_options(flags), listener)


def _uvicorn_options(flags: ServeFlags) -> dict[str, Any]:
    return {
        "factory": True,
        "workers": flags.workers,
        # httptools is faster, but buffers headers without limit, and drops the body of a request with `Upgrade`.
        "http": "h11",
        "h11_max_incomplete_event_size": HEAD_BUFFER_BYTES,
        "ws": "none",
        "log_config": None,
        "log_level": "warning",
        "access_log": False,
        "server_header": False,
        "backlog": BACKLOG,
        "timeout_keep_alive": KEEP_ALIVE_SECONDS,
        "timeout_graceful_shutdown": SHUTDOWN_SECONDS,
        # A process cannot answer while it imports, which is slow on a busy machine.
        "timeout_worker_healthcheck": 60,
        "ssl_certfile": flags.tls_cert,
        "ssl_keyfile": flags.tls_key,
    }


def _run_one(options: dict[str, Any], listener: socket.socket) -> None:
    # Having stopped, uvicorn raises the signal again. Treated as Ctrl-C, it leaves an exit code of 0.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    uvicorn.Server(uvicorn.Config(application, loop=LOOP, **options)).run([listener])


def _run_several(options: dict[str, Any], listener: socket.socket) -> None:
    # In memory if possible: a write to a mapped file on a full disk kills the process.
    memory = "/dev/shm" if os.access("/dev/shm", os.W_OK) else None
    with tempfile.TemporaryDirectory(prefix="asktell-metrics-", dir=memory, ignore_cleanup_errors=True) as folder:
        os.environ[metrics.FOLDER_VARIABLE] = folder
        threading.Thread(target=_report_replaced_workers, daemon=True).start()
        # With workers, uvicorn binds the port itself.
        host, port = listener.getsockname()[:2]
        listener.close()
        uvicorn.run(f"{__name__}:worker_application", host=host, port=port, **options)


def _report_replaced_workers() -> None:
    """The requests that a dead worker had in progress would otherwise stay in the metrics."""
    known: set[int | None] = set()
    while True:
        alive = {worker.pid for worker in multiprocessing.active_children()}
        # Workers also end when the server stops, but then no new one appears.
        if alive - known:
            for pid in known - alive:
                mark_process_dead(pid)  # type: ignore[no-untyped-call]
                logger.warning("The server process %s died, and was replaced.", pid)
            known = alive
        time.sleep(0.5)


def application() -> FastAPI:
    """uvicorn calls this in each server process, inside its event loop and after it has taken the signals."""
    logs.configure()
    try:
        app = create_app(Settings(**json.loads(os.environ[SETTINGS_VARIABLE])))
    except (CannotStart, Unavailable) as error:
        logger.error("%s", error)
        sys.exit(1)
    # A full collection pauses the server for up to 0.1 s and finds hardly anything. So it leaves out the imported
    # modules, and is ten times rarer than usual.
    gc.freeze()
    gc.set_threshold(*gc.get_threshold()[:2], 100)
    loop = asyncio.get_running_loop()

    def stop(previous_handler: Any, number: int, frame: FrameType | None) -> None:
        # uvicorn would wait for the waiting asks, and then cut them off.
        loop.call_soon_threadsafe(app.state.waiting_room.close)
        previous_handler(number, frame)

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, partial(stop, signal.getsignal(number)))
    return app


def worker_application() -> FastAPI:
    threading.Thread(target=_stop_after, args=[multiprocessing.parent_process()], daemon=True).start()
    return application()


def _stop_after(supervisor: multiprocessing.process.BaseProcess) -> None:
    """A process that outlived a killed supervisor would keep the port, and its folder would stay."""
    supervisor.join()
    shutil.rmtree(os.environ[metrics.FOLDER_VARIABLE], ignore_errors=True)
    os.kill(os.getpid(), signal.SIGTERM)


def _allow_many_connections() -> None:
    """Each waiting worker holds a socket, and the usual limit is 1,024, or 256 on macOS."""
    with suppress(ImportError, ValueError, OSError):
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        wanted = OPEN_FILES if hard == resource.RLIM_INFINITY else min(OPEN_FILES, hard)
        if 0 <= soft < wanted:
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))


def _check_tls(flags: ServeFlags) -> None:
    if flags.tls_key and not flags.tls_cert:
        raise CannotStart("--tls-key needs --tls-cert.")
    if flags.tls_cert:
        try:
            ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(flags.tls_cert, flags.tls_key, password="")
        except OSError as error:
            raise CannotStart(
                f"Cannot use the TLS certificate {flags.tls_cert}: {error.strerror}. "
                "--tls-cert and --tls-key name PEM files that belong together; the key has no passphrase."
            ) from None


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
