"""Reads CSV and its kin, with whichever separator the file uses."""

import csv
import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from itertools import groupby, islice, takewhile

from asktell_service import limits
from asktell_service.tables.encoding import decode
from asktell_service.tables.grid import Grid, too_large, unreadable
from asktell_service.tables.numbers import is_number, starts_as_number

# From the least likely to stand within a cell to the most.
SEPARATORS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", " ": "spaces"}
SAMPLE_ROWS = 200
SAMPLE_CHARACTERS = 2**17
LINE_CHARACTERS = 2**21

_LINE = re.compile(r"[^\r\n]*+(?:\r\r\n|\r\n?|\n)|[^\r\n]+")
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t ]*(\r\n?|\n)', re.IGNORECASE)
_BINARY = re.compile(r"[\x01-\x08\x0e-\x19]")


def read_delimited(data: bytes, encoding: str | None, words: Collection[str]) -> Grid:
    text, encoding, guessed = decode(data, encoding, words)
    if len(_BINARY.findall(text[:2_000])) > 3:
        raise unreadable("The file is not a table. Send CSV or a workbook, uncompressed.")
    # Padding of fixed-width exports, the marks of files joined together, and DOS's end of file.
    text = text.replace("\x00", "").replace("\ufeff", "").rstrip("\x1a")
    if text.lstrip()[:2] in ('{"', "[{", "{\n", "[\n", "<?", "<!", "<h"):
        raise unreadable("The body is JSON, XML or HTML. Send the CSV file or the workbook itself as the body.")
    if (declared := _DECLARED.match(text)) and declared[1] in SEPARATORS:
        separator, text = declared[1], text[declared.end() :]
    else:
        separator = _likeliest_separator(text[:SAMPLE_CHARACTERS])
    note = f"Read as {encoding} text, separated by {SEPARATORS[separator]}."
    grid = Grid([note], separator=separator, guessed_encoding=guessed)
    grid.fill(_rows(text, separator))
    return grid


def _rows(text: str, separator: str) -> Iterator[list[str]]:
    lines, record = _lines(text, separator), list[str]()

    def remembered() -> Iterator[str]:
        for line in lines:
            record.append(line)
            yield line

    number = 0
    try:
        for row in csv.reader(remembered(), delimiter=separator, skipinitialspace=True):
            number += 1
            if len(record) > 1 or (row and row[-1].endswith(("\r", "\n"))):
                # A stray quote swallows the rows below it, so a cell of several lines must be quoted properly.
                number -= 1
                next(csv.reader(record, delimiter=separator, skipinitialspace=True, strict=True))
                number += 1
            record.clear()
            yield row
    except csv.Error:
        raise unreadable(
            f'Row {number + 1} has a quote (") that is never closed, or a cell of over '
            f"{csv.field_size_limit():,} characters. Mend that row."
        ) from None


def _lines(text: str, separator: str) -> Iterator[str]:
    for match in _LINE.finditer(text):
        line = match[0]
        if len(line) > LINE_CHARACTERS:
            raise too_large(f"a line of over {LINE_CHARACTERS:,} characters")
        yield line.strip() + "\n" if separator == " " else line


def _likeliest_separator(sample: str) -> str:
    """One that gives a header and even rows. Else, and among those, the one that leaves the most text in numbers.

    `1,5;2,5` has more with semicolons than with commas, but `ligand 7,7` has more with spaces.
    """

    def score(separator: str) -> tuple[bool, float, int]:
        lines: list[list[str]] = []
        with suppress(csv.Error):
            reader = csv.reader(_lines(sample, separator), delimiter=separator, skipinitialspace=True)
            lines.extend(row[: limits.FILE_COLUMNS] for row in islice(reader, SAMPLE_ROWS) if any(row))
        rows = [row for row in lines if len(row) > 1]
        numbers = [cell.strip() for row in rows for cell in row if is_number(cell)]
        in_numbers, has_header = sum(map(len, numbers)), _has_header(lines, separator)
        if separator != " ":
            return has_header, in_numbers, len(rows)
        # Spaces also stand in notes, titles and a list of names such as `PEG 400`, so they must win clearly.
        is_list = rows and len(lines[0]) == 1 and not has_header and 2 * len(numbers) <= sum(map(len, rows))
        return False, -1 if is_list else in_numbers / 2 - 0.1, 0

    return max(SEPARATORS, key=score)


def _has_header(lines: list[list[str]], separator: str) -> bool:
    """Whether most lines are one block of equal width, which begins with names."""
    block = max((list(run) for _, run in groupby(lines, len)), key=len, default=[])
    if len(block) < 2 or 2 * len(block) <= len(lines) or len(block[0]) < 2:
        return False
    # A name may hold a comma, as in `Time, s;Yield`, but hardly a semicolon.
    rarer = list(takewhile(separator.__ne__, SEPARATORS))
    return not any(starts_as_number(cell) or any(mark in cell for mark in rarer) for cell in block[0])
