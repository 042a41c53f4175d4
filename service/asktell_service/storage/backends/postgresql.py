"""PostgreSQL, set up so that neither its defaults nor a frozen peer can cost a result or lock a study."""

import logging
from contextlib import nullcontext, suppress
from typing import Any

import psycopg
from sqlalchemy import URL, PoolProxiedConnection
from sqlalchemy.dialects import postgresql

from asktell_service.errors import Unavailable
from asktell_service.storage.backends.backend import Backend, Contended, away, disk_full
from asktell_service.storage.location import Settings
from asktell_service.storage.statements import Session

logger = logging.getLogger(__name__)

Connection = psycopg.Connection[Any]

# A server that is silent this long in the middle of a write loses its connection to one that waits for its lock.
FROZEN_SECONDS = 10

# The connection string overrides these. Together they notice a dead network in about 20 s.
_CONNECTION = {
    "application_name": "asktell",
    "connect_timeout": 5,
    "keepalives_idle": 10,
    "keepalives_interval": 3,
    "keepalives_count": 3,
    "tcp_user_timeout": 20_000,
}
# Nothing is prepared: a plan made while a table was small may scan all of it, and is kept until the next ANALYZE.
# Nor would a prepared statement outlast its transaction behind a pooler.
_FIXED = {"client_encoding": "utf8", "context": None, "prepare_threshold": None}
_SHOWN = ("service", "host", "hostaddr", "port", "dbname", "user")
# Set for each transaction, since a pooler such as PgBouncer may run each on another session.
_BEGIN = """
    BEGIN ISOLATION LEVEL READ COMMITTED;
    SET LOCAL lock_timeout = '3s';
    SET LOCAL idle_in_transaction_session_timeout = '60s';
    SELECT set_config('synchronous_commit', 'on', true) WHERE current_setting('synchronous_commit') = 'off'
"""
_DIALECT = postgresql.psycopg.dialect(paramstyle="pyformat")  # type: ignore[no-untyped-call]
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
    remedy = "Check the connection string, that PostgreSQL runs, and that a pooler is in transaction or session mode."

    def __init__(self, settings: Settings, pool_size: int) -> None:
        super().__init__(URL.create("postgresql+psycopg"), pool_size, pre_ping=True)
        shown = " ".join(f"{key}={settings[key]}" for key in _SHOWN if key in settings)
        self.label = f"PostgreSQL ({shown or 'by its defaults'})"
        self._settings: Settings = {**_CONNECTION, **settings, **_FIXED}

    def connect(self) -> Connection:
        connection = psycopg.connect(autocommit=True, **self._settings)
        # So that PostgreSQL frees the connections of a host that vanished. It harms no other user of a pooler.
        connection.execute("SET tcp_keepalives_idle = 30")
        return connection

    def session(self, connection: Connection) -> Session:
        # As text, numbers would be rounded if the database has lowered extra_float_digits.
        return Session(connection, _DIALECT, binary=True)

    def turn_to_write(self, study: str | None) -> nullcontext[None]:
        return nullcontext()

    def begin(self, connection: Connection) -> None:
        connection.execute(_BEGIN)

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
