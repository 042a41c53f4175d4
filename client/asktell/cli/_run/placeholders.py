"""A trial's settings as text: in arguments, in templates and in the environment."""

from __future__ import annotations

import difflib
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from asktell._connection import Json
from asktell.cli._common import invalid

# Python's formats, but only with their final letter: `{x:1}` may well be JSON or awk.
_FORMAT = r"(?:[^{}]?[<>^])?[-+]?#?\d{0,3}(?:\.\d{1,3})?[deEfFgGs]"


class Placeholders:
    """Only known names are placeholders, so the braces of awk or JSON pass through."""

    def __init__(self, parameters: Sequence[Json], others: Mapping[str, Any]) -> None:
        """`others` are the names beside the parameters, each with a value of its kind."""
        self._parameters = {parameter["name"]: parameter for parameter in parameters}
        self._examples = {name: [example] for name, example in others.items()}
        for name, parameter in self._parameters.items():
            self._examples[name] = parameter.get("choices", [1 if parameter.get("type") == "int" else 1.0])
        names = "|".join(map(re.escape, self._examples))
        # `${x:-d}` is a shell's. So is `${x}`, which is left alone in a file, where there is no other way to write it.
        self.in_argument = re.compile(rf"(?!(?<=\$)\{{(?:{names}):)\{{({names})(?::({_FORMAT}))?\}}")
        self.in_file = re.compile(rf"(?<!\$)\{{({names})(?::({_FORMAT}))?\}}")
        self._formats: dict[str, set[str]] = {}

    def register(self, pattern: re.Pattern[str], text: str) -> None:
        """Note how a text uses the settings, and refuse a format that does not fit."""
        for name, spec in pattern.findall(text):
            self._formats.setdefault(name, set()).add(spec)
            for example in self._examples[name]:
                try:
                    format(example, spec)
                except ValueError:
                    fitting = "s" if isinstance(example, str) else "d" if isinstance(example, int) else ".3f"
                    raise invalid(
                        f"{{{name}:{spec}}} does not fit {name}. Write {{{name}}} or {{{name}:{fitting}}}."
                    ) from None

    def check_spelling(self, word: str) -> None:
        """Refuse an argument that is nothing but a near miss."""
        whole = re.fullmatch(rf"(?:[\w-]+=)?\{{([\w ]+)(?::{_FORMAT})?\}}", word)
        if whole and not self.in_argument.search(word):
            _refuse_near_miss(whole[1], self._parameters)

    def check_spelling_in_file(self, text: str, path: object) -> None:
        """A file may hold braces of its own, so a near miss counts only for a parameter that is used nowhere."""
        unused = [name for name in self._parameters if name not in self._formats]
        for name in dict.fromkeys(re.findall(rf"(?<!\$)\{{([\w ]{{1,200}})(?::{_FORMAT})?\}}", text) if unused else []):
            if name not in self._examples:
                _refuse_near_miss(name, unused, f"{path}: ")

    def is_absent_option(self, word: str, settings: Mapping[str, Any]) -> bool:
        """Whether it reads `--name={parameter}`, and `when` leaves that parameter out of this trial."""
        option, _, value = word.partition("=")
        placeholder = self.in_argument.fullmatch(value) if re.fullmatch(r"-[\w.-]+", option) else None
        return bool(placeholder and placeholder[1] not in settings)

    def as_formatted(self, params: Mapping[str, Any]) -> Json:
        """What is really set: a number that reaches the command only through a format is rounded by it."""
        return {name: self._rounded(name, setting) for name, setting in params.items()}

    def _rounded(self, name: str, setting: Any) -> Any:
        parameter, specs = self._parameters.get(name, {}), self._formats.get(name, {""})
        if not isinstance(setting, float) or "choices" in parameter or "" in specs:
            return setting
        versions = {float(format(setting, re.sub(r"^.?[<>^]", "", spec))) for spec in specs}
        closest = min(versions, key=lambda version: abs(version - setting))
        # The study could not store that, and the result would be lost with it.
        return setting if parameter.get("log") and closest <= 0 else closest


def fill(pattern: re.Pattern[str], text: str, settings: Mapping[str, Any]) -> str:
    """A parameter that does not exist in this trial, by its `when`, gives no text."""
    return pattern.sub(lambda found: format(settings[found[1]], found[2] or "") if found[1] in settings else "", text)


def _refuse_near_miss(name: str, known: Iterable[str], place: str = "") -> None:
    by_folded = {other.casefold(): other for other in known}
    for nearest in difflib.get_close_matches(name.casefold(), by_folded, n=1):
        raise invalid(f"{place}{{{name}}} is not a parameter. Did you mean {{{by_folded[nearest]}}}?")


def variables_for(names: Sequence[str], *, ignores_case: bool) -> dict[str, str]:
    """The parameter behind each variable: `flow rate` is in ASKTELL_PARAM_FLOW_RATE.

    Names that would share one, such as `t` and `T`, are numbered: T__1 and T__2. Unless the system `ignores_case`,
    as Windows does, each is also there in its own case.
    """
    spelled = {name: re.sub(r"[^A-Za-z0-9]+", "_", name).strip("_") for name in names}
    uses = Counter(spelled.values())
    alike: dict[str, list[str]] = {}
    for name, spelling in spelled.items():
        if spelling:
            alike.setdefault(spelling.upper(), []).append(name)
    variables = {}
    for upper, group in alike.items():
        if len(group) == 1:
            variables[upper] = group[0]
            continue
        for number, name in enumerate(group, 1):
            variables[f"{upper}__{number}"] = name
            if uses[spelled[name]] == 1 and not ignores_case:
                variables[spelled[name]] = name
    return {f"ASKTELL_PARAM_{variable}": name for variable, name in variables.items()}
