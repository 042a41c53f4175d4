"""Create a study, or find that this very request already has. Delete one."""

import secrets
from typing import Any

from asktell_service.algorithms.registry import driver_for
from asktell_service.errors import Conflict, FieldError, Refusal, quoted
from asktell_service.search.definition import Definition
from asktell_service.storage.queries import study_rows
from asktell_service.storage.records import Study
from asktell_service.storage.statements import Session
from asktell_service.studies.change import Change
from asktell_service.studies.service import Service
from asktell_service.studies.views import definition_view

# A cache is a set of measurements; where a search begins does not bear on them.
FREE_IN_A_CACHE = ("start", "scale")


def create(service: Service, requested: Definition, author: str | None = None, if_new: Refusal | None = None) -> bool:
    """Whether the study is new. `if_new` is for a caller who may only find it."""
    requested = checked(requested)
    with service.database.write() as session:
        study_rows.lock_creation(session)
        if study := study_rows.find(session, requested.name):
            _require_same(session, study, requested)
            return False
        if if_new:
            raise if_new
        if requested.cache:
            _require_agreement(service, session, requested.cache, requested)
        seed = secrets.randbelow(2**31) if requested.seed is None else requested.seed
        definition, now = requested.model_copy(update={"seed": seed}), service.clock()
        study = Study(0, definition.name, definition.cache, now, now, definition.budget)
        study_rows.add(session, study)
        study_rows.add_definition(session, study, definition_view(definition))
        change = Change(session, study, definition, now, author)
        change.log("created", f"Created, to {definition.goal} with {definition.algorithm}.")
        change.flush()
    return True


def delete(service: Service, name: str) -> None:
    with service.changing(name) as change:
        study_rows.remove(change.session, change.study)
    service.snapshots.forget(change.study)


def checked(definition: Definition) -> Definition:
    """Refuse an algorithm or options that do not fit, and put the options in their plain form."""
    options = driver_for(definition).options.model_dump(mode="json", exclude_unset=True, exclude_none=True)
    return definition.model_copy(update={"options": options})


def differences(old: Any, new: Any, field: str = "") -> list[tuple[str, Any, Any]]:
    """Each field in which two definition views differ, with its old and its new value."""
    if isinstance(old, dict) and isinstance(new, dict):
        prefix = f"{field}." if field else ""
        return [found for key in {**old, **new} for found in differences(old.get(key), new.get(key), prefix + key)]
    if field == "parameters":
        old_names, new_names = ([parameter["name"] for parameter in side] for side in (old, new))
        if old_names != new_names:
            return [(field, old_names, new_names)]
        pairs = enumerate(zip(old, new, strict=True))
        return [found for index, pair in pairs for found in differences(*pair, f"{field}[{index}]")]
    # To Python, `true` equals 1.0 and `false` equals 0.
    same = old == new and isinstance(old, bool) == isinstance(new, bool)
    return [] if same else [(field, old, new)]


def shown(value: Any) -> str:
    return "not set" if value is None else quoted(value, 200)


def _require_same(session: Session, study: Study, requested: Definition) -> None:
    """A script that is run again resumes, whether it has the first definition or a later one."""
    stored = study_rows.all_definitions(session, study)
    view = {"seed": stored[0]["seed"], **definition_view(requested)}
    if all(differences(version, view) for version in stored):
        _refuse(
            "study_exists",
            f"The study {study.name!r} exists with another definition",
            differences(stored[-1], view),
            "Send the same definition, change the study with `update`, or choose another name.",
        )


def _require_agreement(service: Service, session: Session, cache: str, requested: Definition) -> None:
    def measured(definition: Definition) -> dict[str, Any]:
        leave_out = set(FREE_IN_A_CACHE)
        return {"parameters": [p.model_dump(exclude_defaults=True, exclude=leave_out) for p in definition.parameters]}

    others = [measured(service.definition(session, other)) for other in study_rows.on_cache(session, cache)]
    if others and measured(requested) not in others:
        _refuse(
            "cache_mismatch",
            f"The cache {cache!r} holds studies with other parameters",
            differences(others[0], measured(requested)),
            "Give the same parameters, or name another cache.",
        )


def require_shared_units(service: Service, change: Change, revised: Definition) -> None:
    """Of all that an update may change, only a unit changes what a stored number means."""

    def units(definition: Definition) -> dict[str, Any]:
        return {"parameters": [{"name": p.name, "unit": p.unit} for p in definition.parameters]}

    if revised.cache is None or units(revised) == units(change.definition):
        return
    study_rows.lock_creation(change.session)
    for other in study_rows.on_cache(change.session, revised.cache):
        found = differences(units(service.definition(change.session, other)), units(revised))
        if found and other.id != change.study.id:
            problem = f"The study {other.name!r} shares the cache {revised.cache!r}, and results in two units would mix"
            _refuse("cache_mismatch", problem, found, "Keep the unit, or create a study with another cache.")


def _refuse(code: str, problem: str, found: list[tuple[str, Any, Any]], remedy: str) -> None:
    errors = [FieldError(field, f"is {shown(old)} there and {shown(new)} here") for field, old, new in found[:100]]
    summary = "; ".join(f"{field} {message}" for field, message in errors[:5])
    raise Conflict(code, f"{problem}: {summary}. {remedy}", errors)
