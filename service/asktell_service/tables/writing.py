"""Writes CSV that a spreadsheet opens without changing or running any text."""

import csv
import io
import re
from collections.abc import Iterable
from functools import lru_cache

from asktell_service.tables.numbers import Mark

# Without it, Excel reads the file in the machine's own code page.
BYTE_ORDER_MARK = b"\xef\xbb\xbf"

_FORMULA = r"""(?=[\s"]{0,20}[=+\-@＝＋－＠']|[\s"]{21})"""
# Where Excel expects another separator than the file's, a cell begins after each of these, quoted or not.
_BEFORE_FORMULA = re.compile(rf"(?:^|(?<=[,;\t\r\n])){_FORMULA}")
_GUARD = re.compile(rf"(?:^|(?<=[,;\t\r\n]))'{_FORMULA}")
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}"
# What a spreadsheet turns into a number, date or time, and saves differently. Small whole numbers survive.
_CONVERTED = re.compile(
    rf"\s|(?!(?:0|[1-9]\d{{0,9}})$)[($€£]?[.,]?\d[\d.,:/\- ]*+(?:e[+-]?\d+|[%)]|[ap]m?)?$"
    rf"|(?:\d{{1,2}}[ \-/]?{_MONTH}(?:[ \-/]?\d{{2,4}})?|{_MONTH}[ \-/]?\d{{1,4}})$",
    re.IGNORECASE,
)


@lru_cache(maxsize=512)
def guarded(text: str) -> str:
    """With an apostrophe before whatever a spreadsheet would run or convert."""
    safe = _BEFORE_FORMULA.sub("'", text)
    return f"'{safe}" if not safe.startswith("'") and _CONVERTED.match(text) else safe


def unguarded(cell: str) -> str:
    """The text that `guarded` made this cell from. An apostrophe that it would not have written stays."""
    if "'" in cell:
        text = _GUARD.sub("", cell)
        for candidate in (text, text.removeprefix("'")):
            if guarded(candidate) == cell:
                return candidate
    return cell


def csv_bytes(rows: Iterable[Iterable[str | float | None]], decimal: Mark = "point") -> bytes:
    """Text must be `guarded` already. Decimal commas go with semicolons, as Excel expects."""
    out = io.StringIO()
    if decimal == "comma":
        rows = ([_with_comma(cell) if type(cell) is float else cell for cell in row] for row in rows)
    csv.writer(out, delimiter=";" if decimal == "comma" else ",").writerows(rows)
    return out.getvalue().encode()


def _with_comma(number: float) -> str:
    text = repr(number).replace(".", ",")
    # Three decimals could be taken for thousands.
    return text + "0" if text[-4:-3] == "," and "e" not in text else text
