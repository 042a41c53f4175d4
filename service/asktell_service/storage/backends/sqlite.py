"""SQLite: one file, in WAL mode, synced at every commit."""

import sqlite3
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sqlalchemy import URL, PoolProxiedConnection
from sqlalchemy.dialects import sqlite

from asktell_service.errors import Unavailable
from asktell_service.storage.backends.backend import BUSY_SECONDS, Backend, away, disk_full, moved
from asktell_service.storage.statements import Session

# What the triggers of a moved file raise.
MOVED_MESSAGE = "asktell move has taken the studies to another database"
# A quota gives a write error, and so does a full disk under the WAL's index.
_NO_ROOM = ("SQLITE_FULL", "SQLITE_IOERR_WRITE", "SQLITE_IOERR_SHMSIZE")
_DIALECT = sqlite.dialect(paramstyle="named")


class Sqlite(Backend):
    remedy = "Name an asktell file, or a new one, in a folder that exists, is writable and has room."

    def __init__(self, path: Path, pool_size: int) -> None:
        super().__init__(URL.create("sqlite", database=str(path)), pool_size, pre_ping=False)
        self.path, self.label = path, str(path)
        # SQLite makes a second writer sleep and poll; queueing on a lock wakes it at once.
        self._writer = threading.Lock()
        self._queues = [threading.Lock() for _ in range(256)]

    def connect(self) -> sqlite3.Connection:
        connection = sqlite3.connect(self.path, BUSY_SECONDS, isolation_level=None, check_same_thread=False)
        _switch_to_wal(connection)
        connection.execute("PRAGMA synchronous = FULL")
        # macOS's plain fsync stops at the drive's cache.
        connection.execute("PRAGMA fullfsync = ON")
        connection.execute("PRAGMA foreign_keys = ON")
        return connection

    def session(self, connection: sqlite3.Connection) -> Session:
        return Session(connection, _DIALECT)

    @contextmanager
    def turn_to_write(self, study: str | None) -> Iterator[None]:
        """A study's writes queue among themselves first, so studies take turns however much one has to write."""
        with self._queues[hash(study) % len(self._queues)], self._writer:
            yield

    def begin(self, connection: sqlite3.Connection) -> None:
        connection.execute("BEGIN IMMEDIATE")

    def refusal(self, error: Exception) -> Unavailable | None:
        if str(error) == MOVED_MESSAGE:
            return moved()
        if getattr(error, "sqlite_errorname", "") in _NO_ROOM:
            return disk_full()
        return away() if isinstance(error, sqlite3.OperationalError) else None

    def after_failure(self, pooled: PoolProxiedConnection, error: Exception) -> None:
        """It stays open: on a full disk it can still read, where a new one might not open."""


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
