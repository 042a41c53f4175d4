"""PostgreSQL, set up so that neither its defaults nor a frozen peer can cost a result or lock a study."""

import logging
from contextlib import nullcontext, suppress
from typing import Any

import psycopg
from sqlalchemy import URL, PoolProxiedConnection
from sqlalchemy.dialects import postgresql

from asktell_service.errors import Unavailable
from asktell_service.storage.backends.backend import Backend, Contended, away, disk_full

logger = logging.getLogger(__name__)

Connection = psycopg.Connection[Any]

# A server that is silent this long in the middle of a write loses its connection to one that waits for its lock.
FROZEN_SECONDS = 10

# The URL overrides these. Together they notice a dead network in about 20 s.
_CONNECTION = {
    "application_name": "asktell",
    "connect_timeout": 5,
    "keepalives_idle": 10,
    "keepalives_interval": 3,
    "keepalives_count": 3,
    "tcp_user_timeout": 20_000,
}
# Nothing is prepared: a plan made while a table was small may scan all of it, and is kept until the next ANALYZE.
_FIXED = {"client_encoding": "utf8", "context": None, "prepare_threshold": None}
_SESSION = """
    SELECT set_config('synchronous_commit', replace(current_setting('synchronous_commit'), 'off', 'on'), false);
    SET default_transaction_isolation = 'read committed';
    SET extra_float_digits = 3;
    SET lock_timeout = '3s';
    SET idle_in_transaction_session_timeout = '60s';
    SET tcp_keepalives_idle = 30
"""
# idle_in_transaction_session_timeout is not enough: it does not run while a statement is half sent.
_END_FROZEN = f"""
    SELECT pg_terminate_backend(pid) FROM pg_stat_activity
    WHERE datname = current_database() AND usename = current_user
        AND application_name = current_setting('application_name')
        AND xact_start IS NOT NULL AND wait_event_type = 'Client'
        AND state_change < clock_timestamp() - interval '{FROZEN_SECONDS} seconds'
"""
_CONFLICTS = (psycopg.errors.DeadlockDetected, psycopg.errors.SerializationFailure, psycopg.errors.LockNotAvailable)
_OUTAGES = (
    psycopg.OperationalError,
    psycopg.InterfaceError,
    psycopg.errors.IdleInTransactionSessionTimeout,
    psycopg.errors.ReadOnlySqlTransaction,  # after a failover
)


class Postgresql(Backend):
    dialect = postgresql.psycopg.dialect(paramstyle="pyformat")  # type: ignore[no-untyped-call]
    remedy = "Check the URL, and that PostgreSQL is running."

    def __init__(self, url: URL, pool_size: int, label: str) -> None:
        super().__init__(url, pool_size, pre_ping=True)
        self.label = label
        _, given = self.engine.dialect.create_connect_args(url)
        self._settings: dict[str, Any] = {**_CONNECTION, **given, **_FIXED}

    def connect(self) -> Connection:
        connection = psycopg.connect(autocommit=True, **self._settings)
        connection.execute(_SESSION)
        return connection

    def turn_to_write(self, study: str | None) -> nullcontext[None]:
        return nullcontext()

    def begin(self, connection: Connection) -> None:
        connection.execute("BEGIN")

    def refusal(self, error: Exception) -> Unavailable | None:
        if isinstance(error, _CONFLICTS):
            return Contended("busy", "Another request held the study for too long. Send the same request again.")
        if isinstance(error, psycopg.errors.DiskFull):
            return disk_full()
        return away() if isinstance(error, _OUTAGES) else None

    def after_failure(self, pooled: PoolProxiedConnection, error: Exception) -> None:
        if isinstance(error, psycopg.errors.LockNotAvailable):
            with suppress(psycopg.Error):
                cursor = pooled.cursor()
                cursor.execute(_END_FROZEN)
                if cursor.fetchall():
                    logger.warning("Ended the transaction of a server that was silent for %d s.", FROZEN_SECONDS)
        elif not isinstance(error, _CONFLICTS):
            pooled.invalidate()
