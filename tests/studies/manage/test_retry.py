"""A failure that was the worker's fault is taken back, and nothing is paid twice."""

import pytest

from tests.studies.work.test_leases import abandon_first, let_lapse
from tests.support.api import XY, checked, unique_name


def fail(study, **body):
    return study.post("tell", trial=1, failed="broken script", **body)


def test_a_retry_reopens_a_finished_study_at_no_cost(api):
    study = api.create(budget=1)
    asked = study.take()
    fail(study, params={"x": 0}, note="no such file")
    assert study.get()["status"] == "finished"
    for _ in range(2):
        trial = study.post("trials/1/retry", reason="mended")["trial"]
    (record,) = trial["corrections"]
    assert (record["retried"], record["old_failed"], record["old_note"]) == (True, "broken script", "no such file")
    assert (trial["state"], "failed" in trial, study.get()["status"]) == ("open", False, "active")
    assert study.take() == asked
    study.tell(1, 4)
    assert study.post("trials/1/retry")["trial"]["value"] == 4
    assert study.tell(1, 5, status=409)["code"] == "already_told"
    shown = study.get()
    assert (shown["status"], shown["counts"]["spent"], shown["counts"]["failed"]) == ("finished", 1, 0)
    assert shown["recommended"]["x"] == pytest.approx(asked["x"])


def test_old_requests_that_come_again_undo_nothing(api):
    study = api.create()
    study.take(worker="a")
    following = fail(study, worker="a", ask=True)["next"]
    study.post("trials/1/retry", request_id="first")
    again = fail(study, worker="a", ask=True)
    assert (again["trial"]["state"], again["next"]) == ("open", following)
    assert study.take(worker="b")["id"] == 1
    assert fail(study, worker="a")["trial"]["state"] == "open"
    assert fail(study, worker="b")["trial"]["state"] == "failed"
    assert study.post("trials/1/retry", request_id="first")["trial"]["state"] == "failed"
    assert len(study.post("trials/1/retry")["trial"]["corrections"]) == 2


def test_the_tell_after_a_retry_gets_a_new_next_trial(api):
    study = api.create()
    study.take()
    fail(study, ask=True)
    study.tell(2, 1)
    study.post("trials/1/retry")
    study.take()
    assert [study.tell(1, 2, ask=True)["next"]["trials"][0]["id"] for _ in range(2)] == [3, 3]


def test_what_cannot_be_retried_is_refused_with_the_cause(api):
    study = api.create([{**XY[0], "start": 3}])
    study.take()
    assert study.post("trials/1/retry", 409)["code"] == "not_failed"
    assert study.post("trials/9/retry", 404)["code"] == "unknown_trial"
    fail(study)
    study.post("tell", params={"x": 70}, failed=True)
    study.post("update", parameters=[{"name": "x", "high": 0}])
    assert [study.post(f"trials/{number}/retry", 409)["code"] for number in (1, 2)] == ["outside_bounds"] * 2
    assert study.get()["counts"]["failed"] == 2


def test_withdrawing_a_retried_trial_refunds_nothing(api):
    study = api.create()
    study.take()
    fail(study)
    study.post("trials/1/retry")
    study.post("trials/1/correct", exclude=True)
    assert study.get()["counts"]["spent"] == 1


def test_a_trial_that_was_given_up_gets_all_its_leases_again(api):
    study = api.create()
    abandon_first(study)
    study.post("trials/1/retry")
    assert [let_lapse(study) for _ in range(4)] == [1, 1, 1, 3]


def test_an_imported_failure_is_measured_free_and_its_files_do_not_bring_it_back(api):
    study = api.create(budget=1)
    files = [b"x,y,value\n1,2,failed\n"]
    checked(api.post(f"{study.path}/import", content=files[0]))
    files.append(api.get(f"{study.path}/trials.csv").content)
    study.post("trials/1/retry")
    assert study.take()["x"] == [1, 2]
    assert [checked(api.post(f"{study.path}/import", content=file))["skipped"] for file in files] == [1, 1]
    assert (study.tell(1, 3)["best"]["id"], study.get()["counts"]["spent"]) == (1, 0)


def test_a_copy_in_a_shared_cache_follows_the_retry(api):
    cache = unique_name()
    first, second = api.create(cache=cache), api.create(cache=cache, seed=2)
    first.take()
    fail(first)
    second.take()
    assert second.post("trials/1/retry", 409)["code"] == "shared_copy"
    first.post("trials/1/retry")
    second.take()
    assert second.get("trials/1")["state"] == "excluded"
    first.tell(first.take()["id"], -3)
    second.take()
    shown = second.get()
    assert (shown["best"]["id"], shown["best"]["value"], shown["counts"]["shared"]) == (1, -3, 1)
