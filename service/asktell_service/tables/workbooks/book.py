"""What the readers of all formats share."""

from abc import ABC, abstractmethod
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from asktell_service import limits
from asktell_service.tables.grid import Grid, too_large


class Merge(NamedTuple):
    """Cells that are shown as one."""

    rows: range  # numbered from 1
    columns: range  # from 0


class Book(ABC):
    label = "an Excel workbook"

    def __init__(self) -> None:
        self.sheets: list[str] = []  # beginning with the one that was open
        self.hidden: set[str] = set()
        self._cells = 0

    @abstractmethod
    def rows(self, sheet: str, merges: list[Merge]) -> Iterator[Sequence[str]]:
        """From row 1 on. By the end, `merges` has the sheet's."""

    def fill(self, grid: Grid, sheet: str) -> None:
        merges: list[Merge] = []
        grid.fill(self.rows(sheet, merges))
        self._spread(grid, merges)

    def count(self, cells: int) -> None:
        """The limit holds for all sheets together."""
        self._cells += cells
        if self._cells > limits.FILE_CELLS:
            raise too_large(f"over {limits.FILE_CELLS:,} cells")

    def _spread(self, grid: Grid, merges: Iterable[Merge]) -> None:
        """A merged cell fills its range. A title stays one cell, and a column that holds nothing stays empty."""
        used = {place for place, column in enumerate(grid.columns) if any(column)}
        for rows, columns in merges:
            top, end = bisect_left(grid.row_numbers, rows.start), bisect_left(grid.row_numbers, rows.stop)
            if top == end or grid.row_numbers[top] != rows.start or columns.start not in used:
                continue
            places = range(columns.start, min(columns.stop, len(grid.columns)))
            self.count((end - top) * len(places) + (len(grid.columns) if len(places) > 1 else 0))
            text = grid.columns[columns.start][top]
            if text and (len(places) == 1 or sum(map(bool, grid.row(top))) > 1):
                for place in used.intersection(places):
                    grid.columns[place][top:end] = [text] * (end - top)
