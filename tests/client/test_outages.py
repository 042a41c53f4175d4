"""Lost replies, an absent server and the spool: no value is dropped and no trial is stranded."""

import json
import threading

import httpx
import pytest

import asktell
from tests.support.client import held

LINE = {"x": (0, 1)}


class Network(httpx.HTTPTransport):
    """Reaches the real server, unless `fault` steps in."""

    def fault(self, request, deliver):
        return deliver()

    def handle_request(self, request):
        def deliver():
            response = httpx.HTTPTransport.handle_request(self, request)
            response.read()
            return response

        return self.fault(request, deliver)


def down(request, deliver):
    raise httpx.ConnectError("Connection refused")


@pytest.fixture
def network():
    with Network() as transport:
        yield transport


@pytest.fixture
def connect(url, network):
    return lambda **settings: asktell.Client(url, http=httpx.Client(transport=network), **settings)


def test_every_request_may_lose_its_first_reply(connect, network, name):
    seen = []

    def lose_first_reply(request, deliver):
        response = deliver()
        if not seen or seen[-1] is not request:
            seen.append(request)
            raise httpx.ReadTimeout("")
        return response

    network.fault = lose_first_reply
    study = connect().study(name, LINE, algorithm="random", budget=8)
    study.tell_many((trial, 1) for trial in study.ask_many(2))
    study.add({"x": 0.5}, 2)
    study.ask().release()
    study.correct(1, 0.5)
    study.optimize(lambda x: 3, progress=False)
    assert [trial.value for trial in study.trials()] == [0.5, 1, 2, 3, 3, 3, 3, 3]
    study.delete()


@pytest.mark.parametrize("status", [429, 502, 503])
def test_try_again_is_obeyed(connect, network, name, status):
    replies = [httpx.Response(status, text="<h1>Busy</h1>", headers={"Retry-After": "0"}) for _ in range(2)]
    network.fault = lambda request, deliver: replies.pop() if replies else deliver()
    assert connect().study(name, LINE).name == name


@pytest.mark.parametrize(
    "reply",
    [
        httpx.Response(200, text="<html>"),
        httpx.Response(200, json=[]),
        httpx.Response(404, json={"detail": "Not Found"}),
        httpx.Response(301, headers={"Location": "/elsewhere"}),
    ],
)
def test_another_kind_of_server_is_named_as_such(connect, network, reply):
    network.fault = lambda request, deliver: reply
    with pytest.raises(asktell.AskTellError, match="did not answer as an asktell server"):
        connect().study("any")


def test_giving_up_raises_the_value_and_it_can_be_told_again(connect, network, name):
    study = connect(retry_seconds=0.1).study(name, LINE, algorithm="random")

    def measure(x):
        network.fault = down
        return {"value": 83.25, "pressure": 4}

    with pytest.raises(asktell.Unreachable, match=r"83\.25") as caught:
        study.optimize(measure, progress=False)
    assert caught.value.value == 83.25
    del network.fault
    study.tell(caught.value.result["trial"], caught.value.value, metrics=caught.value.result["metrics"])
    assert (study.best.value, study.best.metrics) == (83.25, {"pressure": 4})


@pytest.mark.parametrize("arrives", [False, True])
def test_ctrl_c_during_a_tell_loses_neither_the_value_nor_the_next_trial(connect, network, name, arrives):
    def interrupt(request, deliver):
        del network.fault
        if arrives:
            deliver()
        raise KeyboardInterrupt

    def measure(x):
        network.fault = interrupt
        return 7

    study = connect().study(name, LINE, algorithm="random")
    with pytest.raises(KeyboardInterrupt):
        study.optimize(measure, progress=False)
    assert study.best.value == 7
    assert held(study) == []


def test_spooled_results_go_before_the_next_request_or_with_the_next_program(connect, network, name, tmp_path):
    study = connect(spool=tmp_path / "spool").study(name, LINE, algorithm="random")
    first, second = study.ask_many(2)
    network.fault = down
    first.tell(1.5)
    del network.fault
    assert study.best.value == 1.5

    network.fault = down
    second.tell(0.5)
    assert study.add({"x": 0.5}, 2.5) is None
    assert len(list((tmp_path / "spool").iterdir())) == 2
    del network.fault
    connect(spool=tmp_path / "spool").study(name)
    assert [trial.value for trial in connect().study(name).trials()] == [1.5, 0.5, 2.5]
    assert list((tmp_path / "spool").iterdir()) == []


def test_a_spooled_result_that_is_refused_is_kept_aside(sdk, connect, network, name, tmp_path, caplog):
    study = connect(spool=tmp_path).study(name, LINE, algorithm="random")
    first, second = study.ask_many(2)
    network.fault = down
    first.tell(1)
    second.tell(2)
    sdk.study(name).tell(first.id, 9)
    del network.fault
    assert [trial.value for trial in study.trials()] == [9, 2]
    (kept,) = tmp_path.glob("*.refused")
    assert json.loads(kept.read_text())["result"]["value"] == 1
    assert str(kept) in caplog.text


def test_a_new_study_of_the_same_name_gets_no_old_results(sdk, connect, network, name, tmp_path):
    trial = connect(spool=tmp_path).study(name, LINE).ask()
    network.fault = down
    trial.tell(1)
    del network.fault
    sdk.study(name).delete()
    sdk.study(name, LINE).ask()
    assert connect(spool=tmp_path).study(name).best is None
    assert len(list(tmp_path.glob("*.json"))) == 1


def test_optimize_rides_through_a_killed_server(own_server):
    restart = threading.Timer(0.1, own_server.start)
    calls = []

    def measure(x):
        calls.append(x)
        if len(calls) == 5:
            own_server.kill()
            restart.start()
        return x

    with asktell.Client(own_server.url) as client:
        study = client.study("restart", LINE, algorithm="random", budget=12)
        study.optimize(measure, progress=False)
        restart.join()
        assert [trial.value for trial in study.trials()] == calls
    assert len(calls) == 12


@pytest.mark.parametrize("address", ["ftp://127.0.0.1", "http://", "http://127.0.0.1:port", "127.0.0.1:99999"])
def test_a_bad_address_is_refused_at_once(address):
    with pytest.raises(asktell.AskTellError, match="not a server's address"):
        asktell.Client(address)


def test_the_token_is_sent_and_a_password_in_the_address_is_not_shown(connect, network, monkeypatch):
    monkeypatch.setenv("ASKTELL_TOKEN", "secret\n")
    network.fault = lambda request, deliver: httpx.Response(200, json={"algorithms": [dict(request.headers)]})
    assert connect().algorithms()[0]["authorization"] == "Bearer secret"
    assert asktell.Client("me:secret@127.0.0.1:1/lab/").url == "http://127.0.0.1:1/lab"
