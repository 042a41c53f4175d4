"""Reads records from rows, and writes them back."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import fields
from functools import lru_cache
from typing import Any, Generic, TypeVar

import orjson
from sqlalchemy import Table, bindparam, insert, update

from asktell_service.storage import schema
from asktell_service.storage.records import Event, Study, Trial, to_json
from asktell_service.storage.statements import Row, Session, Statement, placeholders

Record = TypeVar("Record", Study, Trial, Event)
Fields = dict[str, Any]


class Mapper(Generic[Record]):
    """Only the columns that are set, or have changed, are sent: binding values is most of a write's cost."""

    def __init__(self, record: type[Record], table: Table, *json_fields: str) -> None:
        self._record: type[Record] = record
        self._table = table
        self._keys = tuple(table.primary_key.columns.keys())
        self.names = [field.name for field in fields(record)]
        self.columns = [table.c[name] for name in self.names]
        self._json_fields = json_fields
        self._json_positions = [self.names.index(name) for name in json_fields]
        self._insert = lru_cache(maxsize=256)(self._insert_statement)
        self._update = lru_cache(maxsize=256)(self._update_statement)

    def from_row(self, row: Row) -> Record:
        cells = list(row)
        for position in self._json_positions:
            if cells[position] is not None:
                cells[position] = orjson.loads(cells[position])
        return self._record(*cells)

    def to_row(self, values: Fields) -> Fields:
        for name in self._json_fields:
            if values.get(name) is not None:
                values[name] = to_json(values[name])
        return values

    def add(self, session: Session, records: Iterable[Record]) -> None:
        rows = ({name: value for name, value in vars(record).items() if value is not None} for record in records)
        self._write(session, self._insert, rows)

    def save(self, session: Session, edits: Iterable[tuple[Fields, Record]]) -> None:
        """Each edit is a record's fields as they were read, and the record. Lists are replaced, never changed."""
        keys = self._keys
        rows = (
            {name: value for name, value in vars(record).items() if value is not before[name] or name in keys}
            for before, record in edits
        )
        self._write(session, self._update, (row for row in rows if len(row) > len(keys)))

    def _write(
        self, session: Session, statement: Callable[[tuple[str, ...]], Statement], rows: Iterable[Fields]
    ) -> None:
        by_columns = defaultdict(list)
        for row in rows:
            by_columns[tuple(row)].append(self.to_row(row))
        for columns, alike in by_columns.items():
            session.run_many(statement(columns), alike)

    def _insert_statement(self, columns: tuple[str, ...]) -> Statement:
        return Statement(insert(self._table).values(placeholders(columns)).inline())

    def _update_statement(self, columns: tuple[str, ...]) -> Statement:
        this_row = (self._table.c[key] == bindparam(key) for key in self._keys)
        changed = placeholders(name for name in columns if name not in self._keys)
        return Statement(update(self._table).where(*this_row).values(changed))


STUDY = Mapper(Study, schema.studies, "best", "report", "adopted")
TRIAL = Mapper(Trial, schema.trials, "settings", "asked", "metrics", "gradient", "corrections")
EVENT = Mapper(Event, schema.events)
