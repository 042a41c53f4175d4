"""A command and its children as a Windows job object. The names are those of Microsoft's documentation."""

from __future__ import annotations

import contextlib
import ctypes
import signal
import subprocess
import sys
from collections.abc import Iterator
from ctypes import byref, c_size_t, c_void_p, sizeof
from ctypes.wintypes import DWORD, HANDLE, LARGE_INTEGER, LONG, ULARGE_INTEGER
from typing import Any

from asktell.cli._run.batch import is_batch_file, through_cmd

assert sys.platform == "win32"

STATUS_CONTROL_C_EXIT = 0xC000013A
INTERRUPTED_CODES = frozenset({STATUS_CONTROL_C_EXIT})

CREATE_SUSPENDED = 0x4
JOB_OBJECT_BASIC_ACCOUNTING_INFORMATION = 1
JOB_OBJECT_EXTENDED_LIMIT_INFORMATION = 9
JOB_OBJECT_LIMIT_BREAKAWAY_OK = 0x800
JOB_OBJECT_LIMIT_KILL_ON_JOB_CLOSE = 0x2000
PROCESS_TERMINATE = 0x1
PROCESS_SET_QUOTA = 0x100
TH32CS_SNAPTHREAD = 0x4
THREAD_SUSPEND_RESUME = 0x2


class BasicLimits(ctypes.Structure):
    _fields_ = (
        ("TimeLimits", LARGE_INTEGER * 2),
        ("LimitFlags", DWORD),
        ("WorkingSetSizes", c_size_t * 2),
        ("ActiveProcessLimit", DWORD),
        ("Affinity", c_size_t),
        ("PriorityClass", DWORD),
        ("SchedulingClass", DWORD),
    )


class ExtendedLimits(ctypes.Structure):
    _fields_ = (("BasicLimitInformation", BasicLimits), ("IoInfo", ULARGE_INTEGER * 6), ("Memory", c_size_t * 4))


class Accounting(ctypes.Structure):
    _fields_ = (
        ("Times", LARGE_INTEGER * 4),
        ("TotalPageFaultCount", DWORD),
        ("TotalProcesses", DWORD),
        ("ActiveProcesses", DWORD),
        ("TotalTerminatedProcesses", DWORD),
    )


class ThreadEntry(ctypes.Structure):
    _fields_ = (
        ("dwSize", DWORD),
        ("cntUsage", DWORD),
        ("th32ThreadID", DWORD),
        ("th32OwnerProcessID", DWORD),
        ("Priorities", LONG * 2),
        ("dwFlags", DWORD),
    )


kernel32 = ctypes.WinDLL("kernel32", use_last_error=True)
for _name in ("CreateJobObjectW", "CreateToolhelp32Snapshot", "OpenProcess", "OpenThread"):
    getattr(kernel32, _name).restype = c_void_p


class Families:
    """Starts commands so that each can be ended with its children, and so that none outlives this process."""

    def __init__(self, grace_seconds: float) -> None:
        """There is no grace when this process is killed: Windows closes its jobs, which ends them at once."""
        self._jobs: dict[subprocess.Popen[bytes], HANDLE] = {}

    def start(self, words: list[str], *, env: dict[str, str], **options: Any) -> subprocess.Popen[bytes]:
        command: str | list[str] = words
        if is_batch_file(words[0]):
            command, env = through_cmd(words, env)
        # In a group of its own, Ctrl-C does not reach it. Suspended, it starts no child before it is in the job.
        flags = subprocess.CREATE_NEW_PROCESS_GROUP | CREATE_SUSPENDED
        job = HANDLE(_checked(kernel32.CreateJobObjectW(None, None)))
        with contextlib.ExitStack() as undo:
            undo.callback(kernel32.CloseHandle, job)
            _limit(job, JOB_OBJECT_LIMIT_KILL_ON_JOB_CLOSE)
            process = subprocess.Popen(command, creationflags=flags, env=env, **options)
            undo.callback(process.kill)
            with _closing(kernel32.OpenProcess(PROCESS_SET_QUOTA | PROCESS_TERMINATE, False, process.pid)) as handle:
                _checked(kernel32.AssignProcessToJobObject(job, handle))
            _resume(process.pid)
            undo.pop_all()
        self._jobs[process] = job
        return process

    def ask_to_end(self, process: subprocess.Popen[bytes]) -> None:
        # It fails where there is no console, as in a service.
        with contextlib.suppress(OSError):
            process.send_signal(signal.CTRL_BREAK_EVENT)

    def kill(self, process: subprocess.Popen[bytes]) -> None:
        if job := self._jobs.get(process):
            kernel32.TerminateJobObject(job, 1)

    def is_alive(self, process: subprocess.Popen[bytes]) -> bool:
        """Whether the command or any of its children is."""
        counts, kind = Accounting(), JOB_OBJECT_BASIC_ACCOUNTING_INFORMATION
        if job := self._jobs.get(process):
            kernel32.QueryInformationJobObject(job, kind, byref(counts), sizeof(counts), None)
        return process.poll() is None or counts.ActiveProcesses > 0

    def let_go(self, process: subprocess.Popen[bytes]) -> None:
        """What a finished command has left running, such as an instrument's server, stays."""
        job = self._jobs.pop(process)
        _limit(job, 0)
        kernel32.CloseHandle(job)

    def close(self) -> None:
        """Each job is closed with its command."""


def _limit(job: HANDLE, flags: int) -> None:
    limits = ExtendedLimits()
    # A program that asks to leave its job could otherwise not start its child at all.
    limits.BasicLimitInformation.LimitFlags = flags | JOB_OBJECT_LIMIT_BREAKAWAY_OK
    _checked(
        kernel32.SetInformationJobObject(job, JOB_OBJECT_EXTENDED_LIMIT_INFORMATION, byref(limits), sizeof(limits))
    )


def _resume(process_id: int) -> None:
    """`subprocess` does not keep the handle of the first thread, so it is looked up."""
    entry = ThreadEntry(dwSize=sizeof(ThreadEntry))
    with _closing(kernel32.CreateToolhelp32Snapshot(TH32CS_SNAPTHREAD, 0)) as snapshot:
        has_entry = _checked(kernel32.Thread32First(snapshot, byref(entry)))
        while has_entry:
            if entry.th32OwnerProcessID == process_id:
                with _closing(kernel32.OpenThread(THREAD_SUSPEND_RESUME, False, entry.th32ThreadID)) as thread:
                    kernel32.ResumeThread(thread)
            has_entry = kernel32.Thread32Next(snapshot, byref(entry))


@contextlib.contextmanager
def _closing(returned: int | None) -> Iterator[HANDLE]:
    handle = HANDLE(_checked(returned))
    try:
        yield handle
    finally:
        kernel32.CloseHandle(handle)


def _checked(returned: int | None) -> int:
    if not returned:
        raise ctypes.WinError(ctypes.get_last_error())
    return returned
