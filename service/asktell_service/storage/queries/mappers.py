"""Reads records from rows, and writes them back."""

from collections import defaultdict
from collections.abc import Container, Iterable
from dataclasses import fields
from functools import lru_cache
from itertools import compress, repeat
from operator import is_not
from typing import Any, Generic, TypeVar

import orjson
from sqlalchemy import Table, bindparam, insert, update

from asktell_service.storage import schema
from asktell_service.storage.queries import bulk
from asktell_service.storage.records import Event, Study, Trial, to_json
from asktell_service.storage.statements import Row, Session, Statement, placeholders

Record = TypeVar("Record", Study, Trial, Event)
Fields = dict[str, Any]
Columns = tuple[str, ...]


class Mapper(Generic[Record]):
    """Only the columns that are set, or have changed, are sent: binding values is most of a write's cost."""

    def __init__(self, record: type[Record], table: Table, *json_fields: str) -> None:
        self._record: type[Record] = record
        self._table = table
        self._keys = tuple(table.primary_key.columns.keys())
        self.names = [field.name for field in fields(record)]
        self.columns = [table.c[name] for name in self.names]
        self._blank: Fields = dict.fromkeys(self.names)
        self._json_fields = json_fields
        self._json_positions = [self.names.index(name) for name in json_fields]
        self._insert = lru_cache(maxsize=256)(self._insert_statement)
        self._update = lru_cache(maxsize=256)(self._update_statement)

    def from_row(self, row: Row) -> Record:
        cells = list(row)
        for position in self._json_positions:
            if cells[position] is not None:
                cells[position] = orjson.loads(cells[position])
        return self._record(**dict(zip(self.names, cells, strict=True)))

    def to_row(self, record: Record, columns: Container[str]) -> Fields:
        """Every field, with those among `columns` ready to be stored."""
        row = vars(record).copy()
        for name in self._json_fields:
            if row[name] is not None and name in columns:
                row[name] = to_json(row[name])
        return row

    def add(self, session: Session, records: Iterable[Record]) -> None:
        self._write(session, zip(repeat(self._blank), records), are_new=True)

    def save(self, session: Session, edits: Iterable[tuple[Fields, Record]]) -> None:
        """Each edit is a record's fields as they were read, and the record. Lists are replaced, never changed."""
        self._write(session, edits, are_new=False)

    def _write(self, session: Session, edits: Iterable[tuple[Fields, Record]], are_new: bool) -> None:
        by_columns = defaultdict(list)
        for before, record in edits:
            # A dataclass sets its fields in the order of `names`.
            if changed := tuple(compress(self.names, map(is_not, before.values(), vars(record).values()))):
                by_columns[changed].append(self.to_row(record, changed))
        for columns, rows in by_columns.items():
            if bulk.suits(session, rows):
                bulk.write(session, self._table, columns, rows, are_new)
            else:
                session.run_many((self._insert if are_new else self._update)(columns), rows)

    def _insert_statement(self, columns: Columns) -> Statement:
        return Statement(insert(self._table).values(placeholders(columns)).inline())

    def _update_statement(self, columns: Columns) -> Statement:
        this_row = (self._table.c[key] == bindparam(key) for key in self._keys)
        return Statement(update(self._table).where(*this_row).values(placeholders(columns)))


STUDY = Mapper(Study, schema.studies, "best", "report", "adopted")
TRIAL = Mapper(Trial, schema.trials, "settings", "asked", "metrics", "gradient", "corrections")
EVENT = Mapper(Event, schema.events)
