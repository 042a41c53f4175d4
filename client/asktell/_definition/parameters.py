"""The short ways of writing parameters and objectives."""

from __future__ import annotations

import inspect
import math
import warnings
from collections.abc import Mapping, Sequence
from typing import Any, Union

from asktell._bodies import plain
from asktell._connection import Json
from asktell._errors import AskTellError

Parameters = Union[Mapping[str, Any], Sequence[Mapping[str, Any]]]


def parameter_list(parameters: Parameters) -> Any:
    """What is not a dict by name is left for the server to judge."""
    if isinstance(parameters, Mapping):
        return [{"name": str(name), **_parameter(name, shape)} for name, shape in parameters.items()]
    return parameters if isinstance(parameters, (list, tuple)) else plain(parameters)


def objective_list(objectives: Any) -> Any:
    """From each metric's name to its goal, or to a dict of the protocol's fields."""
    if not isinstance(objectives, Mapping) or isinstance(objectives.get("metric"), str):
        return objectives
    for metric, wish in objectives.items():
        if not isinstance(wish, (str, Mapping)):
            remedy = 'Give "maximize", "minimize", or a dict such as {"target": 532}.'
            raise AskTellError("invalid", f"Objective {metric!r} cannot be {wish!r}. {remedy}")
    return [
        {"metric": metric, **({"goal": wish} if isinstance(wish, str) else wish)} for metric, wish in objectives.items()
    ]


def spanning(candidates: Sequence[Json]) -> list[Json]:
    """Parameters for a study that is given candidates alone."""
    parameters = []
    for name in dict.fromkeys(name for row in candidates for name in row):
        values = [row[name] for row in candidates if name in row]
        if all(isinstance(value, (int, float)) and not isinstance(value, bool) for value in values):
            kind = {"type": "int"} if all(isinstance(value, int) for value in values) else {}
            parameters.append({"name": name, **kind, "low": min(values), "high": max(values)})
        else:
            parameters.append({"name": name, "choices": list({repr(value): value for value in values}.values())})
    return parameters


def _parameter(name: str, shape: Any) -> Mapping[str, Any]:
    if isinstance(shape, Mapping):
        return shape
    if isinstance(shape, range) and shape:
        step = {"step": abs(shape.step)} if abs(shape.step) > 1 else {}
        low, high = sorted((shape[0], shape[-1]))
        return {"type": "int", "low": low, "high": high, **step}
    if isinstance(shape, tuple) and not any(
        isinstance(plain(entry), bool) or isinstance(entry, str) for entry in shape
    ):
        if len(shape) == 2:
            low, high = shape
            return {"low": None if low == -math.inf else low, "high": None if high == math.inf else high}
    elif isinstance(shape, (list, tuple)) or getattr(shape, "ndim", 0) == 1:
        if isinstance(shape, list) and [type(entry) in (int, float) for entry in plain(shape)] == [True, True]:
            _warn_of_two_choices(name, *plain(shape))
        return {"choices": shape}
    raise AskTellError(
        "invalid",
        f"Parameter {name!r} cannot be {shape!r}. Give a tuple (low, high), a list of choices, "
        'a range of integers, or a dict such as {"start": 1.0}.',
    )


def _warn_of_two_choices(name: str, first: float, second: float) -> None:
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("asktell."):
        frame, level = frame.f_back, level + 1
    warnings.warn(
        f"Parameter {name!r} has only the two choices {first} and {second}. For a range, write ({first}, {second}). "
        f'If two choices are meant, write {{"choices": [{first}, {second}]}}.',
        stacklevel=level,
    )
