"""Plain HTTP against a test server, with every reply held to the protocol's ground rules."""

import json
import uuid
from urllib.parse import quote

import httpx

XY = [{"name": "x", "low": -5, "high": 5}, {"name": "y", "low": -5, "high": 5}]


def _refuse_constant(word):
    raise AssertionError(f"The reply holds {word}, which is not JSON.")


def _without_null(pairs):
    assert all(value is not None for _, value in pairs), f"The reply holds a null: {pairs}"
    return dict(pairs)


def checked(response, status=200):
    """The reply's strict JSON. A refusal must be a problem document."""
    assert response.status_code == status, response.text
    body = json.loads(response.content, parse_constant=_refuse_constant, object_pairs_hook=_without_null)
    if status >= 400:
        assert response.headers["content-type"].startswith("application/problem+json")
        assert body["status"] == status
        assert body["code"]
        assert body["detail"]
    return body


def unique_name():
    return f"study-{uuid.uuid4().hex[:12]}"


class Api(httpx.Client):
    def __init__(self, url, **settings):
        # No certificates are loaded, which is most of the cost of a new client.
        super().__init__(**{"base_url": url, "timeout": 120, "verify": False, **settings})

    def create(self, parameters=XY, **fields):
        """A new study; `random` with a seed unless the fields say otherwise."""
        body = {"name": unique_name(), "parameters": parameters, "algorithm": "random", "seed": 1, **fields}
        return RemoteStudy(self, checked(self.post("/v1/studies", json=body), 201)["name"], body)


class RemoteStudy:
    """Each method takes the body's fields, and `status`, the HTTP status to expect."""

    def __init__(self, api, name, request=None):
        self.api, self.name, self.request = api, name, request
        self.path = f"/v1/studies/{quote(name, safe='')}"

    def post(self, route, status=200, **body):
        return checked(self.api.post(f"{self.path}/{route}", json=body), status)

    def get(self, route="", status=200, **query):
        return checked(self.api.get(f"{self.path}/{route}".rstrip("/"), params=query), status)

    def ask(self, **body):
        return self.post("ask", **body)

    def take(self, **body):
        """Exactly one trial."""
        (trial,) = self.ask(**body)["trials"]
        return trial

    def tell(self, trial, value, **body):
        return self.post("tell", trial=trial, value=value, **body)

    def trials(self):
        return self.get("trials", limit=10_000)["trials"]

    def events(self, kind=None):
        return [event for event in self.get("events")["events"] if kind in (None, event["kind"])]

    def run(self, function, evaluations=10_000):
        """Measure `function(*x)` one trial at a time, until the study ends. Returns the points."""
        points = []
        while len(points) < evaluations and (trials := self.ask()["trials"]):
            points.append(trials[0]["x"])
            self.tell(trials[0]["id"], function(*points[-1]))
        return points
