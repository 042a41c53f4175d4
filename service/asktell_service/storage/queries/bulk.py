"""Inserts and updates of whole rows. On PostgreSQL a batch is one statement, since each costs a round trip."""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import JSON, Table, bindparam, cast, column, func, insert, select, update

from asktell_service.storage.records import to_json
from asktell_service.storage.statements import Session, Statement, Values, placeholders

# Even rows with a thousand metrics each then stay far below PostgreSQL's 1 GB for one value.
MOST_ROWS = 500


class Writer:
    def __init__(self, table: Table) -> None:
        names, keys = table.c.keys(), table.primary_key.columns.keys()
        # SQLite rewrites the index of every column that an update names, changed or not.
        mutable = [name for name in names if name not in keys and not table.c[name].unique]
        typed: list[Any] = [column(name, table.c[name].type) for name in names]
        batch = func.json_to_recordset(cast(bindparam("rows"), JSON)).table_valued(*typed)
        batch = batch.render_derived(with_types=True)

        self._insert_row = Statement(insert(table).values(placeholders(names)).inline())
        self._insert_batch = Statement(insert(table).from_select(names, select(batch)).inline())
        this_row = update(table).where(*(table.c[key] == bindparam(key) for key in keys))
        self._update_row = Statement(this_row.values(placeholders(mutable)))
        these_rows = update(table).where(*(table.c[key] == batch.c[key] for key in keys))
        self._update_batch = Statement(these_rows.values({name: batch.c[name] for name in mutable}))

    def insert(self, session: Session, rows: Sequence[Values]) -> None:
        _write(session, self._insert_row, self._insert_batch, rows)

    def update(self, session: Session, rows: Sequence[Values]) -> None:
        _write(session, self._update_row, self._update_batch, rows)


def _write(session: Session, for_row: Statement, for_batch: Statement, rows: Sequence[Values]) -> None:
    if len(rows) > 1 and session.dialect.name == "postgresql":
        # JSON holds only finite numbers, and so do the tables.
        for start in range(0, len(rows), MOST_ROWS):
            session.run(for_batch, {"rows": to_json(rows[start : start + MOST_ROWS])})
    else:
        for row in rows:
            session.run(for_row, row)
