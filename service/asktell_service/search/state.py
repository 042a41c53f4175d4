"""Converts an algorithm's state between a dataclass and plain JSON, exactly."""

import base64
import dataclasses
import functools
import math
import types
import typing
import zlib
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from asktell_service.search.algorithm import State

Record = TypeVar("Record")

# An array field with more numbers than this is saved as compressed bytes, which read many times faster.
PACK_ABOVE = 2_000


class UnreadableState(Exception):
    """A saved state is damaged, or comes from a later release."""


def dump(record: Any) -> State:
    """A dataclass of numbers, strings, arrays, lists, dicts and other dataclasses, as JSON."""
    return {name: _field(getattr(record, name)) for name in _names(record.__class__)}


def load(kind: type[Record], state: State) -> Record:
    """A fresh dataclass, safe to change. A field that the state lacks takes its default."""
    try:
        return _reader(typing.cast(Any, kind))(state)
    except (TypeError, ValueError, KeyError, AttributeError, zlib.error) as error:
        raise UnreadableState(f"it is not a {kind.__name__}: {error!r}") from error


@functools.cache
def _names(kind: Any) -> list[str]:
    return [field.name for field in dataclasses.fields(kind)]


def _field(value: Any) -> Any:
    if value is None or type(value) in (int, str, bool):
        return value
    if hasattr(value, "__dataclass_fields__"):
        return dump(value)
    if not isinstance(value, np.ndarray) or value.size <= PACK_ABOVE:
        return _plain(value)
    packed = base64.b64encode(zlib.compress(value.tobytes(), level=1)).decode()
    return {"shape": list(value.shape), "dtype": value.dtype.str, "zlib": packed}


def _array(value: Any, dtype: Any) -> Any:
    if isinstance(value, dict):
        value = np.frombuffer(zlib.decompress(base64.b64decode(value["zlib"])), value["dtype"]).reshape(value["shape"])
    return np.array(value, dtype)


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        finite = value.dtype.kind != "f" or not value.size or np.isfinite(value).all()
        return value.tolist() if finite else _plain(value.tolist())
    if isinstance(value, float):
        # JSON has no infinity or NaN; float() and numpy read these words back.
        return value if math.isfinite(value) else repr(value)
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    return dump(value) if dataclasses.is_dataclass(value) else value


@functools.cache
def _reader(kind: Any) -> Callable[[Any], Any]:
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if origin is np.ndarray:
        (dtype,) = typing.get_args(arguments[1])
        return lambda value: _array(value, dtype)
    if hasattr(origin, "__value__"):  # numpy may define NDArray with a `type` statement
        return lambda value: _array(value, arguments[0])
    if origin in (typing.Union, types.UnionType):
        (present,) = (argument for argument in arguments if argument is not type(None))
        read_present = _reader(present)
        return lambda value: None if value is None else read_present(value)
    if origin is list:
        read_item = _reader(arguments[0])
        return lambda value: [read_item(item) for item in value]
    if origin is dict:
        return lambda value: {key: _reader(arguments[1])(item) for key, item in value.items()}
    if isinstance(kind, type) and dataclasses.is_dataclass(kind):
        hints = typing.get_type_hints(kind)
        field_reader = functools.cache(lambda name: _reader(hints[name]))
        return lambda value: kind(**{name: field_reader(name)(item) for name, item in value.items()})
    if kind in (float, int, bool, str):
        return kind
    if kind is Any or origin is typing.Literal:
        return lambda value: value
    raise NotImplementedError(f"A state cannot hold a {kind}.")
