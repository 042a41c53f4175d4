"""What this computer remembers between runs: where its files go, and the names of its workers."""

from __future__ import annotations

import hashlib
import itertools
import os
import re
import socket
import sys
import weakref
from pathlib import Path
from typing import IO


def state_directory() -> Path:
    if chosen := os.environ.get("ASKTELL_STATE"):
        return Path(chosen)
    base = os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_STATE_HOME")
    return Path(base or os.path.expanduser("~/.local/state")) / "asktell"


def digest(text: str) -> str:
    """A short name for any text that is safe in a path."""
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:16]


class WorkerName:
    """A worker's name, such as `bench-3fa9c1-2`, that one live worker on this computer holds at a time.

    It is held by a file lock, which the system frees when the process dies. So a script that is run again
    after a crash has the same name and gets its open trial back, while two that run at once never share one.
    """

    def __init__(self, name: str, lock: IO[bytes] | None = None) -> None:
        self.text = name
        self._lock = lock
        _names.add(self)

    @classmethod
    def first_free(cls, study: str) -> WorkerName:
        try:
            machine = _machine_name()
            return next(filter(None, (cls._take(study, f"{machine}-{number}") for number in itertools.count(1))))
        except OSError:  # Nowhere to write: the name is unique, but not kept.
            return cls(f"{_host()}-{os.urandom(6).hex()}")

    @classmethod
    def if_abandoned(cls, study: str, name: str) -> WorkerName | None:
        """Lock that name, if it belongs to this computer and no live worker holds it."""
        try:
            return cls._take(study, name) if re.fullmatch(re.escape(_machine_name()) + r"-\d+", name) else None
        except OSError:
            return None

    @classmethod
    def _take(cls, study: str, name: str) -> WorkerName | None:
        file = (state_directory() / "workers" / digest(f"{study}/{name}")).open("ab", buffering=0)
        try:
            _lock(file)
        except OSError as error:
            file.close()
            if isinstance(error, (BlockingIOError, PermissionError)):
                return None
            raise
        return cls(name, file)

    def unlock(self) -> None:
        if self._lock:
            self._lock.close()


_names: weakref.WeakSet[WorkerName] = weakref.WeakSet()


def _close_inherited_locks() -> None:
    """A forked child, such as a process pool's, would keep its parent's names locked after the parent's death."""
    for name in _names:
        name.unlock()


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_close_inherited_locks)


def _lock(file: IO[bytes]) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)


def _host() -> str:
    return socket.gethostname().split(".")[0][:60]


def _machine_name() -> str:
    """The host's name and a random tag, since two computers in a lab are often both called `raspberrypi`."""
    directory = state_directory() / "workers"
    directory.mkdir(parents=True, exist_ok=True)
    # Appending needs no lock: if several processes come first, all of them read the tag that landed first.
    with (directory / "tag").open("a+b", buffering=0) as file:
        if not file.tell():
            file.write(os.urandom(3).hex().encode())
        file.seek(0)
        return f"{_host()}-{file.read(6).decode('ascii', 'ignore')}"
