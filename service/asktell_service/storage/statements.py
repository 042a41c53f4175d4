"""SQLAlchemy statements, compiled once for each database and run on the driver's cursor.

SQLAlchemy's execution layer costs several times what SQLite needs for these small statements.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from sqlalchemy import ClauseElement, Column, Dialect, Select, bindparam

Row = tuple[Any, ...]


def placeholders(names: Iterable[str]) -> dict[str, Any]:
    return {name: bindparam(name, None) for name in names}


class Statement:
    def __init__(self, clause: ClauseElement) -> None:
        self._clause = clause
        self._compiled: dict[str, tuple[str, dict[str, Any]]] = {}

    def compiled(self, dialect: Dialect) -> tuple[str, dict[str, Any]]:
        """The SQL, and the values that the statement itself binds."""
        if dialect.name not in self._compiled:
            compiled = self._clause.compile(dialect=dialect)
            constants = {name: value for name, value in (compiled.params or {}).items() if value is not None}
            self._compiled[dialect.name] = str(compiled), constants
        return self._compiled[dialect.name]


class Session:
    """One connection, for the length of a `with database.read()` or `with database.write()`."""

    def __init__(self, connection: Any, dialect: Dialect) -> None:
        self.connection = connection
        self.dialect = dialect

    def run(self, statement: Statement, values: Mapping[str, Any]) -> Any:
        sql, constants = statement.compiled(self.dialect)
        return self.connection.execute(sql, {**constants, **values} if constants else values)

    def run_many(self, statement: Statement, rows: list[dict[str, Any]]) -> None:
        if len(rows) == 1:
            self.run(statement, rows[0])
        elif rows:
            sql, constants = statement.compiled(self.dialect)
            each: Iterable[dict[str, Any]] = ({**constants, **row} for row in rows) if constants else rows
            self.connection.cursor().executemany(sql, each)

    def all(self, statement: Statement, **values: Any) -> list[Row]:
        return self.run(statement, values).fetchall()

    def first(self, statement: Statement, **values: Any) -> Row | None:
        rows = self.run(statement, values).fetchall()
        return rows[0] if rows else None

    def chunks(self, statement: Statement, **values: Any) -> Iterator[list[Row]]:
        cursor = self.run(statement, values)
        try:
            while rows := cursor.fetchmany(5_000):
                yield rows
        finally:
            cursor.close()


class Among:
    """A query for the rows whose column is in a list. The lists have a few fixed lengths, each compiled once."""

    LENGTHS = (1, 4, 16, 100)

    def __init__(self, query: Select[Any], column: Column[Any]) -> None:
        self._statements = {
            length: Statement(query.where(column.in_([bindparam(f"item{index}") for index in range(length)])))
            for length in self.LENGTHS
        }

    def rows(self, session: Session, items: Sequence[Any], **values: Any) -> list[Row]:
        rows, longest = [], self.LENGTHS[-1]
        for start in range(0, len(items), longest):
            part = items[start : start + longest]
            length = next(length for length in self.LENGTHS if length >= len(part))
            padded = {f"item{index}": part[min(index, len(part) - 1)] for index in range(length)}
            rows += session.all(self._statements[length], **padded, **values)
        return rows
