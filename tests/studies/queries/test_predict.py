"""Predictions, and the check of them against the results."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from tests.support.api import XY
from tests.support.in_process import Restartable

OBJECTIVES = [{"metric": "yield", "goal": "maximize"}, {"metric": "colour", "target": 532}]


def measured(study, count, result, **ask):
    trials = study.ask(count=count, **ask)["trials"]
    study.post("tell", results=[{"trial": trial["id"], **result(**trial["params"])} for trial in trials])
    return study


def at(study, *points):
    return study.post("predict", points=list(points))["predictions"]


def reaction(x, y):
    return {"metrics": {"yield": 80 - x**2 - y, "colour": 532 + 4 * y, "pressure": x, "mass": 2 * y}}


def test_every_metric_is_predicted_in_its_own_units(api):
    study = measured(api.create(objectives=OBJECTIVES, constraints=[{"metric": "pressure", "max": 1}]), 30, reaction)
    inside, beyond, edge = at(study, {"x": -1, "y": 2}, {"x": 3, "y": 5.1}, {"x": 1, "y": 0})
    expected = reaction(-1, 2)["metrics"]
    assert {name: each["predicted"] for name, each in inside["metrics"].items()} == pytest.approx(expected, abs=0.5)
    assert inside["metrics"]["yield"].items() <= inside.items()
    assert [point["feasible"] for point in (inside, beyond, edge)] == pytest.approx([1, 0, 0.5], abs=0.3)
    assert (inside.get("allowed"), beyond["allowed"]) == (None, False)
    surface = study.get("model", objective="colour", y="y")["surface"]
    assert np.array(surface["predicted"])[:, 16] == pytest.approx(532 + 4 * np.array(surface["y"]["settings"]), abs=2)
    assert "'colour'" in study.get("model", 422, objective="color")["detail"]

    study.post("update", objectives=[{**objective, "weight": 2} for objective in OBJECTIVES])
    assert at(study, {"x": -1, "y": 2})[0]["predicted"] == pytest.approx(2 * 77 - 2 * 8, abs=2)


def test_the_chance_is_low_where_measuring_fails(one_api):
    study = measured(one_api.create(algorithm="random"), 40, lambda x, y: {"value": y if x < 1 else None})
    works, fails = at(study, {"x": -3, "y": 0}, {"x": 4, "y": 0})
    assert (works["feasible"] > 0.9, fails["feasible"] < 0.1, works["metrics"]) == (True, True, {})


def test_a_point_may_leave_out_a_context_and_what_does_not_exist(one_api):
    rig = {"name": "rig", "choices": ["A", "B"], "context": True}
    study = one_api.create([XY[0], rig, {**XY[1], "when": {"rig": ["A"]}}])
    assert study.post("predict", 409, points=[{"x": 0, "rig": "B"}])["code"] == "too_few_results"
    assert study.get("validation") == {"metrics": {}}
    for name in "AB":
        measured(study, 10, lambda x, rig, y=0: {"value": x + 20 * (rig == "B")}, fixed={"rig": name})
    (point,) = at(study, {"x": 1})
    assert (point["params"], point["predicted"]) == ({"x": 1, "rig": "B"}, pytest.approx(21, abs=1))
    assert study.post("predict", 422, points=[{"x": 1}, {"x": 1, "rig": "A"}])["errors"][0]["field"] == "points[1].y"


def test_in_a_study_that_drifts_a_prediction_is_for_now(one_api):
    study = one_api.create([XY[0]], algorithm="auto", drift=True)
    settings = np.random.default_rng(0).uniform(-5, 5, 30).tolist()
    for age, x in enumerate(settings):
        study.post("tell", params={"x": x}, value=x + age)
    assert at(study, {"x": 0})[0]["predicted"] == pytest.approx(29, abs=3)
    assert len(study.get("validation")["metrics"]["value"]) == 30
    assert study.get("model")["importances"] == [{"name": "x", "share": 1}]


def test_each_result_is_checked_against_the_others_and_predictions_follow_corrections(api):
    study = measured(api.create(), 25, lambda x, y: {"value": x + y})
    study.post("trials/1/correct", exclude=True)
    truth = study.trials()[6]["value"]
    study.post("trials/7/correct", value=truth + 30)
    checks = {check["id"]: check for check in study.get("validation")["metrics"]["value"]}
    assert list(checks) == list(range(2, 26))
    assert (checks[7]["measured"], checks[7]["predicted"]) == (truth + 30, pytest.approx(truth, abs=3))


def test_a_fit_holds_up_no_ask_and_no_tell(tmp_path, block_fits):
    with Restartable(tmp_path / "asktell.db") as api, ThreadPoolExecutor(4) as pool:
        study = measured(api.create(), 5, lambda x, y: {"value": x})
        began, may_end = block_fits()
        answers = [pool.submit(at, study, {"x": 0, "y": 0}) for _ in range(4)]
        assert began.wait(100)
        assert len(study.run(lambda x, y: x, 2)) == 2
        may_end.set()
        assert all(answer.result() for answer in answers)
