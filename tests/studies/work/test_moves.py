"""`max_move`, `safe` and `drift` over HTTP."""

import itertools

import numpy as np
import pytest

from tests.studies.work.test_leases import let_lapse
from tests.support.api import XY, checked, unique_name

SLOW = [{**knob, "start": 0, "max_move": 1} for knob in XY]
SAFE = [{"metric": "loss", "max": 5, "safe": True}]


def distance(first, second):
    return np.abs(np.subtract(first, second)).max()


def walk(study, steps, **ask):
    points = []
    for _ in range(steps):
        trial = study.take(**ask)
        study.tell(trial["id"], sum(trial["x"]))
        points.append(trial["x"])
    return points


def is_slow(points):
    return all(distance(*pair) <= 1 for pair in itertools.pairwise(points))


def test_a_batch_is_one_path_from_the_start(api):
    points = [trial["x"] for trial in api.create(SLOW).ask(count=30)["trials"]]
    assert len(points) == 30
    assert points[0] == [0, 0]
    assert is_slow(points)
    assert np.ptp(points) > 2


def test_a_move_counts_from_what_was_really_set(api):
    study = api.create(SLOW)
    study.tell(study.take()["id"], 1, params={"x": 4, "y": -4})
    assert distance(study.take()["x"], [4, -4]) <= 1


def test_each_named_worker_has_a_path_of_its_own(api):
    study = api.create(SLOW)
    study.tell(study.take(worker="a")["id"], 1, params={"x": 4, "y": 4})
    paths = {"a": [[4, 4]], "b": [[0, 0]]}
    for worker in "ab" * 6:
        paths[worker] += walk(study, 1, worker=worker)
    assert all(map(is_slow, paths.values()))


@pytest.mark.parametrize("ask", [{}, {"worker": "new", "one_machine": True}])
def test_workers_can_share_a_machine(one_api, ask):
    study = one_api.create(SLOW)
    study.tell(study.take(worker="a")["id"], 1, params={"x": 4, "y": 4})
    assert distance(study.take(**ask)["x"], [4, 4]) <= 1


def test_a_lapsed_trial_goes_only_to_a_worker_that_can_reach_it(api):
    study = api.create(SLOW)
    study.tell(study.take(worker="far")["id"], 1, params={"x": 4, "y": 4})
    lapsed = let_lapse(study, worker="far")
    assert distance(study.take(worker="near")["x"], [0, 0]) <= 1
    assert study.take(worker="far")["id"] == lapsed


def test_a_worker_whose_trial_went_to_another_moves_on_from_that_trial(api):
    study = api.create(SLOW, seed=3)
    walk(study, 1, worker="a")
    lapsed = let_lapse(study, worker="a")
    taken = study.take(worker="b")
    assert taken["id"] == lapsed
    assert is_slow([taken["x"], *walk(study, 3, worker="a")])


def test_a_trial_that_nobody_can_reach_gives_its_budget_back(api):
    study = api.create(SLOW, budget=2)
    study.tell(study.take(worker="far")["id"], 1, params={"x": 4, "y": 4})
    let_lapse(study, worker="far")
    assert distance(study.take(worker="near")["x"], [0, 0]) <= 1
    assert "out of reach" in study.events("withdrawn")[0]["message"]


def test_a_limit_that_is_set_later_counts_from_the_last_trial(api):
    study = api.create()
    for _ in range(2):
        last = walk(study, 3, worker="a")[-1]
        study.post("update", parameters=[{"name": name, "max_move": 1} for name in "xy"])
        assert is_slow([last, *walk(study, 3, worker="a")])
        study.post("update", parameters=[{"name": name, "max_move": None} for name in "xy"])


@pytest.mark.parametrize("bounds", [{"low": 4}, {"low": 5}])
def test_bounds_that_leave_the_machine_behind_cause_no_jump(one_api, bounds):
    study = one_api.create(SLOW)
    walk(study, 1)
    study.post("update", parameters=[{"name": "x", **bounds}])
    reply = study.ask()
    assert (reply["trials"], reply["stop"]) == ([], "out_of_reach")
    assert "x is at 0" in reply["reason"]
    assert study.get()["status"] == "active"


def test_a_fixed_value_out_of_reach_causes_no_jump(one_api):
    study = one_api.create(SLOW, algorithm="auto")
    walk(study, 1)
    assert study.ask(fixed={"x": 3})["stop"] == "out_of_reach"
    assert study.take(fixed={"x": 1})["x"][0] == 1


def test_a_safe_study_hands_out_nothing_until_its_start_is_measured(one_api):
    study = one_api.create(SLOW, algorithm="auto", constraints=SAFE)
    assert study.take(count=4)["x"] == [0, 0]
    assert study.ask()["status"] == "wait"
    study.tell(1, 1, metrics={"loss": 1})
    assert distance(study.take()["x"], [0, 0]) < 0.2


def test_a_start_that_is_not_safe_ends_the_study_until_another_is_given(one_api):
    study = one_api.create([{**knob, "start": 0} for knob in XY], algorithm="auto", constraints=SAFE)
    study.tell(study.take()["id"], 1, metrics={"loss": 9})
    assert study.ask()["stop"] == "unsafe_start"
    study.post("update", parameters=[{"name": "x", "start": 2}])
    assert study.take()["x"] == [2, 0]


def test_the_start_of_a_safe_study_does_not_give_way_to_new_bounds(one_api):
    study = one_api.create([{"name": "x", "start": 0}], algorithm="auto", constraints=SAFE)
    (error,) = study.post("update", 422, parameters=[{"name": "x", "low": 1}])["errors"]
    assert error["field"] == "parameters[0].start"


def test_the_switches_are_shown_only_when_they_are_on(one_api):
    study = one_api.create(algorithm="auto", drift=False, constraints=[{"metric": "m", "max": 1, "safe": False}])
    assert "drift" not in study.get()
    assert study.get()["constraints"] == [{"metric": "m", "max": 1}]
    assert study.post("update", drift="yes")["drift"] is True
    assert "drift" not in study.post("update", drift=False)


@pytest.mark.parametrize(
    ("fields", "field", "cause"),
    [
        ({"parameters": [{"name": "x", "choices": ["a", "b"], "max_move": 1}]}, "parameters[0].max_move", "strings"),
        ({"parameters": [{"name": "x", "choices": [1, 2, 8], "max_move": 1}]}, "parameters[0].max_move", "least 6"),
        ({"parameters": [{**XY[0], "step": 0.5, "max_move": 0.1}]}, "parameters[0].max_move", "least 0.5"),
        ({"parameters": [{**XY[0], "max_move": 0}]}, "parameters[0].max_move", "0"),
        ({"constraints": SAFE}, "parameters[0].start", "`safe`"),
        ({"parameters": SLOW, "constraints": SAFE, "algorithm": "mads"}, "algorithm", "auto, kriging"),
        ({"drift": True, "algorithm": "nelder-mead"}, "algorithm", "auto, kriging"),
        ({"drift": True, "cache": "shared"}, "drift", "`cache`"),
    ],
)
def test_a_refusal_names_the_cause(one_api, fields, field, cause):
    response = one_api.post("/v1/studies", json={"name": unique_name(), "parameters": XY, **fields})
    (error,) = checked(response, 422)["errors"]
    assert error["field"] == field
    assert cause in error["message"]


def test_a_correction_does_not_make_an_old_result_count_as_new(one_api):
    study = one_api.create(XY[:1], algorithm="auto", drift=True, noise=0.01)
    settings = np.random.default_rng(0).uniform(-5, 5, 60)
    tops = np.linspace(-2, 2, 60)
    study.post(
        "tell", results=[{"params": {"x": x}, "value": (x - top) ** 2} for x, top in zip(settings, tops, strict=True)]
    )
    for number in range(1, 11):
        study.post(f"trials/{number}/correct", value=(settings[number - 1] - tops[number - 1]) ** 2 + 0.001)
    assert study.get()["recommended"]["x"][0] == pytest.approx(2, abs=0.3)
