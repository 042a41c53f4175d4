"""Bounds each caller's request rate, so that a runaway loop cannot take a whole server."""

import time

from asktell_service import limits
from asktell_service.errors import Unavailable


class TooManyRequests(Unavailable):
    status = 429


class RateLimit:
    """Each request books its share of a second. A caller booked up too far ahead is refused."""

    def __init__(self, per_second: int) -> None:
        self._per_second = per_second
        self._booked_until: dict[str, float] = {}
        self._next_sweep = 0.0

    def allows(self, caller: str) -> bool:
        now = time.monotonic()
        if now > self._next_sweep:
            self._booked_until = {key: until for key, until in self._booked_until.items() if until > now}
            self._next_sweep = now + limits.BURST_SECONDS
        until = max(self._booked_until.get(caller, now), now)
        if until - now >= limits.BURST_SECONDS:
            return False
        self._booked_until[caller] = until + 1 / self._per_second
        return True

    def count(self, caller: str) -> None:
        if not self.allows(caller):
            raise TooManyRequests(
                "too_many_requests",
                f"Over {self._per_second} requests a second. Wait a second, then send the same request again. "
                "`count` and `results` do more in one request.",
            )
