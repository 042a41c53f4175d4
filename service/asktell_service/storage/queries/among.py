"""Finds rows by a list of keys, at the cost of one lookup each however large the table is."""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import JSON, Column, Select, bindparam, cast, func, literal_column, select, true

from asktell_service.storage.records import to_json
from asktell_service.storage.statements import Row, Session, Statement

# On SQLite, a list is padded to one of these lengths, each compiled once.
LENGTHS = (1, 4, 16, 100)


class Among:
    def __init__(self, query: Select[Any], column: Column[Any]) -> None:
        """With the query's own conditions, `column` names at most one row."""
        self._lists = {
            length: Statement(query.where(column.in_([bindparam(f"item{index}") for index in range(length)])))
            for length in LENGTHS
        }
        # Given IN, PostgreSQL reads the whole of a study that it takes for small. The LIMIT rules out any other join.
        keys = func.json_array_elements_text(cast(bindparam("items"), JSON)).table_valued("value")
        row = query.where(column == cast(keys.c.value, column.type)).limit(literal_column("1")).lateral()
        self._lookups = Statement(select(row).select_from(keys).join(row, true()))

    def rows(self, session: Session, items: Sequence[Any], **values: Any) -> list[Row]:
        if len(items) > 1 and session.dialect.name == "postgresql":
            return session.all(self._lookups, items=to_json(items), **values)
        rows, longest = [], LENGTHS[-1]
        for start in range(0, len(items), longest):
            part = items[start : start + longest]
            length = next(length for length in LENGTHS if length >= len(part))
            padded = {f"item{index}": part[min(index, len(part) - 1)] for index in range(length)}
            rows += session.all(self._lists[length], **padded, **values)
        return rows
