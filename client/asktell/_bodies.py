"""Python's values as request bodies. Judging them is left to the server, which does it for every client."""

from __future__ import annotations

import math
import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Union

from asktell._connection import Json
from asktell._errors import AskTellError

Parameters = Union[Mapping[str, Any], Sequence[Mapping[str, Any]]]
RESULT_FIELDS = frozenset({"value", "failed", "metrics", "params", "gradient", "note"})
# Well inside the server's limit on a note, so that a long message never costs the tell.
TEXT_LENGTH = 4000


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
    if hasattr(item, "tolist"):
        return plain(item.tolist())
    if isinstance(item, Iterable):
        return [plain(entry) for entry in item]
    try:
        return plain(float(item))
    except (TypeError, ValueError):
        return str(item)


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
    if isinstance(returned, float) or not isinstance(returned, Mapping):
        if returned is None:
            raise ValueError("The objective returned None. Return the value, or NaN for a failed measurement.")
        return {"value": plain(returned)}
    fields = plain(returned)
    if "value" not in fields and not fields.get("failed"):
        raise ValueError(f'The result has no "value": {shorten(str(fields))}')
    result = {key: item for key, item in fields.items() if key in RESULT_FIELDS}
    for key, item in fields.items():
        if key in RESULT_FIELDS:
            continue
        if isinstance(item, (int, float)) and not isinstance(item, bool):
            result["metrics"] = {key: item, **(result.get("metrics") or {})}
        else:
            result["note"] = shorten(f"{result.get('note') or ''}\n{key}: {item}".strip())
    return result


def shorten(text: str) -> str:
    half = TEXT_LENGTH // 2
    return text if len(text) <= TEXT_LENGTH else f"{text[:half]} … {text[-half:]}"
