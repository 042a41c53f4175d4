"""Arguments for a Windows batch file, which always runs in cmd.exe. `subprocess` does not quote for that."""

from __future__ import annotations

import ntpath
import re
from collections.abc import Mapping, Sequence

from asktell.cli._common import invalid

_PLAIN = re.compile(r"[A-Za-z0-9_+\-./:\\]+")


def is_batch_file(path: str) -> bool:
    # Windows ignores dots and spaces at the end of a name.
    return path.rstrip(". ").lower().endswith((".bat", ".cmd"))


def check_argument(word: str) -> None:
    if re.search(r'["\r\n]', word):
        raise invalid(
            f"A batch file cannot be given {word!r}: cmd.exe would obey its quotation mark or line break. "
            "Let the file read the setting from its ASKTELL_PARAM_ variable."
        )


def through_cmd(words: Sequence[str], environment: Mapping[str, str]) -> tuple[str, dict[str, str]]:
    """The command line and its environment.

    Between quotation marks cmd.exe obeys only `%`, and `!` unless that is switched off. No escape hides `%` there,
    but what a variable holds is not expanded a second time. So such words travel in variables.
    """
    variables = dict(environment)
    quoted = []
    for position, word in enumerate(words):
        check_argument(word)
        if position and _PLAIN.fullmatch(word):
            quoted.append(word)
            continue
        # A program that the file passes it on to would take a last backslash as escaping the closing mark.
        text = word + "\\" * (len(word) - len(word.rstrip("\\")))
        if "%" in text:
            variables[f"ASKTELL_WORD_{position}"] = text
            text = f"%ASKTELL_WORD_{position}%"
        quoted.append(f'"{text}"')
    cmd = ntpath.join(environment.get("SYSTEMROOT", "C:\\Windows"), "System32", "cmd.exe")
    # /d skips the registry's AutoRun commands, /v:off leaves `!` alone, and /s removes only the outer marks.
    return f'"{cmd}" /d /v:off /s /c "{" ".join(quoted)}"', variables
