"""Change a study's plan. All of its data carries over."""

from typing import Any

from asktell_service.errors import Invalid, invalid
from asktell_service.fields import as_text, parse
from asktell_service.search.definition import Definition, Parameter
from asktell_service.storage.queries import study_rows
from asktell_service.studies.change import Change
from asktell_service.studies.manage.create import checked, differences, require_shared_units, shown
from asktell_service.studies.requests import Update
from asktell_service.studies.service import Service
from asktell_service.studies.validation import parameter_index
from asktell_service.studies.views import definition_view

# The algorithm's state rests on these, and not on the budget or the lease.
SEARCH_FIELDS = ("parameters", "algorithm", "options", "noise")
RANGE_FIELDS = ("low", "high", "step", "scale", "log")


def update(service: Service, name: str, request: Update, author: str | None = None) -> None:
    with service.changing(name, author or request.worker) as change:
        if change.is_repeat(request.receipt_key("update")):
            return
        study, because = change.study, f" Reason: {request.reason}" if request.reason else ""
        revised = _revised(change.definition, request)
        require_shared_units(service, change, revised)
        _redefine(change, revised, because)
        if request.paused is not None and request.paused != bool(study.paused):
            study.paused = int(request.paused)
            study.search_revision += 1
            change.log(*(("paused", f"Paused.{because}") if request.paused else ("resumed", f"Resumed.{because}")))
        if request.restart:
            change.restart("that was asked for")


def _redefine(change: Change, definition: Definition, because: str) -> None:
    old, new, study = definition_view(change.definition), definition_view(definition), change.study
    if not (found := differences(old, new)):
        return
    study.definition_version += 1
    study.budget = definition.budget
    study_rows.add_definition(change.session, study, new)
    changes = []
    for field, before, after in found[:50]:
        for index, parameter in enumerate(definition.parameters if field.startswith("parameters") else ()):
            field = field.replace(f"parameters[{index}].", f"{parameter.name}: ")
        changes.append(f"{field} from {shown(before)} to {shown(after)}")
    change.log("updated", f"Changed {'; '.join(changes)}.{because}")
    if changed := [field for field in SEARCH_FIELDS if differences(old.get(field), new.get(field))]:
        change.restart(f"its {' and '.join(changed)} changed")
    else:
        change.reopen()


def _revised(definition: Definition, request: Update) -> Definition:
    body = definition_view(definition)
    if request.algorithm not in (None, definition.algorithm):
        body["options"] = {}
    for field in request.model_fields_set & {"budget", "lease_seconds", "algorithm", "options", "noise"}:
        body[field] = getattr(request, field)
    revised: set[int] = set()
    for position, patch in enumerate(request.parameters or ()):
        field = f"parameters[{position}]"
        patch = {as_text(key).strip().lower(): value for key, value in patch.items()}
        try:
            index = parameter_index(definition, as_text(patch.get("name")), f"{field}.name")
        except ValueError:
            raise invalid(f"{field}.name", "Name the parameter to change.") from None
        if index in revised:
            raise invalid(f"{field}.name", "This parameter is listed twice. Keep one.")
        revised.add(index)
        body["parameters"][index] = _patched(definition.parameters[index], patch, field).model_dump()
    return checked(parse(Definition, body))


def _patched(old: Parameter, patch: dict[str, Any], field: str) -> Parameter:
    kept = old.model_dump(exclude_defaults=True)
    if patch.get("choices") is not None:
        kept = {key: value for key, value in kept.items() if key not in RANGE_FIELDS}
    elif patch.get("low") is not None or patch.get("high") is not None:
        kept.pop("choices", None)
    merged = {**kept, **patch, "name": old.name}
    # The old start may not fit the new bounds. It has served, so it gives way.
    starts = [merged.get("start")]
    if "start" not in patch and old.start is not None:
        starts += [None, merged.get("low"), merged.get("high")]
    refusals = []
    for start in starts:
        try:
            new = parse(Parameter, {**merged, "start": start}, within=field)
            break
        except Invalid as refusal:
            refusals.append(refusal)
    else:
        raise refusals[0]
    if new.unordered != old.unordered:
        raise invalid(f"{field}.choices", "Strings cannot become numbers, nor numbers strings. Create a new study.")
    if new.log != old.log:
        raise invalid(f"{field}.log", "A parameter keeps its log scale or its plain one. Create a new study.")
    return new
