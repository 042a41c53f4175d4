"""Metrics, logs and stopping."""

import os
import signal
import socket
import ssl
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.api import Api, checked
from tests.support.client import wait_until
from tests.support.operations import log_lines, scrape
from tests.support.server import Server

# Each request then has a connection of its own, which any of the processes may accept.
NO_REUSE = {"Connection": "close"}


def in_progress(api):
    """Without the scrape itself."""
    return scrape(api)["asktell_requests_in_progress",] - 1


@pytest.mark.parametrize(("workers", "how"), [(1, signal.SIGTERM), (1, signal.SIGINT), (2, signal.SIGTERM)])
def test_metrics_and_logs_are_whole_and_stopping_answers_the_waiting(tmp_path, workers, how):
    server = Server(tmp_path / "asktell.db", "--workers", str(workers), "--access-log")
    with server, Api(server.url, headers=NO_REUSE) as api, ThreadPoolExecutor(4) as pool:

        def every_process_has_served():
            list(pool.map(api.get, ["/health"] * 4))
            return len({line["process"] for line in log_lines(server)}) == workers

        wait_until(every_process_has_served)
        study = api.create(name="secret-recipe")
        list(pool.map(lambda _: study.run(lambda x, y: x, 5), range(4)))
        study.take()
        study.tell(999, 1, status=404)
        api.get("/secret-path")
        wait_until(lambda: in_progress(api) == 0)
        for metrics in map(scrape, [api] * 4):
            assert metrics["asktell_requests_total", "ask", "200"] == 21
            assert metrics["asktell_requests_total", "tell", "200"] == 20
            assert metrics["asktell_requests_total", "tell", "404"] == 1
            assert metrics["asktell_request_seconds_count", "tell"] == 21
            assert (metrics["asktell_trials", "told"], metrics["asktell_trials", "open"]) == (20, 1)
            assert metrics["asktell_studies",] == metrics["asktell_database_up",] == 1
            assert "secret" not in str(metrics)
        told = [line for line in log_lines(server) if line.get("path") == f"{study.path}/tell"]
        assert sorted(line["status"] for line in told) == [200] * 20 + [404]
        assert told[0].keys() == {
            "time",
            "level",
            "process",
            "message",
            "method",
            "path",
            "status",
            "seconds",
            "client",
        }

        study.post("update", paused=True)
        waiting = [pool.submit(study.ask, wait=300) for _ in range(4)]
        wait_until(lambda: in_progress(api) == 4)
        server.process.send_signal(how)
        assert [ask.result()["status"] for ask in waiting] == ["paused"] * 4
        assert server.process.wait(60) == 0
        assert {line["level"] for line in log_lines(server)} == {"info"}


@pytest.mark.slow
def test_a_dead_process_is_replaced_and_none_outlives_its_supervisor(tmp_path):
    server = Server(tmp_path / "asktell.db", "--workers", "2", "--access-log")
    with server, Api(server.url, headers=NO_REUSE) as api, ThreadPoolExecutor(1) as pool:
        study = api.create()
        study.post("update", paused=True)
        wait_until(lambda: len(log_lines(server)) >= 3)
        victim = log_lines(server)[0]["process"]
        os.kill(victim, signal.SIGKILL)
        wait_until(lambda: f"{victim} died" in server.log)
        assert scrape(api)["asktell_requests_total", "create_study", "201"] == 1

        waiting = pool.submit(study.ask, wait=300)
        wait_until(lambda: in_progress(api) == 1)
        server.process.kill()
        assert waiting.result()["status"] == "paused"

        def port_is_free():
            with socket.socket() as probe:
                return probe.connect_ex(("127.0.0.1", server.port)) != 0

        wait_until(port_is_free)


def test_health_takes_head_and_a_question_about_the_database(api):
    assert api.head("/health").status_code == 200
    assert checked(api.get("/health?ready=true"))["status"] == "ok"


def test_the_loop_for_windows_outlives_failed_accepts_and_handshakes(tmp_path, certificate):
    tls = ["--tls-cert", certificate[0], "--tls-key", certificate[1]]
    server = Server(tmp_path / "asktell.db", *tls, program="tests.operations.windows_server")
    trust = ssl.create_default_context(cafile=certificate[0])
    with server, Api(server.url, headers=NO_REUSE, verify=trust) as api:
        with socket.create_connection(("127.0.0.1", server.port)) as without_tls:
            without_tls.sendall(b"GET /health HTTP/1.0\r\n\r\n")
        with socket.create_connection(("127.0.0.1", server.port)):  # a handshake that never begins
            assert len(api.create().run(lambda x, y: x, 3)) == 3
            server.stop()
        assert server.process.returncode == 0
        assert set(server.log.splitlines()) == {"An accept failed."}
        assert server.log.count("\n") > 6
