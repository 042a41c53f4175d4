"""Bounds each caller's request rate, so that a runaway loop cannot take a whole server."""

import time

from asktell_service import limits
from asktell_service.errors import Unavailable


class TooManyRequests(Unavailable):
    status = 429


class RateLimit:
    """A leaky bucket: each request adds its share of a second, and a caller whose bucket is full is refused."""

    def __init__(self, per_second: int) -> None:
        self._per_second = per_second
        self._empty_at: dict[str, float] = {}
        self._next_sweep = 0.0

    def allows(self, caller: str) -> bool:
        now = time.monotonic()
        if now > self._next_sweep:
            self._empty_at = {key: until for key, until in self._empty_at.items() if until > now}
            self._next_sweep = now + limits.BURST_SECONDS
        until = max(self._empty_at.get(caller, now), now)
        if until - now >= limits.BURST_SECONDS:
            return False
        self._empty_at[caller] = until + 1 / self._per_second
        return True

    def count(self, caller: str) -> None:
        if not self.allows(caller):
            raise TooManyRequests(
                "too_many_requests",
                f"Over {self._per_second} requests a second. Wait a second, then send the same request again. "
                "`count` and `results` do more in one request.",
            )
