"""The time limit of one wait for a trial, and the warning if it is long."""

from __future__ import annotations

import math
import time
from collections.abc import Callable

from asktell._connection import log

# After this long the study may be stuck, so the reason for the wait is logged.
LONG_WAIT_SECONDS = 10.0


class Waiting:
    def __init__(self, study: str, limit: float = math.inf, is_quiet: Callable[[], bool] = bool) -> None:
        self._study = study
        self._limit = float(limit)
        self._started = time.monotonic()
        self._is_quiet = is_quiet
        self._is_explained = False

    def remaining(self) -> float:
        return max(0.0, self._limit - (time.monotonic() - self._started))

    def explain(self, reason: str) -> None:
        if not (self._is_explained or self._is_quiet()) and time.monotonic() - self._started >= LONG_WAIT_SECONDS:
            self._is_explained = True
            log.warning("Waiting for work from %r. %s", self._study, reason)
