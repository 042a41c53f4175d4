"""Tells the formats apart, and chooses the sheets to read."""

from collections.abc import Iterator
from contextlib import contextmanager

from asktell_service.errors import Refusal, invalid, quoted, suggestion
from asktell_service.tables.grid import Grid, unreadable
from asktell_service.tables.workbooks.book import Book
from asktell_service.tables.workbooks.ods import OdsBook
from asktell_service.tables.workbooks.package import Package
from asktell_service.tables.workbooks.xls import XlsBook
from asktell_service.tables.workbooks.xlsx import XlsxBook

SHEETS = 50
_ZIP, _COMPOUND_FILE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _COMPOUND_FILE))


def read_workbook(data: bytes, sheet: str | None) -> Iterator[Grid]:
    """The sheet of that name, or else each visible one, beginning with the one that was open."""
    with _refusing_damage():
        book = _open(data)
    visible = [name for name in book.sheets if name not in book.hidden]
    chosen = visible[:SHEETS] if sheet is None else [n for n in book.sheets if n.strip().casefold() == sheet.casefold()]
    if sheet is not None and not chosen:
        raise invalid("sheet", f"The workbook has no sheet {quoted(sheet)}. {suggestion(sheet, book.sheets)}")
    for name in chosen:
        grid = Grid([f"Read the sheet {quoted(name)} of {book.label}."])
        if sheet is None and (others := [quoted(other) for other in visible if other != name]):
            grid.notes.append(f"Other sheets were not read: {', '.join(others[:10])}. Choose one with `sheet`.")
        with _refusing_damage():
            book.fill(grid, name)
        yield grid


def _open(data: bytes) -> Book:
    if data.startswith(_COMPOUND_FILE):
        return XlsBook(data)
    package = Package(data)
    return OdsBook(package) if "META-INF/manifest.xml" in package else XlsxBook(package)


@contextmanager
def _refusing_damage() -> Iterator[None]:
    try:
        yield
    except Refusal:
        raise
    except Exception as error:
        # On a damaged file, the unpackers and parsers raise errors of every kind.
        raise unreadable(
            "The workbook is damaged or incomplete, or has a password. Save it again as plain .xlsx, or as CSV."
        ) from error
