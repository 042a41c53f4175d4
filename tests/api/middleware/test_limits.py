"""docs/limits.md tells the truth, and the limits on headers and rate hold."""

import http.client
import json
import re
import socket
from pathlib import Path
from types import SimpleNamespace

import pytest

from asktell_service import limits, serve
from asktell_service.algorithms.global_search import latin_hypercube
from asktell_service.algorithms.gradient import line_search
from asktell_service.algorithms.registry import ALGORITHMS
from asktell_service.api.http import bodies
from asktell_service.api.middleware import rate
from asktell_service.tables import delimited
from asktell_service.tables.workbooks import package
from tests.support.api import XY, Api, checked
from tests.support.operations import bearer, log_lines
from tests.support.server import Server

PAGE = (Path(__file__).parents[3] / "docs" / "limits.md").read_text()
UNITS = {"": 1, "KiB": 2**10, "MiB": 2**20, "days": 86_400}
# Each row names its constant in a comment.
ROWS = re.findall(r"\| ([\d,e]+) (\w*) ?<!-- (\w+) --> \| (.*) \|", PAGE)


def test_the_table_has_every_limit_at_its_value():
    stated = {name: float(number.replace(",", "")) * UNITS[unit] for number, unit, name, _ in ROWS}
    assert stated == {name: value for name, value in vars(limits).items() if name.isupper()}


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_every_option_that_counts_something_is_bounded_and_in_the_table(algorithm):
    for name, schema in ALGORITHMS[algorithm].options_type.model_json_schema()["properties"].items():
        for kind in schema.get("anyOf", [schema]):
            if kind.get("type") in ("integer", "array"):
                bound = kind["maximum" if kind["type"] == "integer" else "maxItems"]
                assert re.search(rf"^\| `{name}`.*\| {bound:,}[ ,]", PAGE, re.MULTILINE), f"`{name}` | {bound:,}"


def test_the_table_has_the_limits_that_stand_beside_their_code():
    counts = [
        bodies._FORM_FIELDS,
        delimited.LINE_CHARACTERS,
        package.LISTED_ELEMENTS,
        latin_hypercube.MOST_COORDINATES,
        line_search.NEWTON_PARAMETERS,
    ]
    for count in counts:
        assert re.search(rf" {count:,} (\| 4|divided)", PAGE), count


def names(count, **fields):
    return [{"name": f"p{index}", **fields} for index in range(count)]


def definition(**fields):
    return "/v1/studies", {"parameters": XY, "algorithm": "random", **fields}


def unasked(**fields):
    return {"params": {"x": 0, "y": 0}, "value": 1, **fields}


REQUESTS_OF_SIZE = {
    "PARAMETERS": lambda n: definition(parameters=names(n, low=0, high=1)),
    "CHOICES": lambda n: definition(parameters=names(1, choices=list(range(n)))),
    "CONSTRAINTS": lambda n: definition(constraints=[{"metric": f"m{index}", "max": 1} for index in range(n)]),
    "DESCRIPTORS": lambda n: definition(
        parameters=names(1, choices="a", descriptors={"a": dict.fromkeys(range(n), 1)})
    ),
    "RULES": lambda n: definition(rules=[{"sum": ["x"], "max": 6 + index} for index in range(n)]),
    "OBJECTIVES": lambda n: definition(objectives=[{"metric": f"m{index}", "target": 1} for index in range(n)]),
    "RESIDUALS": lambda n: ("tell", unasked(residuals=[1] * n)),
    "BUDGET": lambda n: definition(budget=n),
    "LEASE_SECONDS": lambda n: definition(lease_seconds=n),
    "NAME_LENGTH": lambda n: definition(cache="c" * n),
    "COUNT": lambda n: ("ask", {"count": n}),
    "WAIT_SECONDS": lambda n: ("ask", {"wait": n}),
    "LABEL_LENGTH": lambda n: ("ask", {"worker": "w" * n}),
    "RESULTS": lambda n: ("tell", {"results": [unasked()] * n}),
    "METRICS": lambda n: ("tell", unasked(metrics={f"m{index}": 1 for index in range(n)})),
    "NOTE_LENGTH": lambda n: ("tell", unasked(note="n" * n)),
}


@pytest.mark.parametrize("limit", REQUESTS_OF_SIZE)
def test_a_request_at_a_limit_works_and_one_past_it_is_refused(server, limit):
    def send(size):
        route, body = REQUESTS_OF_SIZE[limit](size)
        if route == "/v1/studies":
            return api.post(route, json={"name": f"{study.name}-{size}", **body})
        return api.post(f"{study.path}/{route}", json=body)

    (status,) = [int(status) for _, _, name, status in ROWS if name == limit]
    with Api(server.url) as api:
        study, most = api.create(), getattr(limits, limit)
        assert str(most) in checked(send(most + 1), status)["detail"].replace(",", "")
        assert send(most).is_success


def test_headers_are_bounded_on_every_request_of_a_connection(server):
    connection = http.client.HTTPConnection("127.0.0.1", server.port)
    for size, status in [(-500, 200), (-500, 200), (0, 431)]:
        connection.request("GET", "/health", b" " * 200_000 * (status == 200), {"X": "x" * (limits.HEAD_BYTES + size)})
        response = connection.getresponse()
        assert (response.status, "code" in json.loads(response.read())) == (status, status == 431)
    connection.close()


def test_headers_without_end_are_cut_off(server):
    assert f"| {serve.HEAD_BUFFER_BYTES // 2**10} KiB | 400" in PAGE
    with socket.create_connection(("127.0.0.1", server.port), timeout=60) as connection:
        connection.sendall(b"GET /health HTTP/1.1\r\nX: ".ljust(serve.HEAD_BUFFER_BYTES + 1, b"x"))
        assert connection.recv(100).startswith(b"HTTP/1.1 400")


def test_the_rate_allows_a_burst_and_then_its_share_of_each_second(monkeypatch):
    clock = SimpleNamespace(now=1_000.0, monotonic=lambda: clock.now)
    monkeypatch.setattr(rate, "time", clock)
    limit = rate.RateLimit(64)

    def allowed(caller):
        return sum(limit.allows(caller) for _ in range(1_000))

    assert allowed("a") == allowed("b") == 64 * limits.BURST_SECONDS
    for _ in range(5):
        clock.now += 1
        assert allowed("a") == 64
    clock.now += 3_600
    assert allowed("a") == 64 * limits.BURST_SECONDS


def test_a_runaway_caller_gets_429_and_the_others_do_not(tmp_path, command):
    with Server(tmp_path / "asktell.db", "--rate-limit", "1") as server, Api(server.url) as api:
        runaway, other = (bearer(command("token", "create", name, "--database", server.database).out) for name in "ab")
        for headers in (runaway, {}):
            replies = [api.get("/v1/whoami", headers=headers) for _ in range(100)]
            refused = next(reply for reply in replies if reply.status_code == 429)
            assert checked(refused, 429)["code"] == "too_many_requests"
            assert refused.headers["retry-after"] == "1"
        checked(api.get("/v1/whoami", headers=other))
        checked(api.get("/health"))
        assert any(line["status"] == 429 for line in log_lines(server))
