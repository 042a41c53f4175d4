"""Opens SQLite or PostgreSQL, and owns connections, commit, rollback and what a failure means to a caller."""

import logging
import random
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeVar

from sqlalchemy import exc

from asktell_service.storage.admin.migrate import UnusableDatabase, migrate, require_current
from asktell_service.storage.backends.backend import BUSY_SECONDS, Backend, Contended
from asktell_service.storage.backends.sqlite import Sqlite
from asktell_service.storage.location import Settings, parse
from asktell_service.storage.statements import Session

logger = logging.getLogger(__name__)

# The threads that do the work of studies, each with a connection while it is busy.
CONNECTIONS = 16

Result = TypeVar("Result")


class Database:
    def __init__(self, location: str, upgrade: bool = True) -> None:
        """`location` is a SQLite file or a connection string of PostgreSQL's.

        With `upgrade`, the schema is created or brought up to date. Without, the database is not touched yet.
        """
        self.backend = _backend(parse(location))
        self.is_sqlite = isinstance(self.backend, Sqlite)
        self.label, self.engine = self.backend.label, self.backend.engine
        self._error = self.engine.dialect.loaded_dbapi.Error
        self._logged_at = -1.0
        if upgrade:
            try:
                with self.explaining():
                    migrate(self.backend)
            except UnusableDatabase:
                self.close()
                raise

    def close(self) -> None:
        self.engine.dispose()

    @contextmanager
    def read(self) -> Iterator[Session]:
        """Each statement sees what was committed before it began. No lock is held."""
        pooled = None
        try:
            pooled = self.engine.raw_connection()
            yield self.backend.session(pooled.driver_connection)
        except self._error as error:
            if (refusal := self.backend.refusal(error)) is None:
                raise
            if pooled is not None:
                self.backend.after_failure(pooled, error)
            if not isinstance(refusal, Contended):
                self._log_failure(error)
            raise refusal from error
        finally:
            if pooled is not None:
                pooled.close()

    @contextmanager
    def write(self, study: str | None = None) -> Iterator[Session]:
        """One transaction: on disk when the block ends, undone if it raises."""
        with self.backend.turn_to_write(study), self.read() as session:
            try:
                self.backend.begin(session.connection)
                yield session
                session.connection.execute("COMMIT")
            except self._error:
                # The database may be gone, and the first error says why.
                with suppress(self._error):
                    session.connection.rollback()
                raise
            except BaseException:
                # If this fails, its error is the one that takes the connection out of the pool.
                session.connection.rollback()
                raise

    def retrying(self, work: Callable[[], Result]) -> Result:
        """Run `work`, and again for as long as its transaction loses to others."""
        deadline = time.monotonic() + BUSY_SECONDS
        while True:
            try:
                return work()
            except Contended:
                if time.monotonic() > deadline:
                    raise
                time.sleep(random.uniform(0, 0.02))

    @contextmanager
    def explaining(self) -> Iterator[None]:
        """For commands: a failure of the database becomes one line that names it."""
        try:
            yield
        except UnusableDatabase as error:
            raise UnusableDatabase(f"Cannot use the database {self.label}: {error}") from None
        except (exc.DBAPIError, self._error) as error:
            cause = str(getattr(error, "orig", error)).strip().partition("\n")[0]
            raise UnusableDatabase(f"Cannot use the database {self.label}: {cause}. {self.backend.remedy}") from None

    def _log_failure(self, error: Exception) -> None:
        """Once a second, since an outage fails every request alike."""
        if (now := time.monotonic()) > self._logged_at + 1:
            self._logged_at = now
            logger.warning("The database failed: %s", " ".join(str(error).split()))


def _backend(location: Path | Settings) -> Backend:
    if isinstance(location, Path):
        return Sqlite(location, CONNECTIONS)
    # Importing the driver takes a tenth of a second, which a server on SQLite is spared.
    from asktell_service.storage.backends.postgresql import Postgresql

    return Postgresql(location, CONNECTIONS)


def open_existing(location: str, even_if_moved: bool = False) -> Database:
    """A database of this release's format. Nothing is created or upgraded: a server may be running on it."""
    database = Database(location, upgrade=False)
    if isinstance(database.backend, Sqlite) and not database.backend.path.exists():
        raise UnusableDatabase(f"There is no database {database.label}. Name the server's with --database.")
    with database.explaining():
        require_current(database.engine, even_if_moved)
    return database
