"""Bodies as stock clients send them."""

import codecs
import json
from itertools import chain

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from asktell_service import limits
from asktell_service.api.http.multipart import read_parts
from tests.support.api import Api, checked, unique_name

FORM = "application/x-www-form-urlencoded"
JSON = "application/json"
MULTIPART = "multipart/form-data; boundary=edge"
NOTED = '{"trial": 1, "value": 3.2, "note": "25 °C – €"}'


@pytest.fixture(scope="module")
def http(server):
    with Api(server.url) as client:
        yield client


@pytest.fixture
def study(http):
    study = http.create()
    study.take()
    return study


def send(study, body, kind=JSON, status=200, route="tell"):
    headers = {"content-type": kind} if kind else {}
    return checked(study.api.post(f"{study.path}/{route}", content=body, headers=headers), status)


@pytest.mark.parametrize(
    ("body", "kind"),
    [
        (NOTED.encode(), FORM),
        (NOTED.encode(), "text/plain"),
        (NOTED.encode(), None),
        (NOTED.encode() + b"\r\n\x00", JSON),
        (NOTED.encode("utf-8-sig"), JSON),
        (NOTED.encode("utf-16"), JSON),
        (codecs.BOM_UTF16_BE + NOTED.encode("utf-16-be"), JSON),
        (NOTED.encode("utf-16-le"), JSON),
        (NOTED.encode("utf-32"), JSON),
        (NOTED.encode("cp1252"), JSON),
        (NOTED.encode("cp1252"), f"{JSON}; charset=iso-8859-1"),
        (NOTED.encode("cp1252"), f"{JSON}; charset=utf-8"),
        (NOTED.encode().replace("€".encode(), b"\x80"), JSON),
        (NOTED.encode("gb18030"), f"{JSON}; charset=gb18030"),
        (b"trial=1&value=3.2&note=25+%C2%B0C+%E2%80%93+%E2%82%AC", FORM),
        (b"trial=1&value=3.2&note=25+%B0C+%96+%80", FORM),
    ],
)
def test_any_encoding_under_any_content_type(study, body, kind):
    trial = send(study, body, kind)["trial"]
    assert (trial["value"], trial["note"]) == (3.2, "25 °C – €")


@pytest.mark.parametrize(
    "body",
    [
        '{"trial": [1], "value": [3.2]}',
        '{"trial": 1.0, "value": "3.2"}',
        '{"trial": "1", "value": "+3.200E+00\\r\\n"}',
        '{"trial": 1, "value": "+3.200E+00\r\n"}',
        '{"trial": 1, "value": +3.200E+00}',
        '{"trial": 1, "value": .32e1,}',
        '{"trial": 1, "value": "3,2"}',
        '{"trial": 1, "value": "3.2D0"}',
        '// run 1\n{"trial": 1, /* the yield */ "value": 3.2, "note": "http://lab"}',
        '```json\n{"trial": 1, "value": 3.2}\n```',
        '{"Trial": 1, "VALUE": 3.2}',
        '{"trial": 1, "value": 3.2, "failed": false, "metrics": [], "note": null, "worker": ""}',
        '{"results": {"trial": 1, "value": 3.2}}',
        '[{"trial": 1, "value": 3.2}]',
        "trial=1&value=+3.200E+00",
        "trial=1&value=3%2C2&failed=0&ask=false",
        "%7B%22trial%22%3A1%2C%22value%22%3A3.2%7D",
    ],
)
def test_spellings_of_one_value(study, body):
    assert send(study, body)["best"]["value"] == 3.2


@pytest.mark.parametrize(
    ("text", "number"),
    [("0,123", 0.123), ("1234,567", 1234.567), ("1,234.5", 1234.5), ("1.234,5", 1234.5), ("1 234,5", 1234.5),
     ("1,234,567", 1234567), ("−4", -4), ("1.234", 1.234), ("1e37", 1e37)],
)  # fmt: skip
def test_separators_with_one_meaning(study, text, number):
    assert study.tell(1, text)["trial"]["value"] == number


def test_a_comma_that_could_mean_two_things_is_refused(study):
    detail = study.tell(1, "1,234", status=422)["detail"]
    assert "ambiguous" in detail
    assert "1.234 or 1234" in detail


@pytest.mark.parametrize(
    "value",
    ["null", "NaN", "Infinity", "-Infinity", "nan", "-inf", "Inf", "NA", "1e999", "1" + "0" * 5000, "[null]",
     '"NaN"', '"NA"', '["NA"]', '"-Inf"', '"∞"', '"1.#INF"', "9.9e37", "-9.9E+37", '"+9.91000000E+37\\n"',
     "9.900000302096328e37"],
    ids=lambda value: value[:20],
)  # fmt: skip
def test_no_number_is_a_failed_trial_and_never_the_best(study, value):
    for _ in range(2):
        reply = send(study, f'{{"trial": 1, "value": {value}}}')
        assert (reply["trial"]["state"], "value" in reply["trial"], "best" in reply) == ("failed", False, False)


def test_forms_carry_metrics_params_and_the_next_ask(study):
    reply = send(study, 'trial=1&value=2&metrics.p=4&metrics[q]=5&params={"x": 1}&gradient=1&gradient=2&ask=1', FORM)
    trial = reply["trial"]
    assert (trial["metrics"], trial["params"]["x"], trial["gradient"]) == ({"p": 4, "q": 5}, 1, [1, 2])
    assert reply["next"]["trials"][0]["id"] == 2


def test_a_multipart_form(study):
    reply = study.api.post(f"{study.path}/tell", files={"trial": (None, "1"), "value": (None, "3.2")})
    assert checked(reply)["best"]["value"] == 3.2


def form(*parts, newline=b"\r\n"):
    lines = [[b"--edge", b"Content-Disposition: form-data; " + header, b"", content] for header, content in parts]
    return newline.join([*chain(*lines), b"--edge--", b""])


@pytest.mark.parametrize("newline", [b"\r\n", b"\n"])
def test_a_multipart_form_built_by_hand(study, newline):
    note = (b"name=note", "25 °C\n\nstirred".encode("cp1252"))
    trial = send(study, form((b'name="trial"', b"1"), (b'name="value"', b"3.2"), note, newline=newline), MULTIPART)
    assert (trial["trial"]["value"], trial["trial"]["note"]) == (3.2, "25 °C\n\nstirred")
    upload = form((b'name="value"', b"b"), (b'name="f"; filename="a.csv"', b"x,y,a,b\n0,1,2,-3\n"), newline=newline)
    assert send(study, upload, MULTIPART, route="import")["best"]["value"] == -3


@given(st.lists(st.binary() | st.text("\r\n-edg").map(str.encode), min_size=1), st.sampled_from([b"\r\n", b"\n"]))
@settings(derandomize=True, deadline=None)
def test_the_parts_of_a_form_arrive_unchanged(contents, newline):
    assume(not any(b"--edge" in content for content in contents))
    body = form(*((b'name="a"; filename="a"', content) for content in contents), newline=newline)
    assert [part.content for part in read_parts(body, MULTIPART, len(contents))] == contents


@pytest.mark.parametrize("route", ["tell", "import"])
def test_a_broken_or_huge_multipart_form_is_refused(study, route):
    whole = form((b'name="trial"', b"1"), (b'name="value"', b"3.25"))
    for body in (whole[:-14], b"", b"trial=1", form((b"size=1", b"1")), b"--edge\r\n\xff\r\n"):
        assert "multipart form" in send(study, body, MULTIPART, 400, route)["detail"]
    assert "fields" in send(study, form(*[(b"name=a", b"1")] * 2_001), MULTIPART, 413, route)["detail"]
    assert study.get("trials/1")["state"] == "open"


@pytest.mark.parametrize("body", [b"", b"{}", b"[]", b"null", b"\xef\xbb\xbf", b"\r\n"])
def test_an_empty_ask(study, body):
    assert send(study, body, FORM, route="ask")["trials"][0]["id"] == 2


def test_fields_in_the_query_are_not_ignored(study):
    assert len(send(study, b"", route="ask?count=3")["trials"]) == 3
    assert "'count'" in send(study, b"", status=422, route="ask?cuont=3")["detail"]


def test_a_definition_from_matlab_or_r(http):
    body = {
        "name": [unique_name()],
        "goal": ["Maximise"],
        "algorithm": "Nelder_Mead",
        "budget": "60",
        "noise": "FALSE",
        "options": [],
        "parameters": {"name": ["x"], "low": [0], "high": "1,5", "log": [False], "start": ["0.5"]},
        "constraints": {"metric": "p", "max": 5.0},
    }
    study = checked(http.post("/v1/studies", json=body), 201)
    assert (study["goal"], study["algorithm"], study["budget"], study["noise"]) == (
        "maximize",
        "nelder-mead",
        60,
        False,
    )
    assert study["parameters"] == [{"name": "x", "low": 0, "high": 1.5, "start": 0.5}]


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ('{"trial": 1, "value": ', "column"),
        ('{"trial": 1, "value": 3,2}', "column"),
        ('{"trial": 1, "value": 1, "value": 2}', "twice"),
        ("trial=1&value=1&value=2", "twice"),
        ("'{trial:1,value:3.2}'", "single quotes"),
        ("3.2", "JSON object"),
        ("[" * 100_000, "nested"),
        ('{"note": "' + '\\"' * 100_000, "column"),
        (b"\x1f\x8b\x08\x00\x81\x8d", "UTF-8"),
        ('{"trial": 1, "value": 1, "note": "反应器七号"}'.encode("gbk"), "code page"),
    ],
    ids=range(10),
)
def test_an_unreadable_body_names_the_cause(study, body, cause):
    assert cause in send(study, body, status=400)["detail"]


def test_odd_text_is_stored_without_harm(api):
    study = api.create()
    study.take()
    body = json.dumps({"trial": 1, "value": 1, "note": "a\x00b\ud800'; DROP TABLE trials"})
    assert send(study, body)["trial"]["note"] == "a\ufffdb?'; DROP TABLE trials"
    send(study, json.dumps({"trial": 1, "value": 1, "\ud800": 1}), status=422)


def test_a_body_over_the_limit_is_refused(study):
    send(study, b" " * (limits.BODY_BYTES + 1), status=413)


@pytest.mark.parametrize(
    "headers",
    [{"origin": "https://elsewhere.example"}, {"origin": "null"}, {"origin": "http://127.0.0.1:1"},
     {"host": "rebound.example", "origin": "http://rebound.example"}, {"host": "localhost.example"}],
)  # fmt: skip
def test_a_foreign_page_cannot_drive_the_server(study, headers):
    checked(study.api.post(f"{study.path}/tell", content="trial=1&value=1", headers=headers), 403)
    assert study.get("trials/1")["state"] == "open"


def test_the_servers_own_pages_can(study, server):
    for host in (f"127.0.0.1:{server.port}", "localhost:9000", "[::1]:8000"):
        checked(study.api.post(f"{study.path}/ask", headers={"host": host, "origin": f"http://{host}"}))
