"""A state comes back from strict JSON exactly as it was."""

import json
from dataclasses import dataclass, field

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.typing import NDArray

from asktell_service.search.arrays import Mask, Matrix
from asktell_service.search.state import PACK_ABOVE, UnreadableState, dump, load


@dataclass
class Inner:
    number: float
    flags: Mask


@dataclass
class Record:
    table: Matrix
    counts: NDArray[np.int8]
    inners: list[Inner]
    named: dict[str, float] = field(default_factory=dict)
    maybe: Inner | None = None


def through_json(record):
    return load(Record, json.loads(json.dumps(dump(record), allow_nan=False)))


@settings(derandomize=True, max_examples=60, deadline=None, database=None)
@given(st.lists(st.floats(), min_size=1, max_size=5), st.sampled_from([1, 3, PACK_ABOVE + 1]))
def test_every_float_survives_in_small_and_packed_arrays(numbers, rows):
    inners = [Inner(number, np.array([True, False])) for number in numbers]
    record = Record(np.tile(numbers, (rows, 1)).T, np.ones(rows, np.int8), inners, {"a": numbers[0]}, inners[0])
    restored = through_json(record)
    np.testing.assert_array_equal(restored.table, record.table, strict=True)
    np.testing.assert_array_equal(restored.counts, record.counts, strict=True)
    np.testing.assert_array_equal([inner.number for inner in restored.inners], numbers)
    np.testing.assert_array_equal(restored.maybe.flags, [True, False], strict=True)
    np.testing.assert_equal(restored.named, record.named)
    assert restored.table.flags.writeable


def test_a_field_that_an_older_state_lacks_takes_its_default():
    assert load(Record, {"table": [[1]], "counts": [], "inners": []}).named == {}


@pytest.mark.parametrize(
    "damage", [{"table": "x"}, {"inners": 3}, {"unknown": 1}, {"table": {"shape": [1], "dtype": "<f8", "zlib": "AAAA"}}]
)
def test_a_damaged_state_is_unreadable(damage):
    with pytest.raises(UnreadableState):
        load(Record, {"table": [[1]], "counts": [], "inners": [], **damage})
