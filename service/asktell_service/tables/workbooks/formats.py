"""A workbook stores a percentage, a date or a duration as a plain number, and only its format says which it is."""

import re
from datetime import datetime, timedelta
from typing import Literal

from asktell_service.tables.numbers import Exact

Kind = Literal["percent", "date", "duration"]

_BUILT_IN: dict[Kind, list[int]] = {
    "percent": [9, 10],
    "date": [*range(14, 18), 22, *range(27, 37), *range(50, 59)],
    "duration": [*range(18, 22), *range(45, 48)],
}
# Excel's own number formats, by id, where they change what a number means.
BUILT_IN = {number: kind for kind, numbers in _BUILT_IN.items() for number in numbers}
_LITERALS = re.compile(r'"[^"]*"|[\\_*].|\[(?![hms]+\])[^\]]*\]|general')
# The days from either epoch to the year 9840.
_LAST_DAY = 2_900_000


def kind_of(code: str) -> Kind | None:
    """Of a format such as `0.0%` or `[h]:mm`."""
    code = _LITERALS.sub("", code[:255].lower())
    if "%" in code:
        return "percent"
    if re.search(r"[hs\[]", code) and not re.search("[dy]", code):
        return "duration"
    return "date" if re.search("[dmy]", code) else None


def epoch_of(from_1904: bool) -> datetime:
    return datetime(1904, 1, 1) if from_1904 else datetime(1899, 12, 30)


def shown(stored: str, kind: Kind | None, epoch: datetime) -> str:
    """As it is shown, but with all its digits. That is also how the same sheet is saved as CSV."""
    if kind == "percent":
        return percentage(stored)
    if kind is None or not 0 <= float(stored) < _LAST_DAY:
        return Exact(stored)
    seconds = float(stored) * 86_400
    if kind == "duration":
        return clock(seconds)
    return str(epoch + timedelta(seconds=round(seconds))).removesuffix(" 00:00:00")


def percentage(stored: str) -> str:
    return Exact(f"{float(stored) * 100:.15g}%")


def clock(seconds: float) -> str:
    """Hours, minutes and seconds, so that nothing is left to guess."""
    minutes, milliseconds = divmod(round(1_000 * seconds), 60_000)
    return f"{minutes // 60:02}:{minutes % 60:02}:{milliseconds / 1_000:06.3f}".rstrip("0").removesuffix(".")
