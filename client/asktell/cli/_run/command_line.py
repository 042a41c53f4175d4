"""The words after `--`: their mistakes, found before any of the budget is spent, and their paths."""

from __future__ import annotations

import os
import re
import shutil
import sys
from collections.abc import Container, Sequence
from pathlib import Path

from asktell._connection import Json
from asktell.cli._common import invalid, say
from asktell.cli._run.batch import check_argument, is_batch_file
from asktell.cli._run.placeholders import Placeholders

SCRIPT_SUFFIXES = (".bat", ".cmd", ".jar", ".jl", ".js", ".m", ".mjs", ".pl", ".ps1", ".py", ".r", ".rb", ".sh")

_SHELL_SYNTAX = re.compile(r"\|\|?|\|&|&&|;|<|[12&]?>>?(&[12]|[\w./{}-]+)?")
_SHELL = "a .bat file" if sys.platform == "win32" else """sh -c './measure "$ASKTELL_PARAM_X" | tail -n 1'"""
USE_A_SHELL = f"For a pipe or a redirection, use {_SHELL}. To keep the output, use --log DIRECTORY."


def check(words: Sequence[str], placeholders: Placeholders, parameters: Sequence[Json]) -> None:
    for word in words:
        placeholders.register(placeholders.in_argument, word)
        placeholders.check_spelling(word)
    # Only a hint: `cut -d '|'` means it.
    if sign := next(filter(_SHELL_SYNTAX.fullmatch, words[1:]), None):
        say(f"asktell: No shell is used, so the command gets {sign!r} as an argument. {USE_A_SHELL}")
    if sys.platform == "win32" and is_batch_file(shutil.which(words[0]) or words[0]):
        used = {name for word in words for name, _ in placeholders.in_argument.findall(word)}
        choices = [choice for entry in parameters if entry["name"] in used for choice in entry.get("choices", ())]
        for text in [*words, *choices]:
            check_argument(str(text))


def locate(executable: str) -> str:
    """The program's path, which holds in any directory."""
    if path := shutil.which(executable):
        return os.path.abspath(path)
    remedy = "Check the path, and that the file may be executed."
    if re.search(r"[|<>;&]", executable):
        remedy = f"No shell is used. {USE_A_SHELL}"
    elif " " in executable:
        remedy = "No shell is used: give the command and its arguments as separate words."
    elif os.path.isfile(executable) and not os.path.dirname(executable):
        remedy = f"Write it as .{os.sep}{executable}, or put its interpreter first."
    raise invalid(f"Cannot run {executable!r}. {remedy}")


def anchor(argument: str, templates: Container[Path]) -> str:
    """An argument for a command that runs in another directory: a script is still found where it is.

    Any other file may be an output, left here by a try by hand, which the trials must not share.
    """
    if os.path.isabs(argument) or Path(argument) in templates or not os.path.isfile(argument):
        return argument
    if argument.lower().endswith(SCRIPT_SUFFIXES):
        return os.path.abspath(argument)
    say(
        f"asktell: {argument} is here, but the command runs in each trial's directory. "
        f"If it is an input, write {{here}}/{argument} or add --template {argument}."
    )
    return argument
