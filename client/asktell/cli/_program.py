"""Running a user's command for one trial, and reading its result."""

from __future__ import annotations

import codecs
import contextlib
import difflib
import json
import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
from typing import IO, Any

from asktell._optimize import Abandon, TrialFailed
from asktell._sync import Trial
from asktell.cli._common import invalid
from asktell.cli._study_file import decode

RESULT_BYTES = 2**20
STDERR_BYTES = 2000
# Time for a command that is told to end to leave its instrument safe.
GRACE_SECONDS = 3.0

_COLOUR = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]")


class Program:
    def __init__(self, words: list[str], study: str, names: list[str], timeout: float | None) -> None:
        self._words = words
        self._study = study
        self._timeout = timeout if timeout and timeout < threading.TIMEOUT_MAX else None
        # Only known names are placeholders, so the braces of awk or JSON pass through.
        self._placeholder = re.compile("|".join(re.escape(f"{{{name}}}") for name in [*names, "trial"]))
        self._variables = _variable_names(names)
        self._running: set[subprocess.Popen[bytes]] = set()
        self._lock = threading.Lock()
        self._is_stopped = False
        self._check(names)

    def _check(self, names: list[str]) -> None:
        """Catch a mistyped command before it has spent any of the budget."""
        executable = self._words[0]
        if not self._placeholder.search(executable) and not shutil.which(executable):
            remedy = "Check the path, and that the file may be executed."
            if " " in executable:
                remedy = "No shell is used: give the command and its arguments as separate words."
            elif os.path.isfile(executable) and not os.path.dirname(executable):
                remedy = f"Write it as .{os.sep}{executable}, or put its interpreter first."
            raise invalid(f"Cannot run {executable!r}. {remedy}")
        by_folded = {name.casefold(): name for name in names}
        for word in self._words:
            whole = re.fullmatch(r"(?:[\w-]+=)?\{([\w ]+)\}", word)
            if whole and not self._placeholder.search(word):
                for nearest in difflib.get_close_matches(whole[1].casefold(), by_folded, n=1):
                    raise invalid(f"{{{whole[1]}}} is not a parameter. Did you mean {{{by_folded[nearest]}}}?")

    def measure(self, trial: Trial) -> Any:
        # Files, not pipes: a command may print without end, or leave a child that keeps its output open.
        with tempfile.TemporaryFile() as stdout, tempfile.TemporaryFile() as stderr:
            try:
                self._wait_for(self._start(trial, stdout, stderr))
                return _read_result(_tail(stdout, RESULT_BYTES))
            except TrialFailed as failure:
                complaint = _tail(stderr, STDERR_BYTES).strip()
                raise TrialFailed(f"{failure}\n{complaint}".strip()) from None

    def stop(self) -> None:
        """End the commands that are running. Their trials are not told."""
        with self._lock:
            self._is_stopped = True
            running = list(self._running)
        _end(running)

    def _start(self, trial: Trial, stdout: IO[bytes], stderr: IO[bytes]) -> subprocess.Popen[bytes]:
        settings = {"trial": trial.id, **trial.params}
        words = [self._placeholder.sub(lambda found: str(settings[found[0][1:-1]]), word) for word in self._words]
        environment = {
            **os.environ,
            **{variable: str(settings[name]) for name, variable in self._variables.items()},
            "ASKTELL_PARAMS": json.dumps(trial.params),
            "ASKTELL_STUDY": self._study,
            "ASKTELL_TRIAL": str(trial.id),
        }
        with self._lock:
            if self._is_stopped:
                raise Abandon("interrupted", "The run has ended.")
            try:
                # In a session of its own, so that its children can be ended with it.
                process = subprocess.Popen(
                    words,
                    stdin=subprocess.DEVNULL,
                    stdout=stdout,
                    stderr=stderr,
                    env=environment,
                    start_new_session=True,
                )
            except OSError as error:
                detail = f"Cannot run {words[0]!r}: {error.strerror}. If it is a script, put its interpreter first."
                raise Abandon("cannot_run", detail) from error
            self._running.add(process)
        return process

    def _wait_for(self, process: subprocess.Popen[bytes]) -> None:
        try:
            code = process.wait(self._timeout)
        except subprocess.TimeoutExpired:
            _end([process])
            raise TrialFailed(f"The command timed out after {self._timeout:g} s.") from None
        except BaseException:
            _end([process])
            raise
        finally:
            with self._lock:
                self._running.discard(process)
        if self._is_stopped:
            raise Abandon("interrupted", "The run has ended.")
        if code < 0:
            raise TrialFailed(f"The command was ended by signal {-code} ({signal.strsignal(-code)}).")
        if code > 0:
            raise TrialFailed(f"The command exited with status {code}.")


def _variable_names(names: list[str]) -> dict[str, str]:
    """`flow rate` is ASKTELL_PARAM_FLOW_RATE. Names that would then be equal, such as `t` and `T`, keep their case."""
    spelled = {name: re.sub(r"[^A-Za-z0-9]+", "_", name).strip("_") for name in names}
    variables = {}
    for name, spelling in spelled.items():
        alike = [other for other in spelled.values() if other.upper() == spelling.upper()]
        if spelling and alike.count(spelling) == 1:
            variables[name] = "ASKTELL_PARAM_" + (spelling.upper() if len(alike) == 1 else spelling)
    return variables


def _end(processes: list[subprocess.Popen[bytes]]) -> None:
    try:
        for process in processes:
            _signal(process, force=False)
        for process in processes:
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(GRACE_SECONDS)
    finally:
        for process in processes:
            _signal(process, force=True)
    for process in processes:
        process.wait()


def _signal(process: subprocess.Popen[bytes], *, force: bool) -> None:
    with contextlib.suppress(ProcessLookupError, PermissionError):
        if sys.platform == "win32":
            process.kill()
        else:
            os.killpg(process.pid, signal.SIGKILL if force else signal.SIGTERM)


def _read_at(file: IO[bytes], start: int, length: int) -> bytes:
    if sys.platform == "win32":
        file.seek(start)
        return file.read(length)
    # A child that the command left behind shares the offset: after a seek, it would write over the result.
    return os.pread(file.fileno(), length, start)


def _tail(file: IO[bytes], length: int) -> str:
    size = os.fstat(file.fileno()).st_size
    start = max(0, size - length)
    mark, content = _read_at(file, 0, 2), _read_at(file, start, size - start)
    if start and mark in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE):
        content = mark + content
    elif start:
        content = content.lstrip(bytes(range(0x80, 0xC0)))  # the rest of a UTF-8 character that the cut split
    return _COLOUR.sub("", decode(content)[0])


def _read_result(output: str) -> Any:
    """A JSON object, or else the line as it is: the server knows the ways that instruments write a number."""
    line = output.strip().rpartition("\n")[2].strip()
    if not line:
        raise TrialFailed("The command printed nothing. Print the result as the last line.")
    if not line.startswith("{"):
        return line[:500]
    try:
        return json.loads(line)
    except ValueError:
        raise TrialFailed(f"The last line is not valid JSON: {line[:500]}") from None
