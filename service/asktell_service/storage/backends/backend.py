"""What `Database` needs to know of each kind of database."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any

from sqlalchemy import URL, NullPool, create_engine

from asktell_service.errors import DiskFull, Unavailable
from asktell_service.storage.statements import Session

# How long a request waits for another's write before it is told to come again.
BUSY_SECONDS = 30


class Contended(Unavailable):
    """The transaction lost to another and was undone. `Database.retrying` runs it again."""


class Backend(ABC):
    label: str  # for people: it holds no password
    session: Callable[[Any], Session]  # from a connection
    quick_jobs: int  # how many short requests gain from running side by side
    remedy: str  # for a database that cannot be opened

    def __init__(self, url: URL) -> None:
        self.url = url
        # For migrations. Transactions are begun and ended by hand.
        self.engine = create_engine(url, creator=self.connect, poolclass=NullPool, isolation_level="AUTOCOMMIT")

    @abstractmethod
    def connect(self) -> Any:
        """A connection of the driver's, in autocommit mode, whose commits are durable."""

    @abstractmethod
    def turn_to_write(self, study: str | None) -> AbstractContextManager[Any]:
        """What a thread holds from before its transaction until after it."""

    @abstractmethod
    def is_usable(self, connection: Any, idle_seconds: float) -> bool:
        """Whether a connection that lay idle can take a request."""

    @abstractmethod
    def refusal(self, error: Exception) -> Unavailable | None:
        """What a driver's error means to the caller. None if the fault is ours."""

    @abstractmethod
    def after_failure(self, connection: Any, error: Exception) -> None:
        """Close the connection if it is no good now."""


def disk_full() -> DiskFull:
    return DiskFull(
        "disk_full",
        "The database's disk is full or takes no more writes, and the request was not carried out. "
        "Make room, then send the same request again.",
    )


def away() -> Unavailable:
    return Unavailable("database_unavailable", "The database cannot be used now. Send the same request again.")


def moved() -> Unavailable:
    return Unavailable(
        "database_moved", "The studies have moved to another database. Send the same request to a server on that one."
    )
