"""Finds rows by a list of keys, at the cost of one lookup each however large the table is."""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import JSON, Column, Select, bindparam, cast, func, literal_column, select, true

from asktell_service.storage.records import to_json
from asktell_service.storage.statements import Row, Session, Statement


class Among:
    def __init__(self, query: Select[Any], column: Column[Any]) -> None:
        """With the query's own conditions, `column` names at most one row."""
        self._one = Statement(query.where(column == bindparam("item")))
        listed = func.json_each(bindparam("items")).table_valued("value")
        # Given IN, PostgreSQL scans all of a study that it estimates to be small. The LIMIT forces a nested loop.
        keys = func.json_array_elements_text(cast(bindparam("items"), JSON)).table_valued("value")
        row = query.where(column == cast(keys.c.value, column.type)).limit(literal_column("1")).lateral()
        self._many = {
            "sqlite": Statement(query.where(column.in_(select(listed.c.value)))),
            "postgresql": Statement(select(row).select_from(keys).join(row, true())),
        }

    def rows(self, session: Session, items: Sequence[Any], **values: Any) -> list[Row]:
        if len(items) > 1:
            return session.all(self._many[session.dialect.name], items=to_json(list(items)), **values)
        return session.all(self._one, item=items[0], **values) if items else []
