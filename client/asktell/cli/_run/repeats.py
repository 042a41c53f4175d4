"""Which settings a command may be checked with. The study did not ask for a repeat, so nothing there vouches for it."""

from __future__ import annotations

from collections.abc import Sequence

from asktell._connection import Json
from asktell._sync import Study, Trial


def repeatable(study: Study, fixed: Json) -> list[Trial]:
    """The trials that worked and may still be set, oldest first: a study may have been narrowed for a good reason."""
    info = study.info()
    # The way back to an earlier setting would be a move that the study has not allowed.
    if study._outline.limits_moves:
        return []
    trials = [
        trial
        for trial in study.trials(state="told")
        if trial.data["source"] == "ask"
        and trial.data.get("feasible", True)
        and _is_within(info["parameters"], trial.data["params"])
        and all(_is_same(trial.data["params"].get(name), text) for name, text in fixed.items())
    ]
    if not (info.get("rules") or info.get("candidate_count")):
        return trials
    # Only a setting that was asked since the last update, and set as asked, is known to obey today's rules.
    updated = max((event["time"] for event in study.events() if event["kind"] == "updated"), default="")
    return [trial for trial in trials if trial.data["asked_at"] > updated and "asked" not in trial.data]


def _is_within(parameters: Sequence[Json], params: Json) -> bool:
    for parameter in (parameter for parameter in parameters if parameter["name"] in params):
        setting = params[parameter["name"]]
        if setting not in parameter.get("choices", [setting]):
            return False
        if not parameter.get("low", setting) <= setting <= parameter.get("high", setting):
            return False
    return True


def _is_same(setting: object, text: str) -> bool:
    try:
        return setting == (text.strip() if isinstance(setting, str) else float(text))
    except ValueError:
        return False
