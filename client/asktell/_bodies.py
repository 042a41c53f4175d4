"""Python's values as request bodies. Validation is left to the server, which does it for every client."""

from __future__ import annotations

import contextlib
import math
import numbers
import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Union

from asktell._connection import Json
from asktell._errors import AskTellError

Parameters = Union[Mapping[str, Any], Sequence[Mapping[str, Any]]]
RESULT_FIELDS = frozenset({"value", "failed", "metrics", "params", "gradient", "note"})
# Well inside the server's limit on a note, so that a long message never costs the tell.
TEXT_LENGTH = 4000


class Unconverted(str):
    """The text of an object that JSON has no form for."""


class NoValue(ValueError):
    """An objective returned no value."""


def plain(item: Any) -> Any:
    """Strict JSON from numpy's and other libraries' numbers and arrays."""
    if item is None or isinstance(item, (str, int)):
        return item
    if isinstance(item, float):
        return float(item) if math.isfinite(item) else str(float(item))
    if isinstance(item, bytes):
        return item.decode(errors="replace")
    if isinstance(item, Mapping):
        return {str(key): plain(entry) for key, entry in item.items()}
    if isinstance(item, (list, tuple)):
        return [plain(entry) for entry in item]
    return plain(_builtin(item))


def _builtin(item: Any) -> Any:
    """The number or list that an object of another type stands for, or else its text."""
    if isinstance(item, numbers.Complex) and not isinstance(item, numbers.Real):
        return Unconverted(item) if item.imag else item.real
    # Each library refuses a conversion with an exception of its own choice.
    with contextlib.suppress(Exception):
        # numpy's longdouble, and quantities with a unit, return their own type.
        if type(converted := item.tolist()) is not type(item):
            return converted
    with contextlib.suppress(Exception):
        if isinstance(item, Iterable):
            return list(item)
    try:
        return int(item) if isinstance(item, numbers.Integral) else float(item)
    except OverflowError:
        return math.inf if item > 0 else -math.inf
    except Exception:
        return Unconverted(item)


def given(**fields: Any) -> Json:
    return {name: plain(item) for name, item in fields.items() if item is not None}


def new_request_id() -> str:
    return os.urandom(16).hex()


def parameter_list(parameters: Parameters) -> list[Any]:
    if isinstance(parameters, Mapping):
        return [plain({"name": name, **_parameter(name, shape)}) for name, shape in parameters.items()]
    return plain(parameters)


def _parameter(name: str, shape: Any) -> Mapping[str, Any]:
    if isinstance(shape, Mapping):
        return shape
    if isinstance(shape, range) and shape:
        step = {"step": abs(shape.step)} if abs(shape.step) > 1 else {}
        low, high = sorted((shape[0], shape[-1]))
        return {"type": "int", "low": low, "high": high, **step}
    if isinstance(shape, tuple) and not any(isinstance(entry, str) for entry in shape):
        if len(shape) == 2:
            low, high = shape
            return {"low": None if low == -math.inf else low, "high": None if high == math.inf else high}
    elif isinstance(shape, (list, tuple)) or getattr(shape, "ndim", 0) == 1:
        return {"choices": shape}
    raise AskTellError(
        "invalid",
        f"Parameter {name!r} cannot be {shape!r}. Give a tuple (low, high), a list of choices, "
        'a range of integers, or a dict such as {"start": 1.0}.',
    )


def result_from(returned: Any) -> Json:
    """The fields of a tell, from what an objective returned: a value, or a mapping with one."""
    if not isinstance(returned, Mapping):
        if returned is None:
            raise NoValue("The objective returned None. Return the value, or NaN for a failed measurement.")
        return {"value": plain(returned)}
    fields = plain(returned)
    if "value" not in fields and not fields.get("failed"):
        raise NoValue(f'The result has no "value": {shorten(str(fields))}')
    result = {key: item for key, item in fields.items() if key in RESULT_FIELDS}
    for key, item in fields.items():
        if key in RESULT_FIELDS:
            continue
        if (isinstance(item, (int, float)) and not isinstance(item, bool)) or item in ("nan", "inf", "-inf"):
            result["metrics"] = {key: item, **(result.get("metrics") or {})}
        else:
            result["note"] = shorten(f"{result.get('note') or ''}\n{key}: {item}".strip())
    return result


def shorten(text: str) -> str:
    half = TEXT_LENGTH // 2
    return text if len(text) <= TEXT_LENGTH else f"{text[:half]} … {text[-half:]}"
