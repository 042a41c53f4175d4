"""What `Database` needs to know of each kind of database."""

from abc import ABC, abstractmethod
from contextlib import AbstractContextManager
from typing import Any

from sqlalchemy import URL, PoolProxiedConnection, create_engine

from asktell_service.errors import DiskFull, Unavailable
from asktell_service.storage.statements import Session

# How long a request waits for another's write before it is told to come again.
BUSY_SECONDS = 30


class Contended(Unavailable):
    """The transaction lost to another and was undone. `Database.retrying` runs it again."""


class Backend(ABC):
    label: str  # for people: it holds no password
    remedy: str  # for a database that cannot be opened

    def __init__(self, url: URL, pool_size: int, pre_ping: bool) -> None:
        # Transactions are begun and ended by hand. The pool never makes a thread wait: it opens one more connection.
        self.engine = create_engine(
            url,
            creator=self.connect,
            isolation_level="AUTOCOMMIT",
            pool_size=pool_size,
            max_overflow=-1,
            pool_use_lifo=True,
            pool_pre_ping=pre_ping,
        )

    @abstractmethod
    def connect(self) -> Any:
        """A connection of the driver's, in autocommit mode."""

    @abstractmethod
    def session(self, connection: Any) -> Session: ...

    @abstractmethod
    def turn_to_write(self, study: str | None) -> AbstractContextManager[Any]:
        """What a thread holds from before its transaction until after it."""

    @abstractmethod
    def begin(self, connection: Any) -> None:
        """Begin a transaction that writes, and whose commit is durable."""

    @abstractmethod
    def refusal(self, error: Exception) -> Unavailable | None:
        """What a driver's error means to the caller. None if the fault is ours."""

    @abstractmethod
    def after_failure(self, pooled: PoolProxiedConnection, error: Exception) -> None:
        """Invalidate the connection if it cannot be used again."""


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
