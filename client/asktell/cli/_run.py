"""`asktell run`: any executable as a worker."""

from __future__ import annotations

import math
import signal
from argparse import SUPPRESS, Namespace
from typing import Any

from asktell._sync import optimize
from asktell.cli._common import add_command, best_line, invalid, open_client, positive, seconds, show
from asktell.cli._program import Program


def add_commands(commands: Any) -> None:
    parser = add_command(commands, "run", run_program)
    parser.usage = "asktell run STUDY [options] -- COMMAND {parameter} ..."
    parser.add_argument("misplaced", nargs="*", help=SUPPRESS)
    parser.add_argument("--workers", type=positive, default=1, metavar="N", help="commands at once (default: 1)")
    parser.add_argument("--timeout", type=seconds, metavar="S", help="fail a trial that takes over S seconds")
    parser.add_argument("--count", type=positive, metavar="N", help="stop after N trials")
    parser.add_argument("--worker", metavar="NAME", help="this worker's name (default: made from the computer's)")
    parser.add_argument("--max-failures", type=positive, metavar="N", help="stop after N failures in a row")
    parser.add_argument("--spool", metavar="DIRECTORY", help="where results wait while the server is away")
    parser.add_argument("--quiet", "-q", action="store_true", help="show no progress bar")


def run_program(args: Namespace) -> None:
    """Measure each trial by running a command, which prints the result as its last line."""
    if args.misplaced or not args.program:
        raise invalid("Put the command after --, as in: asktell run STUDY -- ./measure {temperature}")
    with open_client(args, spool=args.spool or True) as client:
        study = client.study(args.study)
        names = [parameter["name"] for parameter in study.info()["parameters"]]
        program = Program(args.program, study.name, names, args.timeout)
        # The address has proved right, so from here on an absent server is worth waiting for.
        client._connection.retry_seconds = vars(args).get("retry", math.inf)
        _treat_termination_as_interrupt()
        try:
            optimize(
                study,
                program.measure,
                workers=args.workers,
                count=args.count,
                worker=args.worker,
                progress=not args.quiet,
                max_failures=args.max_failures,
            )
        finally:
            program.stop()
        info = study.info()
    ending = [f"{info['status']}: {info['reason']}"] if "reason" in info else []
    show(args, info, [*ending, *(best_line(info) or ["There is no best yet."])])


def _treat_termination_as_interrupt() -> None:
    for name in ("SIGTERM", "SIGHUP"):
        # `nohup` has asked for SIGHUP to be ignored.
        if hasattr(signal, name) and signal.getsignal(getattr(signal, name)) != signal.SIG_IGN:
            signal.signal(getattr(signal, name), signal.default_int_handler)
