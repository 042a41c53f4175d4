"""`asktell serve`: the application on uvicorn."""

import errno
import logging
import socket
import ssl
from collections.abc import Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from functools import partial

import uvicorn
from fastapi import FastAPI
from uvicorn.supervisors import Multiprocess

from asktell_service import tokens
from asktell_service.api.app import Settings, create_app
from asktell_service.api.origins import is_loopback
from asktell_service.errors import CannotStart
from asktell_service.storage.database import Database

BACKLOG = 4096
# Longer than clients and proxies keep an idle connection, so that they are the ones to close it.
KEEP_ALIVE_SECONDS = 75


@dataclass(frozen=True)
class Options:
    """The flags of `asktell serve`."""

    database: str
    host: str
    port: int
    workers: int
    allow_host: Sequence[str]
    open: bool
    rate_limit: int
    tls_cert: str | None
    tls_key: str | None


def serve(options: Options) -> None:
    host, workers = options.host, options.workers
    _check_tls(options)
    listener = _listen(host, options.port)
    with closing(Database(options.database)) as opened:
        has_tokens = bool(tokens.listed(opened))
    address, port = listener.getsockname()[:2]
    settings = Settings(
        options.database,
        loopback_only=is_loopback(address),
        allowed_hosts=options.allow_host,
        tokens_required=not (is_loopback(address) or options.open),
        requests_per_second=options.rate_limit,
    )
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
        ssl_certfile=options.tls_cert,
        ssl_keyfile=options.tls_key,
    )
    scheme = "https" if options.tls_cert else "http"
    shown = f"[{host}]" if ":" in host else host
    print(f"asktell is serving {opened.label} at {scheme}://{shown}:{port}", flush=True)
    if settings.tokens_required and not has_tokens:
        print(
            "Other computers can reach this address, so requests need a token. "
            "Make the first with: asktell token create NAME --role admin",
            flush=True,
        )
    with suppress(KeyboardInterrupt):
        if workers == 1:
            uvicorn.Server(config).run([listener])
        else:
            Multiprocess(config, sockets=[listener]).run()


def _application(settings: Settings) -> FastAPI:
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s")
    return create_app(settings)


def _check_tls(options: Options) -> None:
    if options.tls_key and not options.tls_cert:
        raise CannotStart("--tls-key needs --tls-cert.")
    if options.tls_cert:
        try:
            ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(options.tls_cert, options.tls_key, password="")
        except OSError as error:
            raise CannotStart(
                f"Cannot use the TLS certificate {options.tls_cert}: {error.strerror}. "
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
