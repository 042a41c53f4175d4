"""The generator adapter: the cache as journal, its count of hits, and speculation."""

import random

import pytest

from asktell_service.algorithms.offline import OfflineStudy
from asktell_service.search.history import Result
from asktell_service.search.sequential.adapter import IDLE_ITERATIONS
from tests.support.offline_runs import ROSENBROCK_START, box, drive, minimize, rosenbrock, starting_at

SPECULATING = [
    ("nelder-mead", {}),
    ("hooke-jeeves", {}),
    ("coordinate-search", {"poll": "opportunistic"}),
    ("coordinate-search", {"poll": "dynamic"}),
    ("mads", {"search": False}),
]


def bowl(x):
    return sum((i + 1) * (v - 0.3 * i) ** 2 for i, v in enumerate(x)) + x[0] * x[-1]


def test_a_hit_is_a_needed_point_that_was_known_before():
    # The polls are {1, -1}, {2, 0}, {3, 1} and {2.5, 1.5}, of which 0 and 1 come a second time.
    for workers in (1, 2):
        trace = minimize(
            "coordinate-search", lambda x: abs(x[0] - 2), starting_at(0, scale=1), workers=workers, budget=7
        )
        assert trace.points == [[0], [1], [-1], [2], [3], [2.5], [1.5]]
        assert trace.study.cache_hits == 2


def test_asking_again_while_waiting_counts_nothing_and_saves_nothing():
    study = OfflineStudy(algorithm="coordinate-search", parameters=starting_at(0, scale=1))
    drive(study, lambda x: abs(x[0] - 2), most=3)
    assert len(study.ask(5)) == 1
    saved = study.checkpoint
    assert study.ask(5) == study.ask(5) == []
    assert (study.checkpoint, study.cache_hits, study.stop) == (saved, 1, None)


@pytest.mark.parametrize(("name", "options"), SPECULATING, ids=str)
def test_speculation_saves_rounds_and_changes_neither_the_path_nor_the_hits(name, options):
    fields = {"options": {**options, "tolerance": 1e-3}}
    alone, together = (minimize(name, bowl, starting_at(2, 2, 2), workers=workers, **fields) for workers in (1, 4))
    assert "speculate" not in alone.whys
    assert set(map(tuple, alone.points)) < set(map(tuple, together.points))
    assert together.study.checkpoint.state["run"] == alone.study.checkpoint.state["run"]
    assert together.study.cache_hits == alone.study.cache_hits
    assert together.rounds < 0.65 * alone.rounds


def test_the_last_of_the_budget_is_not_spent_on_guesses():
    trace = minimize("nelder-mead", rosenbrock, ROSENBROCK_START, workers=4, budget=30)
    assert "speculate" in trace.whys
    assert "speculate" not in trace.whys[-4:]


@pytest.mark.parametrize("name", ["multidirectional-search", "implicit-filtering", "line-search", "direct", "genetic"])
def test_the_order_of_tells_does_not_change_the_path(name):
    fields = {"algorithm": name, "parameters": box(*[(-2, 3)] * 3), "budget": 60}
    study, points = OfflineStudy(**fields), []
    while trials := study.ask(3):
        points += [trial.values for trial in trials]
        for trial in random.Random(len(points)).sample(trials, len(trials)):
            study.tell(trial, bowl(trial.values))
    assert points == drive(OfflineStudy(**fields), bowl).points


def test_a_long_path_through_known_results_is_not_taken_for_exhaustion():
    known = 5 * IDLE_ITERATIONS
    study = OfflineStudy(algorithm="coordinate-search", parameters=starting_at(0, scale=1))
    study.add(*(Result([float(x)], -float(x)) for x in range(-1, known)))
    assert [trial.values for trial in study.ask()] == [[known]]


@pytest.mark.parametrize("name", ["nelder-mead", "hooke-jeeves", "line-search"])
def test_a_second_study_over_the_same_results_pays_nothing(name):
    first = minimize(name, bowl, starting_at(2, 2))
    second = OfflineStudy(algorithm=name, parameters=starting_at(2, 2))
    second.add(*first.study.results)
    assert second.ask() == []
    assert second.stop == first.study.stop
    assert second.cache_hits == len(first.points) + first.study.cache_hits


def test_without_a_start_it_begins_at_the_best_known_point():
    study = OfflineStudy(algorithm="coordinate-search", parameters=box((0, 8)))
    study.add(Result([1.0], 5.0), Result([5.5], 2.0), Result([9.0], 0.0))
    assert [trial.values for trial in study.ask(2)] == [[7.5], [3.5]]
