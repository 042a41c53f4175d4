"""For tests of access and of running servers."""

import json
import threading
from contextlib import contextmanager

import httpx
from prometheus_client.parser import text_string_to_metric_families

from tests.support.api import Api, RemoteStudy
from tests.support.client import wait_until

PUBLIC = "tests.operations.public_server"


def bearer(token):
    return {"Authorization": f"Bearer {token.strip()}"}


def log_lines(server):
    *lines, _unfinished = server.log.split("\n")
    return [json.loads(line) for line in lines]


def scrape(api):
    """Each sample's value, by its name followed by its labels' values."""
    response = api.get("/metrics")
    assert response.status_code == 200, response.text
    samples = [sample for family in text_string_to_metric_families(response.text) for sample in family.samples]
    return {(s.name, *(value for _, value in sorted(s.labels.items()))): s.value for s in samples}


def stored_values(api, name):
    return {trial["id"]: trial["value"] for trial in RemoteStudy(api, name).trials() if "value" in trial}


@contextmanager
def working(url, study, workers=3, **settings):
    """Workers that ask and tell until the block ends. Gives the acknowledged values by trial, once there are some."""
    acknowledged, is_over = {}, threading.Event()

    def work(name):
        with Api(url, **settings) as api:
            while not is_over.is_set():
                try:
                    for trial in (
                        api.post(f"{study.path}/ask", json={"worker": name}).raise_for_status().json()["trials"]
                    ):
                        result = {"trial": trial["id"], "value": sum(trial["x"])}
                        api.post(f"{study.path}/tell", json=result).raise_for_status()
                        acknowledged[trial["id"]] = result["value"]
                except httpx.HTTPError:
                    is_over.wait(0.05)

    threads = [threading.Thread(target=work, args=[f"worker-{number}"]) for number in range(workers)]
    for thread in threads:
        thread.start()
    try:
        wait_until(lambda: len(acknowledged) >= 10)
        yield acknowledged
    finally:
        is_over.set()
        for thread in threads:
            thread.join()
