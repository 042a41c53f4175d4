"""SQLAlchemy statements, compiled once for each database and run on the driver itself.

SQLAlchemy's execution layer costs several times what SQLite needs for these small statements.
"""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing
from typing import Any

from sqlalchemy import ClauseElement, Dialect, bindparam

CHUNK_ROWS = 5_000

Row = tuple[Any, ...]
Values = Mapping[str, Any]


def placeholders(names: Iterable[str]) -> dict[str, Any]:
    return {name: bindparam(name, None) for name in names}


class Statement:
    def __init__(self, clause: ClauseElement) -> None:
        self._clause = clause
        self._compiled: dict[str, tuple[str, Values]] = {}

    def compiled(self, dialect: Dialect) -> tuple[str, Values]:
        """The SQL, and the constants that the statement itself binds."""
        if dialect.name not in self._compiled:
            compiled = self._clause.compile(dialect=dialect)
            constants = {name: value for name, value in (compiled.params or {}).items() if value is not None}
            self._compiled[dialect.name] = str(compiled), constants
        return self._compiled[dialect.name]


class Session:
    """A connection of sqlite3 or psycopg, for the length of a `with database.read()` or `with database.write()`."""

    def __init__(self, connection: Any, dialect: Dialect, **options: Any) -> None:
        """`options` go to the driver's `execute`."""
        self.connection, self.dialect, self._options = connection, dialect, options

    def run(self, statement: Statement, values: Values) -> Any:
        """Returns the driver's cursor."""
        sql, constants = statement.compiled(self.dialect)
        return self.connection.execute(sql, {**constants, **values}, **self._options)

    def all(self, statement: Statement, **values: Any) -> list[Row]:
        return self.run(statement, values).fetchall()

    def first(self, statement: Statement, **values: Any) -> Row | None:
        rows = self.all(statement, **values)
        return rows[0] if rows else None

    def chunks(self, statement: Statement, **values: Any) -> Iterator[list[Row]]:
        with closing(self.run(statement, values)) as cursor:
            while rows := cursor.fetchmany(CHUNK_ROWS):
                yield rows
