"""Trials that may no longer be handed out: those that an update ruled out, and those that nobody brings back."""

import time

import pytest

from tests.support.api import XY, checked, unique_name

STARTS_HIGH = [{**XY[0], "start": 3}]
SHORT = 0.001


def narrow(study):
    study.post("update", parameters=[{"name": "x", "high": -4.9}])


def let_lapse(study, **ask):
    trial = study.take(lease_seconds=SHORT, **ask)
    time.sleep(3 * SHORT)
    return trial["id"]


def abandon_first(study):
    assert [let_lapse(study, worker=worker) for worker in "abc"] == [1, 1, 1]
    assert study.take(worker="d")["id"] == 2


@pytest.mark.parametrize("ask", [{"worker": "hplc"}, {"request_id": "one"}])
def test_a_held_trial_outside_the_new_bounds_is_replaced_and_can_still_be_told(api, ask):
    study = api.create(STARTS_HIGH, budget=1)
    assert study.take(**ask)["x"] == [3]
    narrow(study)
    replacement = study.take(**ask)
    assert replacement["x"][0] <= -4.9
    assert study.take(**ask) == replacement
    assert study.tell(1, 7)["trial"]["state"] == "told"


@pytest.mark.parametrize("told_meanwhile", [False, True])
def test_a_repeated_tell_gets_no_next_trial_outside_the_new_bounds(api, told_meanwhile):
    study = api.create(STARTS_HIGH)
    (before,) = study.tell(study.take()["id"], 1, ask=True)["next"]["trials"]
    if told_meanwhile:
        study.tell(before["id"], 2)
    narrow(study)
    (after,) = study.tell(1, 1, ask=True)["next"]["trials"]
    assert after["x"][0] <= -4.9 < before["x"][0]


def test_a_paused_study_repeats_no_trial_outside_the_new_bounds(api):
    study = api.create(STARTS_HIGH)
    study.take(request_id="one")
    narrow(study)
    study.post("update", paused=True)
    assert study.ask(request_id="one")["status"] == "paused"


def test_a_sheet_of_open_trials_has_none_outside_the_new_bounds(api):
    study = api.create(STARTS_HIGH)
    study.take(worker="a")
    narrow(study)
    study.take(worker="b")
    rows = api.get(f"{study.path}/trials.csv?state=open").text.splitlines()[1:]
    assert [row.split(",")[0] for row in rows] == ["2"]
    assert study.get("trials/1")["state"] == "open"


@pytest.mark.parametrize("ask", [{}, {"worker": "rebooting"}, {"request_id": "same"}])
def test_a_trial_whose_lease_keeps_lapsing_fails_and_the_study_goes_on(api, ask):
    study = api.create()
    assert [let_lapse(study, **ask) for _ in range(4)] == [1, 1, 1, 2]
    trial = study.get("trials/1")
    assert trial["state"] == "failed"
    assert "lease ran out 3 times" in trial["failed"]


def test_releases_are_not_lapses(api):
    study = api.create(lease_seconds=600)
    for _ in range(5):
        assert study.take()["id"] == 1
        study.post("trials/1/release")


def test_a_late_result_counts_after_the_trial_was_given_up(api):
    study = api.create([{"name": "x", "choices": [1, 2]}], cache=unique_name(), budget=2)
    other = api.create(study.request["parameters"], cache=study.request["cache"])
    abandon_first(study)
    study.tell(2, 5)
    assert study.get()["status"] == "finished"
    exported = api.get(f"{study.path}/trials.csv").content
    assert checked(api.post(f"{study.path}/import", content=exported))["skipped"] == 2

    reply = study.tell(1, -1, worker="a")
    assert (reply["trial"]["state"], "failed" in reply["trial"], reply["best"]["id"]) == ("told", False, 1)
    shown = study.get()
    assert (shown["counts"]["failed"], shown["counts"]["spent"]) == (0, 2)
    assert shown["recommended"]["x"] == reply["trial"]["x"]
    assert other.ask()["best"]["value"] == -1
