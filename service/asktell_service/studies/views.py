"""Records as replies: flat JSON in the user's units, with absent fields left out."""

from collections.abc import Sequence
from datetime import UTC, datetime
from functools import lru_cache
from typing import Any

from asktell_service.search.algorithm import Stop
from asktell_service.search.definition import Definition, Value
from asktell_service.search.driver import BUDGET_SPENT
from asktell_service.search.objectives import Objectives
from asktell_service.storage.records import Event, Study, Trial

Reply = dict[str, Any]


def present(fields: Reply) -> Reply:
    return {name: value for name, value in fields.items() if value is not None}


@lru_cache(maxsize=256)
def timestamp(seconds: float | None) -> str | None:
    if seconds is None:
        return None
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")


def params_view(definition: Definition, settings: Sequence[Value]) -> Reply:
    return dict(zip(definition.positions, settings, strict=True))


def point_view(definition: Definition, settings: Sequence[Value]) -> Reply:
    return {"params": params_view(definition, settings), "x": _numbers(definition, settings)}


def _numbers(definition: Definition, settings: Sequence[Value]) -> list[Value]:
    x = list(settings)
    for position, indices in definition.choice_indices.items():
        # A choice that was since removed has no index.
        x[position] = indices.get(x[position], -1)
    return x


def offer_view(definition: Definition, trial: Trial) -> Reply:
    point = point_view(definition, trial.asked or trial.settings)
    return present({"id": trial.id, **point, "why": trial.why, "lease_seconds": trial.lease_seconds})


def feasibility(definition: Definition, trial: Trial) -> bool | None:
    """None where there is nothing to judge."""
    return Objectives(definition).is_feasible(trial) if definition.constraints and trial.state == "told" else None


def trial_view(definition: Definition, trial: Trial) -> Reply:
    return present(
        {
            "id": trial.id,
            "state": trial.state,
            "params": params_view(definition, trial.settings),
            "x": _numbers(definition, trial.settings),
            "asked": trial.asked and params_view(definition, trial.asked),
            "value": trial.value,
            "feasible": feasibility(definition, trial),
            "failed": trial.failure,
            "metrics": trial.metrics,
            "gradient": trial.gradient,
            "worker": trial.worker,
            "note": trial.note,
            "why": trial.why,
            "source": trial.source,
            "repeat_of": trial.origin_trial if trial.source == "repeat" else None,
            "released": True if trial.state == "open" and not trial.held else None,
            "created_at": timestamp(trial.created_at),
            "asked_at": timestamp(trial.asked_at),
            "expires_at": timestamp(trial.expires_at) if trial.state == "open" else None,
            "told_at": timestamp(trial.told_at),
            "corrections": trial.corrections and [_correction_view(definition, c) for c in trial.corrections],
        }
    )


def _correction_view(definition: Definition, correction: dict[str, Any]) -> Reply:
    return present(
        {
            "time": timestamp(correction["time"]),
            "author": correction["author"],
            "reason": correction["reason"],
            "retried": correction.get("retried"),
            "old_state": correction["state"],
            "old_value": correction["value"],
            "old_failed": correction["failure"],
            "old_metrics": correction["metrics"],
            "old_note": correction["note"],
            "old_params": params_view(definition, correction["settings"]),
        }
    )


def best_view(definition: Definition, study: Study) -> Reply | None:
    if not (best := study.best):
        return None
    point = point_view(definition, best["settings"])
    return present({"id": best["id"], **point, "value": best["value"], "metrics": best["metrics"]})


def stop_of(study: Study) -> Stop | None:
    """Why no new trial will be made, if none will. Open ones may remain."""
    if study.stop:
        return Stop(study.stop, study.stop_reason or "")
    return BUDGET_SPENT if study.budget is not None and study.spent >= study.budget else None


def status_view(definition: Definition, study: Study) -> Reply:
    stop = None if study.open else stop_of(study)
    reasons = [stop.reason] if stop else ['Paused. Update it with {"paused": false} to go on.'] if study.paused else []
    if definition.constraints and study.told and not study.best:
        reasons.append("No feasible trial has been measured, so there is no best.")
    return present(
        {
            "status": "finished" if stop else "paused" if study.paused else "active",
            "stop": stop and stop.code,
            "reason": " ".join(reasons) or None,
            "best": best_view(definition, study),
        }
    )


def definition_view(definition: Definition) -> Reply:
    """The form that is stored too; it reads back as the same definition."""
    view = definition.model_dump(exclude_none=True, exclude={"parameters"})
    return {**view, "parameters": [parameter.model_dump(exclude_defaults=True) for parameter in definition.parameters]}


def study_view(definition: Definition, study: Study) -> Reply:
    counts = ("told", "failed", "open", "excluded", "shared", "cache_hits", "spent")
    return present(
        {
            **definition_view(definition),
            **status_view(definition, study),
            "paused": bool(study.paused),
            "counts": {name: getattr(study, name) for name in counts},
            "activity": study.activity,
            "report": study.report,
            "error": study.error,
            "revision": study.revision,
            "created_at": timestamp(study.created_at),
            "updated_at": timestamp(study.updated_at),
        }
    )


def event_view(event: Event) -> Reply:
    return present(
        {
            "id": event.id,
            "time": timestamp(event.time),
            "kind": event.kind,
            "message": event.message,
            "author": event.author,
            "trial": event.trial,
        }
    )
