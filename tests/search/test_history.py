"""The history and its index against a plain list."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from asktell_service.algorithms.offline import OfflineStudy
from asktell_service.search.history import Result
from asktell_service.search.sampling import Novelty
from tests.support.offline_runs import box

quick = settings(derandomize=True, max_examples=100, deadline=None, database=None)
# Few places, so that they repeat. The last is out of bounds.
place = st.lists(st.sampled_from([0.0, 0.1, 0.3, 1.0, 1.5]), min_size=2, max_size=2)
result = st.builds(
    Result,
    place,
    st.none() | st.integers(-3, 3).map(float),
    st.fixed_dictionaries({"load": st.integers(-1, 2).map(float)}),
    gradient=st.none(),
    asked=st.none() | place,
)


def new_study(**fields):
    return OfflineStudy(algorithm="random", parameters=box((0, 1), (0, 1)), **fields)


@quick
@given(st.lists(st.lists(result, max_size=6), max_size=5), st.lists(place, min_size=1, max_size=6))
def test_rows_are_found_where_they_were_measured_or_asked(batches, places):
    study = new_study()
    for batch in batches:
        study.add(*batch)
    expected = [[row for row, r in enumerate(study.results) if x in (r.settings, r.asked)] for x in places]
    points = study.space.to_scaled(places)[0]
    for blurred in (points, points + 0.7 - 0.7):
        assert [study.history.rows_at(point) for point in blurred] == expected
        assert list(map(study.history.rows_at, blurred)) == expected
    assert not any(list(map(study.history.rows_at, points + 1e-12)))
    for point, rows in zip(points, expected, strict=True):
        if told := [study.results[row].value for row in rows if study.results[row].value is not None]:
            assert study.history.lookup(point).value == pytest.approx(np.mean(told))
        elif rows:
            assert study.history.lookup(point).failed


@quick
@given(st.lists(st.lists(result, max_size=6), max_size=5), st.sampled_from(["minimize", "maximize"]))
def test_best_is_the_first_of_the_best_rank_within_the_bounds(batches, goal):
    study = new_study(goal=goal, constraints=[{"metric": "load", "max": 0}])
    for batch in batches:
        study.add(*batch)
    ranks = [
        (max(r.metrics["load"], 0), r.value if goal == "minimize" else -r.value, row)
        for row, r in enumerate(study.results)
        if r.value is not None and max(r.settings) <= 1
    ]
    assert study.history.best_row == (min(ranks)[2] if ranks else None)


@quick
@given(st.lists(result, max_size=4), st.lists(place, max_size=3), st.lists(place, max_size=8))
def test_novelty_admits_each_new_point_once(results, pending, places):
    study = new_study()
    study.add(*results)
    taken = [*pending, *(r.settings for r in results), *(r.asked for r in results)]
    expected = [x not in taken + places[:i] for i, x in enumerate(places)]
    points, open_points = study.space.to_scaled(places)[0], study.space.to_scaled(pending)[0]
    assert list(map(Novelty(study.space, study.history, open_points).admit, points)) == expected


@pytest.mark.parametrize("again", [None, 0, 59, 60, 119])
def test_novelty_finds_one_repeat_in_a_large_batch(again):
    study, rows = new_study(), np.random.default_rng(0).random((120, 2)).tolist()
    points = study.space.to_scaled(rows)[0]
    novelty = Novelty(study.space, study.history, points[:0])
    assert all(map(novelty.admit, points[:60]))
    batch = points[60:] if again is None else np.vstack([points[60:], points[again] + 0.7 - 0.7])
    assert list(map(novelty.admit, batch)) == [True] * 60 + [False] * (again is not None)
    assert not any(map(novelty.admit, points))


def test_a_bulk_import_is_indexed_among_earlier_rows():
    study, rows = new_study(), np.random.default_rng(0).random((1000, 2)).tolist()
    for batch in (rows[:10], rows[10:900], rows[900:]):
        study.add(*(Result(row, 1.0) for row in batch))
    assert list(map(study.history.rows_at, study.space.to_scaled(rows)[0])) == [[row] for row in range(1000)]


@pytest.mark.parametrize("constraints", [[], [{"metric": "load", "max": 0}]])
def test_no_number_is_a_failure_and_a_huge_one_is_not(constraints):
    study = new_study(constraints=constraints)
    study.add(*(Result([0, 0], value, {"load": 0}) for value in (None, math.nan, 1.7e308, -1.7e308)))
    assert [study.history.outcome(row).failed for row in range(4)] == [True, True, False, False]
    assert math.isfinite(np.ptp(study.history.values[2:]))
