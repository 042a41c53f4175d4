"""Opens SQLite or PostgreSQL, and owns connections, commit, rollback and what a failure means to a caller."""

import logging
import random
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeVar

from sqlalchemy import URL, exc, make_url

from asktell_service.storage.admin.migrate import UnusableDatabase, migrate, require_current
from asktell_service.storage.backends.backend import BUSY_SECONDS, Backend, Contended
from asktell_service.storage.backends.sqlite import Sqlite
from asktell_service.storage.statements import Session

logger = logging.getLogger(__name__)

# The threads that do the work of studies, each with a connection while it is busy.
CONNECTIONS = 16

Result = TypeVar("Result")


class Database:
    def __init__(self, location: str, upgrade: bool = True) -> None:
        """`location` is a SQLite file or a `postgresql://` URL.

        With `upgrade`, the schema is created or brought up to date. Without, the database is not touched yet.
        """
        self.url = url_of(location)
        self.backend = _backend(self.url)
        self.is_sqlite = isinstance(self.backend, Sqlite)
        self.label, self.engine = self.backend.label, self.backend.engine
        self._error = self.engine.dialect.loaded_dbapi.Error
        self._logged_at = -1.0
        if upgrade:
            try:
                with self.explaining():
                    migrate(self.engine)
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
            yield Session(pooled.driver_connection, self.backend.dialect)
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
            except BaseException:
                # The database may be gone.
                with suppress(self._error):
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


def url_of(location: str) -> URL:
    if "://" not in location:
        return URL.create("sqlite", database=str(Path(location).expanduser().absolute()))
    remedy = "Name a file, or a URL such as postgresql://user:password@host/asktell."
    try:
        url = make_url(location)
    except (exc.ArgumentError, ValueError):
        raise UnusableDatabase(f"The database URL cannot be read. {remedy}") from None
    if "@" in (url.host or "") + (url.database or "") and url.password:
        # The rest of the password would be taken for the host, and be shown as such.
        raise UnusableDatabase("The database URL has more than one @. In a password, write it as %40.")
    if url.get_backend_name() in ("postgres", "postgresql"):
        return url.set(drivername="postgresql+psycopg")
    if url.get_backend_name() == "sqlite" and url.database:
        return url_of(url.database)
    raise UnusableDatabase(f"The database {_without_secrets(url)} is not supported. {remedy}")


def _backend(url: URL) -> Backend:
    if url.get_backend_name() == "sqlite":
        return Sqlite(url, CONNECTIONS)
    # Importing the driver takes a tenth of a second, which a server on SQLite is spared.
    from asktell_service.storage.backends.postgresql import Postgresql

    return Postgresql(url, CONNECTIONS, _without_secrets(url))


def _without_secrets(url: URL) -> str:
    return url.set(drivername=url.get_backend_name(), query={}).render_as_string(hide_password=True)


def open_existing(location: str, even_if_moved: bool = False) -> Database:
    """A database of this release's format. Nothing is created or upgraded: a server may be running on it."""
    database = Database(location, upgrade=False)
    if isinstance(database.backend, Sqlite) and not database.backend.path.exists():
        raise UnusableDatabase(f"There is no database {database.label}. Name the server's with --database.")
    with database.explaining():
        require_current(database.engine, even_if_moved)
    return database
