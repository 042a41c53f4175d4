"""Opens SQLite or PostgreSQL, and owns connections, commit, rollback and what a failure means to a caller."""

import logging
import random
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

from sqlalchemy import URL, exc, make_url

from asktell_service.storage.admin.migrate import UnusableDatabase, migrate, require_current
from asktell_service.storage.backends.backend import BUSY_SECONDS, Backend, Contended
from asktell_service.storage.backends.sqlite import Sqlite
from asktell_service.storage.statements import Session

logger = logging.getLogger(__name__)

# The threads that do the work of studies, each with a connection while it is busy.
CONNECTIONS = 16
IDLE_SECONDS = 60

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
        # A plain stack: SQLAlchemy's pool costs more than most of our queries.
        self._idle: deque[tuple[Any, float]] = deque()
        self._complained_at = -1.0
        if upgrade:
            with self.explaining():
                migrate(self.engine)

    def close(self) -> None:
        with suppress(IndexError):
            while True:
                self._idle.pop()[0].close()

    @contextmanager
    def read(self) -> Iterator[Session]:
        """Each statement sees what was committed before it began. No lock is held."""
        connection = None
        try:
            connection = self._take()
            yield self.backend.session(connection)
        except self._error as error:
            if (refusal := self.backend.refusal(error)) is None:
                raise
            if connection is not None:
                self.backend.after_failure(connection, error)
            if not isinstance(refusal, Contended):
                self._complain(error)
            raise refusal from error
        finally:
            if connection is not None:
                self._give_back(connection)

    @contextmanager
    def write(self, study: str | None = None) -> Iterator[Session]:
        """One transaction: on disk when the block ends, undone if it raises."""
        with self.backend.turn_to_write(study), self.read() as session:
            session.begin()
            try:
                yield session
                session.commit()
            except BaseException:
                # The database may have rolled back already, or be gone.
                with suppress(self._error):
                    session.connection.execute("ROLLBACK")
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

    def _take(self) -> Any:
        while True:
            try:
                connection, since = self._idle.pop()
            except IndexError:
                return self.backend.connect()
            if self.backend.is_usable(connection, time.monotonic() - since):
                return connection
            connection.close()

    def _give_back(self, connection: Any) -> None:
        now = time.monotonic()
        self._idle.append((connection, now))
        try:
            if now - self._idle[0][1] > IDLE_SECONDS:
                self._idle.popleft()[0].close()
        except IndexError:
            pass  # Another thread has emptied the stack.

    def _complain(self, error: Exception) -> None:
        """Once a second, since an outage fails every request alike."""
        if (now := time.monotonic()) > self._complained_at + 1:
            self._complained_at = now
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
        return Sqlite(url)
    # Importing the driver takes a tenth of a second, which a server on SQLite is spared.
    from asktell_service.storage.backends.postgresql import Postgresql

    return Postgresql(url, _without_secrets(url))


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
