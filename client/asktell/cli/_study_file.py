"""Reading a study from a JSON or TOML file, as editors and people really save one."""

from __future__ import annotations

import codecs
import json
import re
import sys
from pathlib import Path
from typing import Any

from asktell._bodies import plain
from asktell._connection import Json
from asktell._definition.parameters import parameter_list
from asktell.cli._common import invalid, say

LARGEST_FILE = 64 * 2**20  # as much as the server takes, for a long list of candidates

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Strings are matched too, so that what is inside them stays as it is.
_STRING = r'("(?:[^"\\\n]|\\.)*"?)'
_COMMENT = re.compile(_STRING + r"|//[^\n]*|#[^\n]*|/\*[\s\S]*?(?:\*/|\Z)")
_TRAILING_COMMA = re.compile(_STRING + r"|,(?=\s*[\]}])")
_ODD_SPACE = re.compile(_STRING + r"|[\u00a0\u202f\u3000\ufeff\u200b]")
_FENCE = re.compile(r"\A\s*```\w*$|^```\s*\Z", re.MULTILINE)
# What other code pages, and damaged UTF-8, look like when read as Windows-1252: accents with no plain letter
# beside them, three in a row, UTF-8's own pairs, and signs that Western text hardly uses.
_NOT_WESTERN = re.compile(
    r"(?<![A-Za-z])[À-ÿ]{2}(?![A-Za-z])|[^\x00-\x7f\u00a0]{3}|[ÂÃ][\u00a0-¿]|[\ufffd‚ƒ†‡ˆ‹˜›Ÿ¤¦¨¬¯¸]"
)


def decode(content: bytes) -> tuple[str, bool]:
    """The text with plain line ends, and whether its encoding had to be guessed."""
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in content[:2]:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    try:
        text, is_guess = content.decode(encoding), False
    except UnicodeDecodeError:
        text, is_guess = content.decode("cp1252", "replace"), True
    return re.sub(r"\r+\n|\r", "\n", text).lstrip("\ufeff").rstrip("\x1a\0"), is_guess


def read_bytes(path: str, limit: int = -1) -> bytes:
    if path == "-":
        return sys.stdin.buffer.read(limit)
    with Path(path).open("rb") as file:
        return file.read(limit)


def read_study_file(path: str) -> Json:
    content = read_bytes(path, LARGEST_FILE + 1)
    if len(content) > LARGEST_FILE:
        raise invalid(f"{path} is over {LARGEST_FILE // 2**20} MB, which is too large for a study file.")
    text, is_guess = decode(content)
    if is_guess and (odd := _NOT_WESTERN.search(text)):
        line = text.count("\n", 0, odd.start()) + 1
        raise invalid(f"{path} is in neither Unicode nor Windows-1252 (see line {line}). Save it as UTF-8.")
    try:
        fields = _parse(text)
        if isinstance(fields.get("parameters"), dict):
            fields["parameters"] = _listed(fields["parameters"])
        fields = plain(fields)
    except RecursionError:
        raise invalid(f"{path} is nested too deeply for a study file.") from None
    except ValueError as error:
        raise invalid(f"{path}: {error}.{_hint(path, text)}") from None
    if is_guess:
        unusual = " ".join(sorted({character for character in text if not character.isascii()})[:20])
        say(f"{path} is not UTF-8 and was read as Windows-1252, giving: {unusual}. If that is wrong, save it as UTF-8.")
    return fields


def _parse(text: str) -> Json:
    if not text.strip():
        raise ValueError("The file is empty")
    text = _blank_out(_ODD_SPACE, _FENCE.sub("", text))
    bare = _blank_out(_COMMENT, text)
    if not re.match(r"\s*(\[\s*)?\{", bare):
        return _parse_toml(text)
    try:
        fields = json.loads(_blank_out(_TRAILING_COMMA, bare), object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        raise ValueError(f"Not valid JSON: {error.msg} (at line {error.lineno}, column {error.colno})") from None
    if isinstance(fields, list) and len(fields) > 1:
        raise ValueError("The file holds a list. Give one study, as an object with `name` and `parameters`")
    return fields[0] if isinstance(fields, list) else fields


def _parse_toml(text: str) -> Json:
    if sys.version_info >= (3, 11):
        import tomllib
    else:
        import tomli as tomllib

    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise ValueError(f"Neither JSON nor valid TOML: {error}") from None


def _blank_out(pattern: re.Pattern[str], text: str) -> str:
    """Spaces in place of the matches, so that errors keep their line and column."""
    return pattern.sub(lambda found: found[1] or re.sub(r".", " ", found[0]), text)


def _without_repeats(pairs: list[tuple[str, Any]]) -> Json:
    fields: Json = {}
    for key, value in pairs:
        if key in fields and fields[key] != value:
            raise ValueError(f"{key!r} is given twice in one object. Keep one")
        fields[key] = value
    return fields


def _listed(parameters: Json) -> list[Any]:
    """Parameters given by name, as TOML's `[parameters.temperature]` gives them."""
    if isinstance(parameters.get("name"), str):
        return [parameters]
    for name, shape in parameters.items():
        is_choices = isinstance(shape, list) and (len(shape) != 2 or all(isinstance(entry, str) for entry in shape))
        if not (isinstance(shape, dict) or is_choices):
            raise ValueError(f"Parameter {name!r} has no one meaning. Give it `low` and `high`, or `choices`")
    return parameter_list(parameters)


def _hint(path: str, text: str) -> str:
    if path.lower().endswith((".csv", ".tsv", ".xlsx", ".xls", ".ods")):
        return " To draft a study from a table, use `asktell create --from FILE`."
    if text.startswith(("{\\rtf", "PK")):
        return " This is a word processor's document: save it as plain text."
    if re.search("[“”„‘’]", text):
        return ' The file has curly quotes: write plain ones (") around names and text.'
    if re.search(r"[=:]\s*-?\d+,\d", text):
        return " If that is a decimal comma, write a point."
    return ""
