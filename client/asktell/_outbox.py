"""Getting a measured value to the server, or else to a file, or else into the error: it is never dropped."""

from __future__ import annotations

import contextlib
import json
import os
import sys
import time
from pathlib import Path

from asktell._connection import Connection, Json, log, study_path
from asktell._errors import AskTellError, Unreachable, describe_result
from asktell._machine import digest
from asktell._steps import Steps

# With these statuses the server has refused the result itself, so sending it again cannot help.
REJECTED = frozenset({400, 404, 409, 413, 422})


class Outbox:
    """The tells of one study.

    With a spool directory, each is written there before it is sent and removed once acknowledged. One file
    to a result needs no lock between processes, and delivering one twice is harmless.
    """

    def __init__(self, connection: Connection, study: Json, spool: Path | None) -> None:
        self._connection = connection
        self._name = study["name"]
        self._path = study_path(self._name) + "/tell"
        self._spool = spool
        # The same study at another address still gets its results; a new one of the same name does not.
        self._prefix = digest(f"{self._name}/{study.get('created_at')}")
        self._has_backlog = spool is not None

    def send(self, result: Json, ask: Json | None = None) -> Steps[Json | None]:
        """Tell, and return the reply; or None if the server is away and the result waits in the spool."""
        file = self._keep(result)
        try:
            reply = yield from self._connection.post(
                self._path,
                result if ask is None else {**result, "ask": ask},
                retry_seconds=0 if file else None,
                remark=f" Waiting to be told: {describe_result(result)}",
            )
        except AskTellError as error:
            if file and error.status not in REJECTED:
                self._has_backlog = True
                if isinstance(error, Unreachable):
                    log.warning("The server is away. The result waits in %s and will be delivered later.", file)
                    return None
            elif file:
                file.unlink(missing_ok=True)
            error.result = result
            raise
        except GeneratorExit:
            raise
        except BaseException:
            self._has_backlog |= file is not None
            yield from self._send_despite_interruption(result)
            raise
        if file:
            file.unlink(missing_ok=True)
        return reply

    def deliver(self, *, rescan: bool = False, retry_seconds: float | None = None) -> Steps[None]:
        """Send what waits in the spool. `rescan` also finds what another process has left since."""
        if self._spool is None or not (self._has_backlog or rescan):
            return
        waiting = self._waiting(self._spool)
        for file in waiting:
            try:
                result = json.loads(file.read_bytes())["result"]
                yield from self._connection.post(self._path, result, retry_seconds=retry_seconds)
            except FileNotFoundError:
                continue
            except (AskTellError, ValueError, KeyError, TypeError) as error:
                if isinstance(error, AskTellError) and error.status not in REJECTED:
                    raise
                with contextlib.suppress(FileNotFoundError):
                    kept = file.replace(file.with_suffix(".refused"))
                    log.warning("A waiting result could not be told, and is kept in %s: %s", kept, error)
            file.unlink(missing_ok=True)
        # Cleared before the last scan, so that a result which another thread leaves meanwhile is not missed.
        self._has_backlog = False
        if self._waiting(self._spool):
            self._has_backlog = True

    def _waiting(self, spool: Path) -> list[Path]:
        return sorted(spool.glob(f"{self._prefix}-*.json"))

    def _send_despite_interruption(self, result: Json) -> Steps[None]:
        try:
            yield from self._connection.post(self._path, result, retry_seconds=0)
        except BaseException as error:
            log.warning("Interrupted before %r had this result: %s", self._name, describe_result(result))
            if not isinstance(error, AskTellError):
                raise

    def _keep(self, result: Json) -> Path | None:
        if self._spool is None:
            return None
        file = self._spool / f"{self._prefix}-{time.time_ns()}-{os.urandom(4).hex()}.json"
        try:
            _write_durably(file, json.dumps({"url": self._connection.url, "study": self._name, "result": result}))
        except OSError as error:
            log.warning("Cannot write to the spool, so this result is held in memory only: %s", error)
            return None
        return file


def _write_durably(file: Path, text: str) -> None:
    file.parent.mkdir(parents=True, exist_ok=True)
    draft = file.with_suffix(".part")
    with draft.open("w", encoding="ascii") as stream:
        stream.write(text)
        stream.flush()
        os.fsync(stream.fileno())
    draft.replace(file)
    if sys.platform != "win32":
        directory = os.open(file.parent, os.O_RDONLY)
        try:
            os.fsync(directory)
        finally:
            os.close(directory)
