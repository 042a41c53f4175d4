"""Durations written like the time on a clock."""

import re

from asktell_service.errors import quoted
from asktell_service.tables.names import same_unit

_CLOCK = re.compile(r"(\d{1,8}):([0-5]\d)(?::([0-5]\d(?:[.,]\d{1,9})?))?", re.ASCII)
_SECONDS = {"ms": 0.001, "s": 1, "min": 60, "h": 3_600, "d": 86_400}


def clock_parts(cell: str) -> list[float] | None:
    """The two or three numbers of `36:00` or `1:30:15`."""
    match = _CLOCK.fullmatch(cell.strip())
    return match and [float(part.replace(",", ".")) for part in match.groups() if part]


def seconds_in(unit: str | None) -> float | None:
    """None unless it is a unit of time."""
    return next((seconds for symbol, seconds in _SECONDS.items() if unit and same_unit(unit, symbol)), None)


def read_duration(cell: str, unit: str | None) -> float | None:
    """In that unit. None if the cell is no duration, and ValueError if it has no one meaning."""
    parts, seconds = clock_parts(cell), seconds_in(unit)
    if parts is None:
        return None
    if seconds is None:
        raise ValueError(
            f"{quoted(cell.strip())} is a time, but the column has no unit of time. "
            "Write the number, or put the unit in the header, such as (min)."
        )
    if len(parts) == 2 and seconds < _SECONDS["h"]:
        raise ValueError(
            f"{quoted(cell.strip())} may be hours and minutes, or minutes and seconds. Write it as h:mm:ss."
        )
    total = sum(part * size for part, size in zip(parts, (3_600, 60, 1), strict=False))
    return float(f"{total / seconds:.15g}")
