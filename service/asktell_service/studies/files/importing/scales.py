"""Notices a column that holds percentages in one file and fractions in the next, where 0.91 would join 12 and 40."""

import math
from collections.abc import Iterable, Mapping
from typing import Literal, NamedTuple

from asktell_service.errors import invalid, quoted
from asktell_service.search.definition import Value
from asktell_service.storage.queries import log_rows
from asktell_service.storage.statements import Session
from asktell_service.studies.files.cells import CellReader
from asktell_service.tables.layout import Column

_RECEIPT = "import\nscales"
_CHANGES = {
    ("percent", "fractions"): (
        "An earlier file had percent cells here, and 40% was stored as 40. These are plain numbers, none above 1. "
        "If 0.4 means 40%, format them as percent. If it means 0.4%, write that, with the sign."
    ),
    ("fractions", "percent"): (
        "An earlier file had plain numbers here, none above 1. These are percent cells, and 40% would be stored as 40. "
        "Write them as plain numbers, on the scale of the earlier ones."
    ),
}


class Scale(NamedTuple):
    header: str
    kind: Literal["percent", "fractions", "other"] | None  # None if it has only blanks and zeros


def scale_of(reader: CellReader, column: Column, values: Iterable[Value | None]) -> Scale:
    largest = max((abs(value) for value in values if isinstance(value, float) and math.isfinite(value)), default=0)
    if column in reader.in_percent:
        return Scale(column.header, "percent" if largest > 1 else None)
    return Scale(column.header, "other" if largest > 1 else "fractions" if largest else None)


def keep_scales(session: Session, study_id: int, scales: Mapping[str, Scale]) -> None:
    """Refuses a change of scale, and else remembers each for the next file."""
    earlier = log_rows.receipts_of(session, study_id, [_RECEIPT]).get(_RECEIPT)
    kinds = dict(earlier or {})
    for name, (header, kind) in scales.items():
        if change := _CHANGES.get((kinds.get(name, ""), kind or "")):
            raise invalid(f"column {quoted(header)}", f"{change} Nothing was imported.")
        # A few small numbers do not make fractions of a column that has had large ones.
        if kind and not (kind == "fractions" and name in kinds):
            kinds[name] = kind
    if earlier is None:
        log_rows.add_receipts(session, study_id, {_RECEIPT: kinds})
    elif kinds != earlier:
        log_rows.replace_receipt(session, study_id, _RECEIPT, kinds)
