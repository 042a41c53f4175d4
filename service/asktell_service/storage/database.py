"""Opens SQLite or PostgreSQL, and owns commit, rollback and what a database's failure means to a caller."""

import logging
import sqlite3
import threading
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Engine, create_engine, event, exc, make_url

from asktell_service.errors import DiskFull, Unavailable
from asktell_service.storage.migrate import UnusableDatabase, migrate
from asktell_service.storage.statements import Session

logger = logging.getLogger(__name__)

CONNECTIONS = 16
# For the checks of tokens and readiness, which must not queue behind the work of studies.
SPARE_CONNECTIONS = 2
BUSY_SECONDS = 30


class Database:
    def __init__(self, location: str, must_exist: bool = False) -> None:
        """`location` is a SQLite file or a `postgresql://` URL. The schema is brought up to date."""
        self.url = url_of(location)
        self.is_sqlite = self.url.get_backend_name() == "sqlite"
        self.label = self.url.database if self.is_sqlite else _without_secrets(self.url)
        if must_exist and self.is_sqlite and not Path(self.url.database or "").exists():
            raise UnusableDatabase(f"There is no database {self.label}. Name the server's with --database.")
        self.engine = _sqlite_engine(self.url) if self.is_sqlite else _postgresql_engine(self.url)
        # SQLite makes a second writer sleep and poll; queueing on a lock wakes it at once.
        self._write_lock: AbstractContextManager[Any] = threading.Lock() if self.is_sqlite else nullcontext()
        self._driver = self.engine.dialect.loaded_dbapi
        try:
            migrate(self.engine)
        except (exc.DBAPIError, sqlite3.Error, UnusableDatabase) as error:
            self.close()
            raise UnusableDatabase(f"Cannot use the database {self.label}: {self._explain(error)}") from None

    def close(self) -> None:
        self.engine.dispose()

    @contextmanager
    def read(self) -> Iterator[Session]:
        """Each statement sees what was committed before it began. No lock is held."""
        pooled = None
        try:
            pooled = self.engine.raw_connection()
            yield Session(pooled.driver_connection, self.engine.dialect)
        except (self._driver.OperationalError, self._driver.InterfaceError, exc.OperationalError) as error:
            if pooled is not None:
                pooled.invalidate()
            raise self._unavailable(getattr(error, "orig", error)) from error
        except exc.TimeoutError as error:
            raise Unavailable("busy", "The server is busy. Send the same request again.") from error
        finally:
            if pooled is not None:
                pooled.close()

    @contextmanager
    def write(self) -> Iterator[Session]:
        """One transaction: on disk when the block ends, undone if it raises."""
        with self._write_lock, self.read() as session:
            connection = session.connection
            connection.execute("BEGIN IMMEDIATE" if self.is_sqlite else "BEGIN")
            try:
                yield session
                connection.execute("COMMIT")
            except BaseException:
                # The database may have rolled back already, or be gone.
                with suppress(self._driver.Error):
                    connection.execute("ROLLBACK")
                raise

    def _unavailable(self, error: BaseException) -> Unavailable:
        logger.warning("The database failed: %s", " ".join(str(error).split()))
        if getattr(error, "sqlite_errorname", "") == "SQLITE_FULL" or getattr(error, "sqlstate", "") == "53100":
            return DiskFull(
                "disk_full", "The database's disk is full, and nothing was stored. Make room, then send it again."
            )
        if not self.is_sqlite:
            # The other pooled connections are most likely dead too.
            self.engine.dispose()
        return Unavailable("database_unavailable", "The database cannot be used now. Send the same request again.")

    def _explain(self, error: Exception) -> str:
        cause = str(getattr(error, "orig", error)).strip().splitlines()[0]
        if isinstance(error, UnusableDatabase):
            return cause
        if self.is_sqlite:
            return f"{cause}. Name an asktell file, or a new one, in a folder that exists and is writable."
        return f"{cause}. Check the URL, and that PostgreSQL is running."


def url_of(location: str) -> URL:
    if "://" not in location:
        return URL.create("sqlite", database=str(Path(location).expanduser().absolute()))
    remedy = "Name a file, or a URL such as postgresql://user:password@host/asktell."
    try:
        url = make_url(location)
    except (exc.ArgumentError, ValueError):
        raise UnusableDatabase(f"The database URL cannot be read. {remedy}") from None
    if url.get_backend_name() in ("postgres", "postgresql"):
        return url.set(drivername="postgresql+psycopg")
    if url.get_backend_name() == "sqlite" and url.database:
        return url_of(url.database)
    raise UnusableDatabase(f"The database {_without_secrets(url)} is not supported. {remedy}")


def _without_secrets(url: URL) -> str:
    return url.set(drivername=url.get_backend_name(), query={}).render_as_string(hide_password=True)


def _engine(url: URL, **settings: Any) -> Engine:
    # Transactions are begun and ended by hand, in `Database.write`.
    return create_engine(
        url,
        isolation_level="AUTOCOMMIT",
        pool_size=CONNECTIONS,
        max_overflow=SPARE_CONNECTIONS,
        pool_timeout=BUSY_SECONDS,
        pool_use_lifo=True,
        pool_reset_on_return=None,
        **settings,
    )


def _sqlite_engine(url: URL) -> Engine:
    engine = _engine(url, paramstyle="named", connect_args={"timeout": BUSY_SECONDS, "check_same_thread": False})

    @event.listens_for(engine, "connect")
    def configure(connection: sqlite3.Connection, _: Any) -> None:
        _switch_to_wal(connection)
        connection.execute("PRAGMA synchronous = FULL")
        # macOS's plain fsync stops at the drive's cache.
        connection.execute("PRAGMA fullfsync = ON")
        connection.execute("PRAGMA foreign_keys = ON")

    return engine


def _switch_to_wal(connection: sqlite3.Connection) -> None:
    """SQLite does not wait for this lock, so servers that start together on a new file take turns."""
    deadline = time.monotonic() + BUSY_SECONDS
    while True:
        try:
            connection.execute("PRAGMA journal_mode = WAL")
            return
        except sqlite3.OperationalError as error:
            if not error.sqlite_errorname.startswith("SQLITE_BUSY") or time.monotonic() > deadline:
                raise
            time.sleep(0.02)


def _postgresql_engine(url: URL) -> Engine:
    defaults = {"connect_timeout": 5, "client_encoding": "utf8", "application_name": "asktell"}
    return _engine(url, connect_args={key: value for key, value in defaults.items() if key not in url.query})
