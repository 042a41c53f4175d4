"""Reads the cells of an .xlsx workbook (ECMA-376, SpreadsheetML) as the text that they stand for.

No library keeps both the meaning and the limits. python-calamine gives no number formats, so 50% arrives as 0.5, and
it reads an error or an uncalculated formula as an empty cell, which would skip the row in silence. openpyxl also reads
such a formula as empty, builds a whole row and all shared strings before they can be refused, and, when it streams,
does not see merged cells.
"""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime, timedelta
from functools import lru_cache
from itertools import repeat

from asktell_service import limits
from asktell_service.errors import Refusal, invalid, quoted, suggestion
from asktell_service.tables.grid import Grid, too_large, unreadable
from asktell_service.tables.numbers import Exact
from asktell_service.tables.package import Attributes, Package

SHEETS = 50
# The number formats that are built in, by id, where they change what a number means.
BUILT_IN = {
    **{str(number): "%" for number in (9, 10)},
    **{str(number): "d" for number in (*range(14, 23), *range(27, 37), *range(45, 48), *range(50, 59))},
}
_LITERALS = re.compile(r'"[^"]*"|[\\_*].|\[(?![hms]+\])[^\]]*\]|General', re.IGNORECASE)
_ESCAPE = re.compile(r"_x((?![dD][89a-fA-F])[0-9A-Fa-f]{4})_")


def read_workbook(data: bytes, sheet: str | None) -> Iterator[Grid]:
    """The sheet of that name, or else each visible one, beginning with the one that was open."""
    with _refusing_damage():
        book = _Workbook(Package(data))
    visible = [name for name in book.sheets if name not in book.hidden]
    chosen = visible[:SHEETS] if sheet is None else [n for n in book.sheets if n.strip().casefold() == sheet.casefold()]
    if sheet is not None and not chosen:
        raise invalid("sheet", f"The workbook has no sheet {quoted(sheet)}. {suggestion(sheet, book.sheets)}")
    for name in chosen:
        grid = Grid([f"Read the sheet {quoted(name)} of an Excel workbook."])
        if sheet is None and (others := [quoted(other) for other in visible if other != name]):
            grid.notes.append(f"Other sheets were not read: {', '.join(others[:10])}. Choose one with `sheet`.")
        with _refusing_damage():
            grid.fill(_Sheet(book).rows(book.sheets[name]))
        yield grid


class _Workbook:
    def __init__(self, package: Package) -> None:
        self.package = package
        main = dict(package.relations("").values()).get("officeDocument", "") if "_rels/.rels" in package else ""
        if not main.endswith("workbook.xml"):
            raise unreadable("The file is a zip archive, but no .xlsx workbook. Save it as .xlsx or as CSV.")
        related, elements = package.relations(main), package.elements(main, "sheet", "workbookView", "workbookPr")
        listed = [each for name, each in elements if name == "sheet"]
        settings = {key: value for name, each in elements if name != "sheet" for key, value in each.items()}
        active = int(settings.get("activeTab", 0))
        self.sheets = {
            each["name"]: related[each["id"]][1]
            for each in listed[active : active + 1] + listed
            if related.get(each["id"], ("",))[0] == "worksheet"
        }
        self.hidden = {each["name"] for each in listed if each.get("state", "visible") != "visible"}
        self.epoch = datetime(1904, 1, 1) if settings.get("date1904") in ("1", "true") else datetime(1899, 12, 30)
        parts = {kind: path for kind, path in related.values() if path in package}
        self.styles = self._read_styles(parts["styles"]) if "styles" in parts else {}
        self.strings = self._read_strings(parts["sharedStrings"]) if "sharedStrings" in parts else []
        self.cells_read = 0

    def _read_styles(self, path: str) -> dict[str, str]:
        """By a cell's style: % for a percentage, d for a date or a time."""
        kinds, formats, in_cell_styles = dict(BUILT_IN), [], False
        for name, each in self.package.elements(path, "numFmt", "cellXfs", "xf", "dxfs"):
            if name == "dxfs":
                break
            if name == "numFmt":
                code = _LITERALS.sub("", each["formatCode"][:255])
                kinds[each["numFmtId"]] = "%" if "%" in code else "d" if re.search("[dmyhs]", code.lower()) else ""
            elif name == "xf" and in_cell_styles:
                formats.append(each.get("numFmtId", "0"))
            in_cell_styles |= name == "cellXfs"
        return {str(style): kinds[number] for style, number in enumerate(formats) if kinds.get(number)}

    def _read_strings(self, path: str) -> list[str]:
        strings: list[str] = []
        text = _RichText()

        def end(name: str, content: str) -> None:
            if name == "si":
                strings.append(text.take())
            else:
                text.add(name, content)

        for _ in self.package.parse(path, lambda name, attributes: None, end):
            if len(strings) > limits.FILE_CELLS:
                raise too_large(f"over {limits.FILE_CELLS:,} cells")
        return strings


class _RichText:
    def __init__(self) -> None:
        self._runs: list[str] = []

    def add(self, name: str, content: str) -> None:
        if name == "t":
            self._runs.append(content)
        elif name == "rPh":
            # A guide to pronunciation, which is no part of the text.
            self._runs.pop()

    def take(self) -> str:
        text, self._runs = "".join(self._runs), []
        return _ESCAPE.sub(lambda escape: chr(int(escape[1], 16)).strip("\x00"), text) if "_x" in text else text


class _Sheet:
    def __init__(self, book: _Workbook) -> None:
        self._book = book
        self._finished: list[tuple[int, list[str]]] = []
        self._row: list[str] = []
        self._number = 0
        self._cell: Attributes = {}
        self._stored, self._has_formula, self._inline = "", False, _RichText()

    def rows(self, path: str) -> Iterator[Sequence[str]]:
        last = 0
        for _ in self._book.package.parse(path, self._start, self._end):
            for number, row in self._finished:
                yield from repeat((), number - last - 1)
                yield row
                last = number
            self._finished.clear()

    def _start(self, name: str, attributes: Attributes) -> None:
        if name == "c":
            self._cell, self._stored, self._has_formula = attributes, "", False
        elif name == "row":
            self._number, self._row = int(attributes.get("r", self._number + 1)), []

    def _end(self, name: str, content: str) -> None:
        if name == "v":
            self._stored = content
        elif name == "c":
            self._place(self._text())
        elif name == "f":
            self._has_formula = True
        elif name != "row":
            self._inline.add(name, content)
        elif any(self._row):
            self._finished.append((self._number, self._row))
            self._book.cells_read += len(self._row)
            if self._book.cells_read > limits.FILE_CELLS:
                raise too_large(f"over {limits.FILE_CELLS:,} cells")

    def _place(self, text: str) -> None:
        row, reference = self._row, self._cell.get("r")
        if reference and not text:
            return
        column = _column(reference.rstrip("0123456789")) if reference else len(row)
        if column >= limits.FILE_COLUMNS:
            raise too_large(f"over {limits.FILE_COLUMNS:,} columns")
        if column != len(row):
            row += [""] * (column - len(row))
        row[column : column + 1] = [text]

    def _text(self) -> str:
        kind, stored = self._cell.get("t", "n"), self._stored
        if kind == "inlineStr":
            return self._inline.take()
        if not stored:
            # A program that writes formulas leaves them to the spreadsheet to compute.
            return "#UNCALCULATED!" if self._has_formula and kind != "str" else ""
        if kind == "s":
            return self._book.strings[int(stored)]
        if kind != "n":
            return stored if kind != "b" else "FALSE" if stored in ("0", "false") else "TRUE"
        shown_as = self._book.styles.get(self._cell.get("s", "0"))
        if shown_as == "%":
            # As it is shown, which is also how the same sheet is saved as CSV.
            return Exact(f"{float(stored) * 100:.15g}%")
        if shown_as == "d" and 0 <= float(stored) < 2_900_000:
            moment = self._book.epoch + timedelta(seconds=round(float(stored) * 86_400))
            return str(moment.time()) if float(stored) < 1 else str(moment).removesuffix(" 00:00:00")
        return Exact(stored)


@lru_cache(maxsize=limits.FILE_COLUMNS)
def _column(letters: str) -> int:
    if not re.fullmatch("[A-Z]{1,3}", letters):
        raise ValueError(letters)
    return sum((ord(letter) - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters))) - 1


@contextmanager
def _refusing_damage() -> Iterator[None]:
    try:
        yield
    except Refusal:
        raise
    except Exception as error:
        # On a damaged file, zipfile, zlib and the XML parser raise errors of every kind.
        raise unreadable("The workbook is damaged or incomplete. Save it again, or save it as CSV.") from error
