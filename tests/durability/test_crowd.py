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
