"""Finds the values that a definition mentions and its parameters cannot take. Most are slips of the pen."""

from collections.abc import Iterator

from asktell_service.errors import invalid, quoted, suggestion
from asktell_service.fields import as_list
from asktell_service.search.definition import Definition, Parameter, Value
from asktell_service.search.space import EmptyDomain
from asktell_service.search.space.kinds import domain_of, why_empty


def check_references(definition: Definition, earlier: Definition | None = None) -> None:
    """What an `earlier` definition mentioned may stay: it counts again when the bounds or choices come back."""
    mentioned = {(parameter.name, value) for _, parameter, value in _references(earlier)} if earlier else set()
    for field, parameter, value in _references(definition):
        if (parameter.name, value) not in mentioned:
            _check(field, parameter, value)
    for position, parameter in enumerate(definition.parameters):
        described = set(parameter.read_known(parameter.descriptors or ()))
        if described and (missing := [choice for choice in parameter.choices or () if choice not in described]):
            raise invalid(
                f"parameters[{position}].descriptors", f"{quoted(missing[0])} has none. Describe every choice."
            )
    if earlier is None or _starts(definition) != _starts(earlier):
        _check_start(definition)


def _references(definition: Definition) -> Iterator[tuple[str, Parameter, Value]]:
    by_name = {parameter.name: parameter for parameter in definition.parameters}
    for position, parameter in enumerate(definition.parameters):
        for choice in parameter.descriptors or ():
            yield f"parameters[{position}].descriptors", parameter, choice
        for name, values in (parameter.when or {}).items():
            yield from ((f"parameters[{position}].when.{name}", by_name[name], value) for value in values)
    for index, rule in enumerate(definition.rules or ()):
        for name, match in (rule.forbid or {}).items():
            if not isinstance(match, dict):
                yield from ((f"rules[{index}].forbid.{name}", by_name[name], value) for value in as_list(match))
    for name, column in (definition.candidate_columns or {}).items():
        parameter = by_name[name]
        # Of a plain range, only the ends can be out of place.
        if parameter.choices or parameter.resolution:
            places = dict(zip(reversed(column), reversed(range(len(column))), strict=True))
        else:
            places = {end: column.index(end) for end in (min(column), max(column))}
        yield from ((f"candidates[{place}].{name}", parameter, value) for value, place in places.items())


def _check(field: str, parameter: Parameter, value: Value) -> None:
    known = parameter.read_known([value])
    if parameter.choices is not None and not known:
        nearest = suggestion(str(value), map(str, parameter.choices))
        raise invalid(field, f"{quoted(value)} is not one of the choices of {parameter.name!r}. {nearest}")
    if not known or not parameter.allows(known[0]):
        remedy = "Correct it, or change the parameter."
        raise invalid(field, f"{quoted(value)} is outside the bounds of {parameter.name!r}, or off its steps. {remedy}")


def _starts(definition: Definition) -> dict[str, Value]:
    return {p.name: p.start for p in definition.parameters if p.start is not None and not p.context}


def _check_start(definition: Definition) -> None:
    """A start for only some of the parameters must leave the others room to meet the rules."""
    if (starts := _starts(definition)) and (definition.rules or definition.candidates):
        try:
            domain_of(definition).fixing(starts, must_exist=False)
        except EmptyDomain:
            first = definition.positions[next(iter(starts))]
            reason = why_empty(definition, starts, must_exist=False)
            raise invalid(f"parameters[{first}].start", f"{reason}. Move the `start`, or remove it.") from None
