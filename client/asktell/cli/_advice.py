"""A study's advice, each piece with the command that follows it."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator, Sequence

from asktell._connection import Json
from asktell.cli._common import say

_PLAIN_WORD = re.compile(r"[\w.=+-]+")
_EXPANDED = re.compile(r'["“”„$`\\!]|%.*%')


def advice_facts(study: Json) -> Iterator[tuple[str, str]]:
    for advice in study.get("advice", ()):
        yield "advice", advice["message"]
        if command := _command_for(advice, study):
            yield "", command


def advice_lines(study: Json) -> list[str]:
    return [f"{label}: {text}" if label else f"  {text}" for label, text in advice_facts(study)]


def say_advice(study: Json, *, trial: int | None = None) -> None:
    """All of it, or only what is about one trial."""
    about = [advice for advice in study.get("advice", ()) if trial in (None, advice.get("trial"))]
    for line in advice_lines({**study, "advice": about}):
        say(line)


def _command_for(advice: Json, study: Json) -> str | None:
    if action := advice.get("action"):
        return _labelled(action["label"], ["update", study["name"], *_options_for(action["update"])])
    if "trial" in advice:
        named = [f"{objective['metric']}=VALUE" for objective in study.get("objectives", ())]
        results = named if len(named) > 1 else ["VALUE"]
        return _labelled("To correct it", ["correct", study["name"], str(advice["trial"]), *results])
    return None


def _options_for(update: Json) -> Iterator[str]:
    for field, value in update.items():
        if field == "parameters":
            for patch in value:
                for key in sorted(patch.keys() - {"name"}):
                    yield from ("--set", f"{patch['name']}.{key}={json.dumps(patch[key])}")
        elif value is True and field in ("paused", "drift"):
            yield "--pause" if field == "paused" else "--drift"
        else:
            yield from ("--set", f"{field}={json.dumps(value)}")


def _labelled(label: str, words: Sequence[str]) -> str | None:
    """Names are users' text, and the command will be pasted into a shell that is not known here.

    So it is offered only if double quotes keep it text in all of them: sh, cmd.exe and PowerShell.
    """
    if _EXPANDED.search(" ".join(words)):
        return None
    return f"{label}: asktell " + " ".join(word if _PLAIN_WORD.fullmatch(word) else f'"{word}"' for word in words)
