"""The short ways of writing constraints: as text, or by the metric's name."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Mapping, Sequence
from typing import Any

from asktell._connection import Json
from asktell._definition.rules import parse_rule
from asktell._errors import AskTellError

_COMPARISON = re.compile(r"(<=|>=|≤|≥)")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")


def constraint_list(constraints: Any, parameters: Sequence[Json]) -> Any:
    """What is neither is left for the server to judge."""
    if isinstance(constraints, Mapping) and all(isinstance(limits, Mapping) for limits in constraints.values()):
        return [{"metric": metric, **limits} for metric, limits in constraints.items()]
    listed = [constraints] if isinstance(constraints, str) else constraints
    if not isinstance(listed, (list, tuple)):
        return constraints
    return [parse_constraint(entry, parameters) if isinstance(entry, str) else entry for entry in listed]


def parse_constraint(text: str, parameters: Sequence[Json]) -> Json:
    """From `pressure <= 5`, `50 <= yield` or `2 <= pH <= 8`."""
    if _is_rule(text, parameters):
        raise AskTellError("invalid", f"{text[:200]!r} limits parameters, so give it as a rule and not a constraint.")
    parts = [part.strip() for part in _COMPARISON.split(text.replace("−", "-"))]
    terms, rising = parts[::2], {sign in ("<=", "≤") for sign in parts[1::2]}
    if rising == {False}:
        terms.reverse()
    shape = "".join("9" if _NUMBER.fullmatch(term) else "m" if term else "?" for term in terms)
    fields = {"m9": ("metric", "max"), "9m": ("min", "metric"), "9m9": ("min", "metric", "max")}.get(shape)
    if fields is None or len(rising) != 1:
        remedy = "Write it as 'pressure <= 5' or '2 <= pH <= 8', with a decimal point and no unit."
        raise AskTellError("invalid", f"The constraint {text[:200]!r} cannot be read. {remedy}")
    return {field: term if field == "metric" else float(term) for field, term in zip(fields, terms)}


def _is_rule(text: str, parameters: Sequence[Json]) -> bool:
    with contextlib.suppress(AskTellError):
        return bool(parse_rule(text, parameters))
    return False
