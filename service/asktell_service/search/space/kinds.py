"""Chooses the kind of domain for a study, and explains one that holds no point."""

import bisect
from collections.abc import Mapping, Sequence

from asktell_service.errors import invalid
from asktell_service.search.definition import Definition, Value
from asktell_service.search.definition.rule import Rule
from asktell_service.search.space.box import Box
from asktell_service.search.space.domain import Domain, EmptyDomain
from asktell_service.search.space.listed import Listed
from asktell_service.search.space.ruled import Ruled


def domain_of(definition: Definition) -> Domain:
    try:
        return _domain(definition, definition.rules or [])
    except EmptyDomain:
        reason = why_empty(definition, {})
        raise invalid("rules" if "rules[" in reason else "candidates", f"{reason}. Loosen a rule or a bound.") from None


def why_empty(definition: Definition, fixed: Mapping[str, Value], *, must_exist: bool = True) -> str:
    """Names the rules that leave no point, in a sentence without its full stop."""
    rules = definition.rules or []
    named = [f"rules[{index}] ({rules[index]})" for index in _conflict(definition, fixed, must_exist)]
    subject = "No candidate" if definition.candidates else "No setting"
    values = ", ".join(f"{name} = {value}" for name, value in fixed.items())
    where = f"with {values}" if fixed else "within the bounds and on the steps"
    return f"{subject} {where} meets {' together with '.join(named)}" if named else f"{subject} exists {where}"


def _domain(definition: Definition, rules: Sequence[Rule]) -> Domain:
    parameters = definition.parameters
    if definition.candidate_columns:
        return Listed(parameters, rules, definition.candidate_columns)
    return Ruled(parameters, rules) if rules or any(p.when for p in parameters) else Box(parameters)


def _conflict(definition: Definition, fixed: Mapping[str, Value], must_exist: bool) -> list[int]:
    """Some rules that cannot be met together, none of them needless. Each is found by bisection."""
    rules = definition.rules or []

    def is_empty(indices: list[int]) -> bool:
        try:
            _domain(definition, [rules[index] for index in indices]).fixing(fixed, must_exist=must_exist)
        except EmptyDomain:
            return True
        return False

    found: list[int] = []
    end = len(rules)
    while end and not is_empty(found):
        end = bisect.bisect_left(range(end - 1), True, key=lambda last: is_empty([*range(last + 1), *found]))
        found.insert(0, end)
    return found
