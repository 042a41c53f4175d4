"""The commands about spreadsheets."""

from __future__ import annotations

import json
import shlex
import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from asktell._bodies import given
from asktell._connection import Json, study_path
from asktell._steps import run
from asktell.cli._common import add_command, best_line, connect, invalid, open_client, say, show
from asktell.cli._study_file import read_bytes

_TABLE_OPTIONS = {
    "value": ("COLUMN", "the table's result column"),
    "columns": ("A,B,C", "the names of the columns, for a table with no header; - leaves one out"),
    "sheet": ("NAME", "which sheet of a workbook"),
    "encoding": ("NAME", "the code page of a file that is not Unicode, such as cp1251"),
    "decimal": ("MARK", "point or comma, where 1,234 leaves it open"),
}


def add_commands(commands: Any) -> None:
    parser = add_command(commands, "import", import_table)
    parser.add_argument("file", metavar="FILE", help="a CSV or xlsx table; - is standard input")
    add_table_options(parser)

    parser = add_command(commands, "export", export)
    parser.add_argument("--output", "-o", metavar="FILE", help="write here, not to standard output")
    parser.add_argument("--state", help="only open, told, failed or excluded trials; open gives a sheet to fill in")
    add_decimal_option(parser)


def add_table_options(parser: ArgumentParser) -> None:
    for name, (placeholder, meaning) in _TABLE_OPTIONS.items():
        parser.add_argument(f"--{name}", metavar=placeholder, help=meaning)


def add_decimal_option(parser: ArgumentParser) -> None:
    parser.add_argument("--decimal", choices=["point", "comma"], help="comma also separates the CSV by semicolons")


def table_options(args: Namespace) -> Json:
    return given(**{name: getattr(args, name) for name in _TABLE_OPTIONS})


def draft(args: Namespace) -> None:
    name = args.name or ("study" if args.table == "-" else Path(args.table).stem)
    options = table_options(args)
    reply = run(connect(args).upload("/v1/draft", read_bytes(args.table), name=name, goal=args.goal, **options))
    show(args, reply, _study_file_lines(reply["study"]))
    if "json" not in args:
        for note in reply["notes"]:
            say(note)
        flags = [word for flag, text in {**options, "value": reply["value"]}.items() for word in (f"--{flag}", text)]
        importing = shlex.join(["asktell", "import", name, args.table, *flags])
        say(f"This is a draft. Save it, check it, then run `asktell create FILE` and `{importing}`.")


def _study_file_lines(study: Json) -> list[str]:
    """JSON with one parameter to a line. It is kept to ASCII unless the output is known to be UTF-8."""

    def text(item: Any) -> str:
        return json.dumps(item, ensure_ascii=(sys.stdout.encoding or "").lower() != "utf-8")

    fields = [f"  {text(key)}: {text(item)}," for key, item in study.items() if key != "parameters"]
    parameters = ",\n".join(f"    {text(parameter)}" for parameter in study["parameters"])
    return ["{", *fields, '  "parameters": [', *parameters.split("\n"), "  ]", "}"]


def import_table(args: Namespace) -> None:
    """Import results from a CSV or xlsx table."""
    reply = run(connect(args).upload(study_path(args.study) + "/import", read_bytes(args.file), **table_options(args)))
    summary = f"rows: {reply['imported']} imported, {reply['told']} told, {reply['skipped']} skipped"
    show(args, reply, [*reply["notes"], summary, *best_line(reply)])


def export(args: Namespace) -> None:
    """Print a study's trials as CSV."""
    study = open_client(args).study(args.study)
    if "json" not in args:
        study.export(args.output or sys.stdout.buffer, state=args.state, decimal=args.decimal)
    elif args.output:
        raise invalid("--output writes CSV. For JSON in a file, redirect the output of --json.")
    else:
        show(args, {"trials": [trial.data for trial in study.trials(state=args.state)]}, [])
