"""Correct or exclude a trial. What it held before stays on record."""

import math
from dataclasses import replace
from typing import Any

from asktell_service.errors import Conflict
from asktell_service.search.objectives import Objectives
from asktell_service.storage.records import Trial
from asktell_service.studies.change import Change
from asktell_service.studies.requests import Correction
from asktell_service.studies.service import Service
from asktell_service.studies.validation import FLAWED_METRIC, read_measurement, read_settings, state_of
from asktell_service.studies.views import Reply, best_view, present, trial_view


def correct(service: Service, name: str, number: int, request: Correction, author: str | None = None) -> Reply:
    with service.changing(name, author or request.worker) as change:
        trial = change.trial(number)
        if not change.is_repeat(request.receipt_key("correct", number)):
            corrected = _corrected(change, trial, request)
            if replace_contents(change, trial, corrected, request.reason):
                change.rewrite_history(f"trial {trial.id} was corrected")
    definition = change.definition
    return present({"trial": trial_view(definition, trial), "best": best_view(definition, change.study)})


def replace_contents(change: Change, trial: Trial, corrected: Trial, reason: str | None) -> bool:
    """Give a trial the contents of `corrected`. If it returns true, call `change.rewrite_history`."""
    old, new = _contents(trial), _contents(corrected)
    if old == new:
        return False
    summary = _summary(trial, corrected)
    change.log(
        "excluded" if summary == "Excluded" else "corrected",
        f"{summary}: {reason}" if reason else f"{summary}.",
        trial.id,
    )
    record = correction_record(change, trial, reason)
    only_the_note = {**old, "note": corrected.note} == new
    if only_the_note:
        change.annotate(trial, corrected.note)
    else:
        with change.editing(trial):
            vars(trial).update(new)
    trial.corrections = [*(trial.corrections or ()), record]
    return not only_the_note


def correction_record(change: Change, trial: Trial, reason: str | None) -> dict[str, Any]:
    """What the trial holds before it is changed, and who changes it."""
    return {**_contents(trial), "time": change.now, "author": change.author, "reason": reason}


def _contents(trial: Trial) -> dict[str, Any]:
    return {**trial.measured(), "state": trial.state, "note": trial.note}


def _corrected(change: Change, trial: Trial, request: Correction) -> Trial:
    corrected = replace(trial, note=trial.note if request.note is None else request.note or None)
    if trial.told_at is None:
        if request.has_result or request.metrics or request.params or not request.exclude:
            raise Conflict("not_told", f"Trial {trial.id} has no result to correct. Tell it, or exclude it.")
        corrected.state = "excluded"
        return corrected

    settings = read_settings(change.definition, request.params or {}, trial.settings)
    value, failed = math.nan if trial.value is None else trial.value, trial.failure or False
    if request.has_result:
        value, failed = request.value if "value" in request.model_fields_set else value, request.failed
    metrics = {**(trial.metrics or {}), **(request.metrics or {})}
    if request.metrics and not request.failed and (trial.failure or "").startswith(FLAWED_METRIC):
        # The failure followed from a metric, so it is judged anew. A flawed metric is not stored.
        failed, metrics = False, dict.fromkeys(Objectives(change.definition).required_metrics, math.nan) | metrics
    measurement = read_measurement(
        change.definition, settings, value, failed, metrics, request.gradient or trial.gradient
    )
    measurement.asked = trial.asked or (
        trial.settings if trial.source == "ask" and settings != trial.settings else None
    )
    corrected = replace(corrected, **measurement.measured(), state=state_of(measurement))
    # A new value is meant to be used, so it brings an excluded trial back.
    if request.exclude or (request.exclude is None and trial.state == "excluded" and not request.has_result):
        corrected.state = "excluded"
    return corrected


def _summary(old: Trial, new: Trial) -> str:
    def result(trial: Trial) -> str:
        return "failed" if trial.failure else repr(trial.value)

    if result(old) != result(new):
        return f"Corrected from {result(old)} to {result(new)}"
    if old.state != new.state:
        return "Excluded" if new.state == "excluded" else "Included again"
    return "Corrected"
