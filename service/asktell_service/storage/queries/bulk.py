"""Many rows as one statement on PostgreSQL, which takes longer to start a statement than to write a row."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

from sqlalchemy import JSON, Table, TableValuedAlias, bindparam, cast, column, func, insert, select, update

from asktell_service.storage.records import to_json
from asktell_service.storage.statements import Session, Statement, Values

FEWEST_ROWS = 8
# Even rows with a thousand metrics each then stay far below PostgreSQL's 1 GB for one value.
MOST_ROWS = 500


def suits(session: Session, rows: Sequence[Values]) -> bool:
    return len(rows) >= FEWEST_ROWS and session.dialect.name == "postgresql"


def write(session: Session, table: Table, columns: tuple[str, ...], rows: Sequence[Values], are_new: bool) -> None:
    """The numbers must be finite, as all stored ones are: JSON has no others."""
    statement, names = _statement(table, columns, are_new)
    for start in range(0, len(rows), MOST_ROWS):
        part = [{name: row[name] for name in names} for row in rows[start : start + MOST_ROWS]]
        session.run(statement, {"rows": to_json(part)})


@lru_cache(maxsize=256)
def _statement(table: Table, columns: tuple[str, ...], are_new: bool) -> tuple[Statement, list[str]]:
    """Also the columns that it reads from each row."""
    # Plain strings: orjson refuses SQLAlchemy's subclass as a key.
    keys = ["".join(key.name) for key in table.primary_key]
    names = list(dict.fromkeys([*columns, *keys]))
    given = _rows_from_json(table, names)
    if are_new:
        return Statement(insert(table).from_select(names, select(given)).inline()), names
    same_row = (table.c[key] == given.c[key] for key in keys)
    return Statement(update(table).where(*same_row).values({name: given.c[name] for name in columns})), names


def _rows_from_json(table: Table, names: list[str]) -> TableValuedAlias:
    typed: list[Any] = [column(name, table.c[name].type) for name in names]
    return func.json_to_recordset(cast(bindparam("rows"), JSON)).table_valued(*typed).render_derived(with_types=True)
