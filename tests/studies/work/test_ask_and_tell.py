import time
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest

from tests.support.api import checked

PRESSURE = [{"metric": "pressure", "max": 5}]


def ids(reply):
    return [trial["id"] for trial in reply["trials"]]


def test_a_study_runs_to_its_exact_budget_in_the_users_sign(api):
    study = api.create(goal="maximize", budget=3)
    assert ids(study.ask(count=5)) == [1, 2, 3]
    study.tell(2, 8.5)
    study.post("tell", trial=1, failed="clogged")
    waiting = study.ask()
    assert (waiting["status"], waiting["trials"], study.get()["status"]) == ("wait", [], "active")
    assert "trial 3" in waiting["reason"]
    assert "trials/3/release" in waiting["reason"]
    assert study.tell(3, -1)["best"]["value"] == 8.5
    finished, shown = study.ask(), study.get()
    assert (finished["status"], finished["stop"], finished["best"]["id"]) == ("finished", "budget", 2)
    assert (shown["status"], shown["counts"]["told"], shown["counts"]["failed"]) == ("finished", 2, 1)
    assert shown["recommended"]["params"] == shown["best"]["params"]


def test_a_small_grid_ends_as_exhausted(api):
    study = api.create([{"name": "a", "choices": ["u", "v", "w"]}, {"name": "b", "type": "int", "low": 1, "high": 3}])
    assert len({tuple(point) for point in study.run(lambda a, b: a + b)}) == 9
    assert (study.ask()["stop"], study.get()["status"]) == ("exhausted", "finished")


def test_a_named_worker_gets_its_own_trials_back(api):
    study = api.create()
    assert ids(study.ask(worker="a", count=2)) == [1, 2]
    assert ids(study.ask(worker="b")) == [3]
    assert ids(study.ask(worker="a")) == [1]
    assert ids(study.ask(worker="a", count=3)) == [1, 2, 4]
    assert ids(study.ask()) == [5]
    assert ids(study.ask()) == [6]


def test_a_repeated_request_id_gets_the_same_trials(api):
    study = api.create()
    first = study.ask(count=2, request_id="r")
    study.tell(1, 1)
    assert study.ask(count=2, request_id="r") == first
    assert ids(study.ask(request_id="r", worker="another")) == [3]


def test_a_repeated_ask_does_not_get_a_trial_that_another_now_holds(api):
    study = api.create()
    study.ask(request_id="r")
    study.post("trials/1/release")
    assert ids(study.ask(worker="b")) == [1]
    assert ids(study.ask(request_id="r")) == [2]
    assert ids(study.ask(request_id="r")) == [2]


def test_a_repeated_tell_is_harmless_and_a_contradiction_is_refused(api):
    study = api.create()
    study.take()
    first = study.tell(1, 2.5, metrics={"p": 1}, ask=True)
    assert study.tell(1, 2.5, metrics={"p": 1}, ask=True) == first
    assert ids(first["next"]) == [2]
    assert "/correct" in study.tell(1, 2.6, status=409)["detail"]
    study.tell(1, 2.5, metrics={"p": 2}, status=409)
    assert [trial.get("value") for trial in study.trials()] == [2.5, None]


def test_the_next_trial_stays_with_the_worker_that_asked(api):
    study = api.create()
    study.take(worker="hplc")
    assert ids(study.tell(1, 1, ask=True)["next"]) == ids(study.ask(worker="hplc")) == [2]
    assert ids(study.tell(2, 1, ask={"count": 2})["next"]) == [3, 4]


def test_many_results_are_stored_all_or_nothing(api):
    study = api.create()
    study.ask(count=3)
    results = [{"trial": 3, "value": 1}, {"trial": 1, "value": 2}]
    problem = study.post("tell", status=404, results=[*results, {"trial": 9, "value": 3}])
    assert problem["errors"][0]["field"] == "results[2].trial"
    study.post("tell", status=409, results=[*results, {"trial": 3, "value": 7}])
    assert study.get()["counts"]["open"] == 3
    assert ids(study.post("tell", results=results)) == [3, 1]
    assert study.get()["counts"]["told"] == 2


@pytest.mark.parametrize(
    ("body", "field"),
    [
        ({"trial": 1}, "value"),
        ({"trial": 1, "failed": False}, "value"),
        ({"trial": 1, "value": "high"}, "value"),
        ({"trial": 1, "value": True}, "value"),
        ({"trial": 1, "value": [1, 2]}, "value"),
        ({"trial": 1.5, "value": 1}, "trial"),
        ({"value": 1}, "trial"),
        ({"trial": 1, "value": 1, "metrics": {"p": "low"}}, "metrics.p"),
        ({"trial": 1, "value": 1, "gradient": [1]}, "gradient"),
        ({"trial": 1, "value": 1, "params": {"z": 1}}, "params.z"),
        ({"trial": 1, "value": 1, "ask": {"count": 0}}, "ask.count"),
        ({"params": {"x": 1}, "value": 1}, "params.y"),
        ({"results": [], "value": 1}, "value"),
    ],
)
def test_a_bad_tell_names_the_field_and_leaves_the_trial_open(api, body, field):
    study = api.create()
    study.take()
    assert study.post("tell", status=422, **body)["errors"][0]["field"] == field
    assert [trial["state"] for trial in study.trials()] == ["open"]


def test_a_trial_is_offered_again_when_its_lease_ends_and_both_results_are_kept(api):
    study = api.create(budget=1)
    study.take(worker="slow", lease_seconds=0.05)
    assert ids(study.ask(worker="quick", wait=60)) == [1]
    assert study.post("trials/1/heartbeat", status=409, worker="slow")["code"] == "held_by_another"
    study.tell(1, 3.0, worker="quick")
    study.tell(1, 3.5, worker="quick", status=409)
    for _ in range(2):
        assert study.tell(1, 2.0, worker="slow")["trial"]["repeat_of"] == 1
    study.tell(1, 9.0, status=409)
    assert [(trial["worker"], trial["value"]) for trial in study.trials()] == [("quick", 3.0), ("slow", 2.0)]
    assert (study.get()["counts"]["spent"], study.get()["best"]["value"]) == (1, 2.0)


def test_an_unnamed_late_result_does_not_shut_out_the_holders(api):
    study = api.create()
    study.take(worker="stuck")
    study.post("trials/1/release")
    study.take(worker="spare")
    study.tell(1, 2.0)
    study.tell(1, 3.0, worker="spare")
    assert [trial["value"] for trial in study.trials()] == [2.0, 3.0]


def test_a_heartbeat_renews_the_lease(api):
    study = api.create(lease_seconds=600)
    assert study.take(worker="a")["lease_seconds"] == 600
    before = study.get("trials/1")["expires_at"]
    time.sleep(0.01)
    assert study.post("trials/1/heartbeat", worker="a")["trial"]["expires_at"] > before
    assert ids(study.ask(worker="b")) == [2]


def test_a_released_trial_goes_to_the_next_ask_once(api):
    study = api.create()
    asked = study.take(worker="a")
    study.post("trials/1/release", request_id="r")
    assert study.take(worker="b") == asked
    study.post("trials/1/release", request_id="r")
    study.post("trials/1/release", worker="a", status=409)
    assert ids(study.ask()) == [2]
    study.tell(1, 1)
    study.post("trials/1/release", status=409)


def test_a_waiting_ask_is_answered_by_the_tell_it_waits_for(api):
    study = api.create(algorithm="coordinate-search", options={"poll": "complete"})
    while trials := study.ask(count=9)["trials"]:
        open_trials = [trial["id"] for trial in study.get("trials", state="open")["trials"]]
    assert not trials
    assert study.ask(wait=0.05)["status"] == "wait"
    with ThreadPoolExecutor() as threads:
        waiting = [threads.submit(study.ask, wait=100) for _ in range(2)]
        study.post("tell", results=[{"trial": number, "value": 1} for number in open_trials])
        assert len({ids(reply.result())[0] for reply in waiting}) == 2


def test_an_ask_whose_caller_has_hung_up_takes_no_trial(api):
    study = api.create()
    study.post("update", paused=True)
    with pytest.raises(httpx.ReadTimeout):
        api.post(f"{study.path}/ask", json={"wait": 100}, timeout=0.3)
    study.post("update", paused=False)
    time.sleep(0.3)
    assert study.trials() == []


def test_best_is_feasible_and_a_study_without_one_says_so(api):
    study = api.create(constraints=PRESSURE)
    study.ask(count=4)
    assert study.tell(1, 1, status=422)["errors"][0]["field"] == "metrics.pressure"
    assert study.get("trials/1")["state"] == "open"
    assert "best" not in study.tell(1, 1, metrics={"pressure": 6})
    assert "No feasible trial" in study.get()["reason"]
    assert "recommended" not in study.get()
    assert study.tell(2, 7, metrics={"pressure": 5})["best"]["id"] == 2
    study.post("tell", trial=3, failed=True)
    broken_sensor = study.tell(4, 0, metrics={"pressure": "NaN"})
    assert (broken_sensor["trial"]["state"], broken_sensor["trial"]["value"]) == ("failed", 0)
    assert broken_sensor["best"]["id"] == 2


def test_under_noise_a_model_recommends_whatever_the_algorithm(api):
    study = api.create([{"name": "x", "low": 0, "high": 1}], goal="maximize", noise=True)
    wobble = [0.03, -0.03, 0.01, -0.01]
    results = [{"params": {"x": i / 40}, "value": 10 - 4 * (i / 40 - 0.7) ** 2 + wobble[i % 4]} for i in range(41)]
    study.post("tell", results=results)
    recommended = study.get()["recommended"]
    assert recommended["params"]["x"] == pytest.approx(0.7, abs=0.05)
    assert recommended["predicted"] == pytest.approx(10, abs=0.03)
    assert 0 < recommended["uncertainty"] < 0.03


def test_told_gradients_reach_the_trial(api):
    study = api.create()
    assert study.tell(study.take()["id"], 1, gradient=[0.5, -2])["trial"]["gradient"] == [0.5, -2]


@pytest.mark.parametrize(
    ("poll", "after_20", "after_50", "third_to_ninth"),
    [
        ("complete", 1.0625, 0.0010929107666015625, [(1, 2), (2, 3), (2, 1), (0, 2), (1, 3), (1, 1), (-1, 2)]),
        ("opportunistic", 0.375, 0.0002507157623767853, [(1, 2), (0, 2), (-1, 2), (0, 3), (0, 1), (1, 1), (-1, 1)]),
        ("dynamic", 0.375, 0.0003502368927001953, [(1, 2), (0, 2), (-1, 2), (0, 3), (0, 1), (0, 0), (0, -1)]),
    ],
)
def test_the_coordinate_search_table_holds_over_http(api, poll, after_20, after_50, third_to_ninth):
    def objective(x, y):
        return (5 * x - 2) ** 4 + (5 * x - 2) ** 2 * y**2 + (3 * y + 1) ** 2

    parameters = [{"name": name, "start": 2, "scale": 1} for name in "xy"]
    study = api.create(parameters, algorithm="coordinate-search", options={"poll": poll}, budget=50)
    points = study.run(objective, 20)
    assert [tuple(point) for point in points[:9]] == [(2, 2), (3, 2), *third_to_ninth]
    assert study.get()["best"]["value"] == after_20
    study.run(objective)
    assert checked(api.get(study.path))["best"]["value"] == after_50
    assert study.get()["counts"]["cache_hits"] > 0
