"""SQLAlchemy statements, compiled once for each database and run on the driver itself.

SQLAlchemy's execution layer costs several times what SQLite needs for these small statements.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple

from sqlalchemy import ClauseElement, Dialect, bindparam

CHUNK_ROWS = 5_000

Row = tuple[Any, ...]
Values = Mapping[str, Any]


def placeholders(names: Iterable[str]) -> dict[str, Any]:
    return {name: bindparam(name, None) for name in names}


class Compiled(NamedTuple):
    sql: str
    names: Sequence[str]  # of the values, in the order of the placeholders
    constants: Values  # the values that the statement itself binds

    def arguments(self, values: Values) -> list[Any]:
        return list(map(({**self.constants, **values} if self.constants else values).__getitem__, self.names))


class Statement:
    def __init__(self, clause: ClauseElement) -> None:
        self._clause = clause
        self._compiled: dict[Dialect, Compiled] = {}

    def compiled(self, dialect: Dialect) -> Compiled:
        if dialect not in self._compiled:
            compiled: Any = self._clause.compile(dialect=dialect)
            constants = {name: value for name, value in compiled.params.items() if value is not None}
            self._compiled[dialect] = Compiled(str(compiled), compiled.positiontup, constants)
        return self._compiled[dialect]


class Session(ABC):
    """One connection, for the length of a `with database.read()` or `with database.write()`."""

    dialect: ClassVar[Dialect]  # with placeholders by position

    def __init__(self, connection: Any) -> None:
        self.connection = connection

    @abstractmethod
    def begin(self) -> None: ...

    @abstractmethod
    def commit(self) -> None: ...

    @abstractmethod
    def run_many(self, statement: Statement, rows: Iterable[Values]) -> None:
        """Write. In a transaction, a failure may come to light as late as the commit."""

    @abstractmethod
    def all(self, statement: Statement, **values: Any) -> list[Row]: ...

    @abstractmethod
    def chunks(self, statement: Statement, **values: Any) -> Iterator[list[Row]]: ...

    def run(self, statement: Statement, values: Values) -> None:
        self.run_many(statement, [values])

    def first(self, statement: Statement, **values: Any) -> Row | None:
        rows = self.all(statement, **values)
        return rows[0] if rows else None
