"""Reads the sheets of an .xlsx workbook."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, time
from typing import Any

from asktell_service import limits
from asktell_service.errors import Refusal, invalid, quoted, suggestion
from asktell_service.tables.grid import Grid, too_large, unreadable
from asktell_service.tables.numbers import Exact

# Sheets and their text are read row by row. Every other part is held whole, at many times its size.
WHOLE_PART_BYTES = 4 * 2**20
PARTS = 2_000
SHEETS = 50

# They say which styles and extensions were dropped; only the cells matter here.
warnings.filterwarnings("ignore", module="openpyxl")


def read_workbook(data: bytes, sheet: str | None) -> Iterator[Grid]:
    """The sheet of that name, or else each visible one, beginning with the one that was open."""
    # Most servers never see a workbook, and the import takes a fifth of a second.
    import openpyxl

    with _refusing_damage():
        _check_sizes(zipfile.ZipFile(io.BytesIO(data)))
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
        sheets = sorted(book.worksheets, key=lambda each: each is not book.active)
    visible = [each for each in sheets if each.sheet_state == "visible"]
    chosen = visible[:SHEETS] if sheet is None else [e for e in sheets if e.title.casefold() == sheet.casefold()]
    if sheet is not None and not chosen:
        raise invalid("sheet", f"The workbook has no sheet {quoted(sheet)}. {suggestion(sheet, book.sheetnames)}")
    allowance = limits.FILE_CELLS

    def rows(worksheet: Any) -> Iterator[list[str]]:
        nonlocal allowance
        # Many programs state the sheet's size wrongly.
        worksheet.reset_dimensions()
        for row in worksheet.iter_rows():
            allowance -= len(row) or 1
            if allowance < 0:
                raise too_large(f"over {limits.FILE_CELLS:,} cells")
            yield [_text(cell) for cell in row]

    for worksheet in chosen:
        grid = Grid([f"Read the sheet {worksheet.title!r} of an Excel workbook."])
        if sheet is None and (others := [repr(each.title) for each in visible if each is not worksheet]):
            grid.notes.append(f"Other sheets were not read: {', '.join(others[:10])}. Choose one with `sheet`.")
        with _refusing_damage():
            grid.fill(rows(worksheet))
        yield grid


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if type(value) in (int, float):
        # As it is shown, which is also how the same sheet is saved as CSV.
        if cell.has_style and "%" in (shown := cell.number_format) and '"%' not in shown and "\\%" not in shown:
            return Exact(f"{value * 100:.15g}%")
        return Exact(value)
    if isinstance(value, datetime) and value.time() == time():
        return value.date().isoformat()
    return str(value)


def _check_sizes(archive: zipfile.ZipFile) -> None:
    """zipfile never unpacks more than a part's stated size, so the stated sizes bound the work."""
    parts = archive.infolist()
    if not any(part.filename.endswith("workbook.xml") for part in parts):
        raise unreadable("The file is a zip archive, but no .xlsx workbook. Save it as .xlsx or as CSV.")
    unpacked = [part for part in parts if not part.filename.startswith(("xl/media/", "xl/embeddings/"))]
    if len(parts) > PARTS or sum(part.file_size for part in unpacked) > limits.UNPACKED_BYTES:
        raise too_large(f"over {limits.UNPACKED_BYTES // 2**20} MiB or {PARTS:,} parts when unpacked")
    for part in unpacked:
        if part.file_size > WHOLE_PART_BYTES and not part.filename.startswith(("xl/calcChain", "xl/pivot", "xl/chart")):
            with archive.open(part) as stream:
                while len(block := stream.read(WHOLE_PART_BYTES)) == WHOLE_PART_BYTES:
                    if b"row " not in block and b"row>" not in block and b"si>" not in block:
                        raise too_large(f"a row or a list of styles of over {WHOLE_PART_BYTES // 2**20} MiB")


@contextmanager
def _refusing_damage() -> Iterator[None]:
    try:
        yield
    except Refusal:
        raise
    except Exception as error:
        # On a damaged file, zipfile, the XML parser and openpyxl raise errors of every kind.
        raise unreadable("The workbook is damaged or incomplete. Save it again, or save it as CSV.") from error
