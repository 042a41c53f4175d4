"""Many clients at once."""

import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.api import Api, RemoteStudy, checked, unique_name

CLIENTS = 32


def all_at_once(url, work):
    gate = threading.Barrier(CLIENTS)

    def client(index):
        with Api(url) as api:
            gate.wait()
            return work(api, index)

    with ThreadPoolExecutor(CLIENTS) as threads:
        return list(threads.map(client, range(CLIENTS)))


@pytest.mark.parametrize("algorithm", ["random", "nelder-mead"])
def test_32_clients_share_a_study_without_error_overlap_or_loss(api, algorithm):
    parameters = [{"name": f"x{index}", "low": -5, "high": 5} for index in range(8)]
    name = api.create(parameters, algorithm=algorithm, budget=160).name

    def work(own_api, index):
        study, told = RemoteStudy(own_api, name), []
        worker = {"worker": f"worker-{index}"} if index % 2 else {}
        while (reply := study.ask(wait=60, **worker))["status"] != "finished":
            for trial in reply["trials"]:
                value = sum((x - axis / 3) ** 2 for axis, x in enumerate(trial["x"]))
                study.tell(trial["id"], value, note=str(index))
                told.append((trial["id"], value, str(index)))
        return told

    told = sorted(result for results in all_at_once(api.base_url, work) for result in results)
    trials = RemoteStudy(api, name).trials()
    assert [number for number, _, _ in told] == list(range(1, 161))
    assert [(trial["id"], trial["value"], trial["note"]) for trial in trials] == told
    assert len({tuple(trial["x"]) for trial in trials}) == 160


def test_one_request_sent_32_times_at_once_acts_once(api):
    body = {"name": unique_name(), "parameters": [{"name": "x", "low": 0, "high": 1}], "algorithm": "random"}

    def work(own_api, _):
        created = own_api.post("/v1/studies", json=body)
        study = RemoteStudy(own_api, checked(created, created.status_code)["name"])
        trial = study.take(request_id="one")
        return created.status_code, trial["id"], study.tell(trial["id"], 1, ask=True)["next"]["trials"][0]["id"]

    assert sorted(all_at_once(api.base_url, work)) == [(200, 1, 2)] * (CLIENTS - 1) + [(201, 1, 2)]


def test_a_refused_tell_takes_no_other_with_it(api):
    name = api.create().name
    RemoteStudy(api, name).ask(count=CLIENTS)

    def work(own_api, index):
        results = [{"trial": index + 1, "value": index}, {"params": {"x": index, "y": 0}, "value": 1}]
        if index % 3 == 0:
            results.append({"trial": 999, "value": 0})
        RemoteStudy(own_api, name).post("tell", status=200 if index % 3 else 404, results=results)

    all_at_once(api.base_url, work)
    accepted = [index for index in range(CLIENTS) if index % 3]
    trials = RemoteStudy(api, name).trials()
    assert [trial["value"] for trial in trials[:CLIENTS] if trial["state"] == "told"] == accepted
    assert sorted(trial["x"][0] for trial in trials[CLIENTS:]) == accepted


def test_asks_at_once_under_one_name_or_for_free_trials_never_share_out_a_trial_twice(api):
    study = api.create()
    for trial in study.ask(count=10)["trials"]:
        study.post(f"trials/{trial['id']}/release")

    def work(own_api, index):
        worker = f"worker-{index % 16}"
        return worker, RemoteStudy(own_api, study.name).take(worker=worker)["id"]

    holdings = set(all_at_once(api.base_url, work))
    assert sorted(number for _, number in holdings) == list(range(1, 17))
    assert holdings == {(trial["worker"], trial["id"]) for trial in study.trials()}
