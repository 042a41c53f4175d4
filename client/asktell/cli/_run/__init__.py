"""`asktell run`: any executable as a worker."""

from __future__ import annotations

import contextlib
import math
import signal
import sys
from argparse import SUPPRESS, Namespace
from collections.abc import Iterator
from typing import Any

from asktell._connection import Json
from asktell._display.text import answer_facts
from asktell._errors import AskTellError
from asktell._records import is_trade_off
from asktell._sync import Study, optimize
from asktell.cli._advice import advice_lines
from asktell.cli._common import add_command, add_pairs, invalid, open_client, positive, say, seconds, show
from asktell.cli._run.command_line import USE_A_SHELL
from asktell.cli._run.failures import Broken, Supervisor, show_reason
from asktell.cli._run.processes import Processes
from asktell.cli._run.program import Program


def add_commands(commands: Any) -> None:
    parser = add_command(commands, "run", run_program)
    parser.usage = "asktell run STUDY [options] -- COMMAND {parameter} ..."
    parser.add_argument("misplaced", nargs="*", help=SUPPRESS)
    parser.add_argument("--workers", "-j", type=positive, default=1, metavar="N", help="commands at once (default: 1)")
    parser.add_argument("--timeout", type=seconds, metavar="TIME", help="fail a trial that takes longer: 90, 20m, 2h")
    parser.add_argument("--count", type=positive, metavar="N", help="stop after N trials")
    add_pairs(parser, "--fixed", "a parameter's value in every trial of this run; every context needs one")
    parser.add_argument("--worker", metavar="NAME", help="this worker's name (default: made from the computer's)")
    parser.add_argument("--max-failures", type=positive, metavar="N", help="stop after N failures in a row")
    parser.add_argument(
        "--no-check", dest="check", action="store_false", help="never repeat a setting to see if the command is broken"
    )
    parser.add_argument("--log", metavar="DIRECTORY", help="keep each trial's output there, as 7.out and 7.err")
    parser.add_argument("--workdir", metavar="DIRECTORY", help="run each trial in a new directory under this one")
    parser.add_argument(
        "--template",
        metavar="PATH",
        action="append",
        default=[],
        help="copy a file, or a directory's contents, into each trial's directory and fill in {parameter}; repeatable",
    )
    parser.add_argument("--spool", metavar="DIRECTORY", help="where results wait while the server is away")
    parser.add_argument("--quiet", "-q", action="store_true", help="show no progress bar")


def run_program(args: Namespace) -> None:
    """Measure each trial by running a command, which prints the result as its last line."""
    if args.misplaced or not args.program:
        raise invalid("Put the command after --, as in: asktell run STUDY -- ./measure {temperature}")
    with open_client(args, spool=args.spool or True) as client:
        study = client.study(args.study)
        info = study.info()
        program = Program(args, info)
        # The address has proved right, so from here on an absent server is worth waiting for.
        client._connection.retry_seconds = vars(args).get("retry", math.inf)
        has_own_limit = args.max_failures is not None
        supervisor = Supervisor(study, program, dict(args.fixed), checks=args.check, has_own_limit=has_own_limit)
        try:
            with _interrupting(program.processes), contextlib.closing(program.processes):
                _measure_all(args, study, info, supervisor)
        except Broken as broken:
            show_reason(broken.reason)
            advice = _outer_pipe_hint(broken.reason)
            raise AskTellError(broken.code, f"{broken.detail} {supervisor.give_back()}{advice}") from None
        info = study.info()
    if supervisor.failures:
        say(f"{supervisor.failures} failed. If their settings were not the cause, `asktell retry` opens them again.")
    show(args, info, _summary(info))


def _summary(info: Json) -> Iterator[str]:
    if "reason" in info:
        yield f"{info['status']}: {info['reason']}"
    if "best" not in info:
        yield "There is no best yet."
    is_best_recommended = info.get("recommended", {}).get("params") == info.get("best", {}).get("params")
    for label, text in answer_facts(info):
        if not (label == "recommended" and is_best_recommended):
            yield f"{label}: {text}"
    if "best" in info and is_trade_off(info.get("objectives", ())):
        yield "That is one compromise. `asktell front` lists them all."
    yield from advice_lines(info)


def _measure_all(args: Namespace, study: Study, info: Json, supervisor: Supervisor) -> None:
    optimize(
        study,
        info,
        supervisor.measure,
        workers=args.workers,
        count=args.count,
        fixed=dict(args.fixed) or None,
        worker=args.worker,
        progress=not args.quiet,
        closing_advice=False,  # The summary has it, with its commands.
        # A supervisor that checks knows better than the default limits when to give up.
        max_failures=args.max_failures or (sys.maxsize if args.check else None),
        on_told=supervisor.note_told,
    )
    supervisor.conclude()


def _outer_pipe_hint(reason: str) -> str:
    """In `asktell run s -- ./sim | tail -n 1` the user's shell takes the pipe, and only its effect can be seen."""
    if sys.stdout.isatty() or "is not a number" not in reason.partition("\n")[0]:
        return ""
    return f" A pipe or redirection after the command acts on asktell itself. {USE_A_SHELL}"


@contextlib.contextmanager
def _interrupting(processes: Processes) -> Iterator[None]:
    """Treat each request to end as Ctrl-C. From that moment on, a command that dies has not failed."""

    def interrupt(number: int, frame: object) -> None:
        processes.is_stopping = True
        raise KeyboardInterrupt

    before = {}
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"):
        number = getattr(signal, name, None)
        # `nohup` has asked for SIGHUP to be ignored.
        if number is not None and signal.getsignal(number) != signal.SIG_IGN:
            before[number] = signal.signal(number, interrupt)
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
