"""Ends the commands of a `run` that was killed outright. It is run as a script, in a session of its own.

`run` writes `+GROUP` when a command starts and `-GROUP` when it has ended. However `run` dies, the pipe closes.
"""

import contextlib
import os
import signal
import sys
import time


def guard(grace_seconds: float) -> None:
    groups: set[int] = set()
    for line in sys.stdin:
        if line.startswith("+"):
            groups.add(int(line[1:]))
        else:
            groups.discard(int(line[1:]))
    deadline = time.monotonic() + grace_seconds
    groups = _send(signal.SIGTERM, groups)
    while groups and time.monotonic() < deadline:
        time.sleep(0.05)
        groups = _send(0, groups)
    _send(signal.SIGKILL, groups)


def _send(number: int, groups: set[int]) -> set[int]:
    """Returns the groups that still exist."""
    alive = set()
    for group in groups:
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(group, number)
            alive.add(group)
    return alive


if __name__ == "__main__":
    guard(float(sys.argv[1]))
