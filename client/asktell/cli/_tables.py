"""The commands about spreadsheets."""

from __future__ import annotations

import json
import shlex
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any

from asktell._bodies import given
from asktell._connection import Json, study_path
from asktell._display.text import table
from asktell._files import upload_table
from asktell._steps import run
from asktell.cli._advice import say_advice
from asktell.cli._common import (
    add_command,
    add_pairs,
    best_line,
    connect,
    invalid,
    open_client,
    say,
    show,
    study_for_showing,
)
from asktell.cli._study_file import read_bytes

_TABLE_OPTIONS = {
    "value": ("COLUMN", "the table's result column; in a draft, one or several: yield,cost"),
    "columns": ("A,B,C", "the names of the columns, for a table with no header; - leaves one out"),
    "sheet": ("NAME", "which sheet of a workbook"),
    "encoding": ("NAME", "the code page of a file that is not Unicode, such as cp1251"),
    "decimal": ("MARK", "point or comma, where 1,234 leaves it open"),
}


def add_commands(commands: Any) -> None:
    parser = add_command(commands, "import", import_table)
    parser.add_argument("file", metavar="FILE", help="a CSV, .xlsx, .xls or .ods table; - is standard input")
    add_pairs(parser, "--fixed", "the value in every row of a parameter that has no column, such as a context")
    add_table_options(parser)

    parser = add_command(commands, "export", export)
    parser.add_argument(
        "--output", "-o", metavar="FILE", help="write here, not to standard output; .xlsx gives a workbook"
    )
    parser.add_argument("--state", help="only open, told, failed or excluded trials; open gives a sheet to fill in")
    add_decimal_option(parser)


def add_table_options(parser: ArgumentParser) -> None:
    for name, (placeholder, meaning) in _TABLE_OPTIONS.items():
        parser.add_argument(f"--{name}", metavar=placeholder, help=meaning)


def add_decimal_option(parser: ArgumentParser) -> None:
    parser.add_argument("--decimal", choices=["point", "comma"], help="comma also separates the CSV by semicolons")


def table_options(args: Namespace) -> Json:
    return given(**{name: getattr(args, name) for name in _TABLE_OPTIONS})


def draft(args: Namespace, amended: Callable[[Json], Json]) -> None:
    name = args.name or ("study" if args.table == "-" else Path(args.table).stem)
    options = table_options(args)
    # A header may hold the sign too.
    roles = {header.strip(): role for header, _, role in (text.rpartition("=") for text in args.role)}
    if "" in roles:
        raise invalid("--role must read COLUMN=ROLE, as in --role cost=minimize.")
    wishes = {"name": name, "goal": args.goal, "roles": roles or None, **options}
    reply = run(upload_table(connect(args), "/v1/draft", read_bytes(args.table), wishes))
    reply["study"] = amended(reply["study"])
    show(args, reply, _study_file_lines(reply["study"]))
    if "json" not in args:
        for note in reply["notes"]:
            say(note)
        if columns := [
            (column["header"], column["role"], column.get("why", "")) for column in reply.get("columns", ())
        ]:
            for line in (*table([("COLUMN", "ROLE", "WHY"), *columns]), "To change one, add --role COLUMN=ROLE."):
                say(line)
        # Several results are found by their names.
        options["value"] = reply["value"] if len(reply["study"].get("objectives", ())) < 2 else None
        flags = [word for flag, text in given(**options).items() for word in (f"--{flag}", text)]
        importing = shlex.join(["asktell", "import", name, args.table, *flags])
        say(f"This is a draft. Save it, check it, then run `asktell create FILE` and `{importing}`.")


def _study_file_lines(study: Json) -> list[str]:
    """JSON with one parameter, rule or candidate to a line: in ASCII, unless the output is known to be UTF-8."""

    def text(item: Any) -> str:
        return json.dumps(item, ensure_ascii=(sys.stdout.encoding or "").lower() != "utf-8")

    def field(key: str, item: Any) -> str:
        if isinstance(item, list) and item:
            return f"  {text(key)}: [\n" + ",\n".join(f"    {text(entry)}" for entry in item) + "\n  ]"
        return f"  {text(key)}: {text(item)}"

    # The long lists come last.
    keys = sorted(study, key=lambda key: (isinstance(study[key], list), key == "candidates"))
    return ["{", *",\n".join(field(key, study[key]) for key in keys).split("\n"), "}"]


def import_table(args: Namespace) -> None:
    """Import results from a spreadsheet."""
    options = {**table_options(args), "fixed": dict(args.fixed) or None}
    reply = run(upload_table(connect(args), study_path(args.study) + "/import", read_bytes(args.file), options))
    summary = f"rows: {reply['imported']} imported, {reply['told']} told, {reply['skipped']} skipped"
    study = study_for_showing(args)
    best = best_line(reply, study.get("objectives", ()))
    show(args, reply, [*reply["notes"], summary, *filter(None, [reply.get("reason")]), *best])
    say_advice(study)


def export(args: Namespace) -> None:
    """Print a study's trials as CSV, or write them to a file or a workbook."""
    study = open_client(args).study(args.study)
    if "json" not in args:
        study.export(args.output or sys.stdout.buffer, state=args.state, decimal=args.decimal)
    elif args.output:
        raise invalid("--output writes a spreadsheet. For JSON in a file, redirect the output of --json.")
    else:
        show(args, {"trials": [trial.data for trial in study.trials(state=args.state)]}, [])
