"""The cells of a file, before anything is known of their meaning."""

from array import array
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import zip_longest

from asktell_service import limits
from asktell_service.errors import FieldError, TooLarge, Unreadable

BATCH_CELLS = 20_000


@dataclass
class Grid:
    """Held by column, without the blank rows."""

    notes: list[str] = field(default_factory=list)
    columns: list[list[str]] = field(default_factory=list)
    row_numbers: "array[int]" = field(default_factory=lambda: array("l"))  # as a spreadsheet shows them
    widths: "array[int]" = field(default_factory=lambda: array("l"))  # how many cells each row was written with
    separator: str | None = None  # a workbook has none
    guessed_encoding: bool = False

    def __len__(self) -> int:
        return len(self.row_numbers)

    def row(self, index: int) -> list[str]:
        return [column[index].strip() for column in self.columns]

    def fill(self, rows: Iterable[Sequence[str]]) -> None:
        batch: list[Sequence[str]] = []
        width = 1
        for number, row in enumerate(rows, 1):
            if number > limits.FILE_ROWS:
                raise too_large(f"over {limits.FILE_ROWS:,} rows")
            if not "".join(row).strip():
                continue
            self.row_numbers.append(number)
            self.widths.append(len(row))
            if len(row) > width:
                row = _without_blank_end(row)
                width = max(width, len(row))
            batch.append(row)
            if len(batch) * width >= BATCH_CELLS:
                self._extend(batch, width)
                batch = []
        self._extend(batch, width)

    def _extend(self, batch: list[Sequence[str]], width: int) -> None:
        if width > limits.FILE_COLUMNS:
            raise too_large(f"over {limits.FILE_COLUMNS:,} columns")
        if width * len(self) > limits.FILE_CELLS:
            raise too_large(f"over {limits.FILE_CELLS:,} cells")
        self.columns += [[""] * (len(self) - len(batch)) for _ in range(width - len(self.columns))]
        # Equal cells share one string, which is most of a file with choices or steps.
        shared: dict[str, str] = {}
        blank = ("",) * len(batch)
        for column, cells in zip_longest(self.columns, zip_longest(*batch, fillvalue="")):
            column.extend(map(shared.setdefault, cells, cells) if cells else blank)


def _without_blank_end(row: Sequence[str]) -> Sequence[str]:
    end = len(row)
    while not row[end - 1].strip():
        end -= 1
    return row[:end]


def unreadable(detail: str) -> Unreadable:
    return Unreadable("unreadable", detail, [FieldError("file", detail)])


def too_large(what: str) -> TooLarge:
    return TooLarge("too_large", f"The file has {what}. Remove what is not needed, or import it in several parts.")
