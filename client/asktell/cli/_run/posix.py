"""A command and its children as a process group."""

from __future__ import annotations

import contextlib
import os
import signal
import subprocess
import sys
from typing import Any

from asktell.cli._run import guardian

# How a command ends on a signal that was meant for the whole run, and how a shell reports that of its child.
_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
INTERRUPTED_CODES = frozenset(code for number in _STOP_SIGNALS for code in (-number, 128 + number))


class Families:
    """Starts commands so that each can be ended with its children, and so that none outlives this process."""

    def __init__(self, grace_seconds: float) -> None:
        self._guardian = subprocess.Popen(
            [sys.executable, "-I", "-S", guardian.__file__, str(grace_seconds)],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )

    def start(self, words: list[str], **options: Any) -> subprocess.Popen[bytes]:
        process = subprocess.Popen(words, start_new_session=True, **options)
        self._notify(f"+{process.pid}")
        return process

    def ask_to_end(self, process: subprocess.Popen[bytes]) -> None:
        _signal(process, signal.SIGTERM)

    def kill(self, process: subprocess.Popen[bytes]) -> None:
        _signal(process, signal.SIGKILL)

    def is_alive(self, process: subprocess.Popen[bytes]) -> bool:
        """Whether the command or any of its children is."""
        return process.poll() is None or _signal(process, 0)

    def let_go(self, process: subprocess.Popen[bytes]) -> None:
        """What a finished command has left running, such as an instrument's server, stays."""
        self._notify(f"-{process.pid}")

    def close(self) -> None:
        assert self._guardian.stdin
        self._guardian.stdin.close()
        self._guardian.wait()

    def _notify(self, line: str) -> None:
        assert self._guardian.stdin
        # If the guardian is gone, or its pipe closed, measuring goes on without it.
        with contextlib.suppress(OSError, ValueError):
            self._guardian.stdin.write(f"{line}\n".encode())


def _signal(process: subprocess.Popen[bytes], number: int) -> bool:
    try:
        os.killpg(process.pid, number)
    except (ProcessLookupError, PermissionError):
        return False
    return True
