"""Clients that offer HTTP/2, and clients that only know HTTP/1.0, directly and through our Caddyfile."""

import json
import os
import subprocess
from pathlib import Path

import pytest

from tests.support.api import Api, RemoteStudy
from tests.support.proxy import proxy
from tests.support.system_packages import program

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture(scope="module", params=["direct", "proxied"])
def entrance(request, server, tmp_path_factory):
    with Api(server.url) if request.param == "direct" else proxy([server], tmp_path_factory.mktemp("caddy")) as api:
        yield api


def curl(api, path, *arguments):
    command = [program("curl"), "--silent", "--fail", "--noproxy", "*", *arguments, str(api.base_url.join(path))]
    return subprocess.run(command, capture_output=True, check=True).stdout


@pytest.mark.parametrize(
    "flags",
    [
        ["--http2"],
        ["--http2", "-H", "Transfer-Encoding: chunked"],
        ["--http2", "-H", "Expect: 100-continue"],
        ["-H", "Connection: Upgrade", "-H", "Upgrade: TLS/1.2"],
        ["--http1.0"],
    ],
    ids=" ".join,
)
def test_a_post_keeps_its_body(entrance, server, flags):
    study = entrance.create()
    assert len(json.loads(curl(entrance, f"{study.path}/ask", *flags, "-d", "count=2"))["trials"]) == 2
    # Longer than one read from the socket.
    told = curl(entrance, f"{study.path}/tell", *flags, "-d", '{"trial": 1,' + " " * 100_000 + '"value": 3.2}')
    assert json.loads(told)["trial"]["value"] == 3.2
    assert "upgrade request" not in server.log
    assert "WebSocket" not in server.log


def test_an_export_over_http_1_0_is_the_plain_file(entrance):
    study = entrance.create()
    study.post("tell", results=[{"params": {"x": index / 1e4, "y": 0}, "value": index} for index in range(1_500)])
    path = f"{study.path}/trials.csv"
    assert curl(entrance, path, "--http1.0", "--raw") == entrance.get(path).raise_for_status().content


@pytest.mark.slow
def test_the_java_recipe(entrance, tmp_path):
    compiler = Path(program("javac"))
    subprocess.run([compiler, "--release", "11", "-d", tmp_path, EXAMPLES / "Loop.java"], check=True)
    environment = {**os.environ, "ASKTELL_URL": str(entrance.base_url).rstrip("/")}
    command = [compiler.with_name("java"), "-Duser.language=de", "-cp", tmp_path, "Loop"]
    output = subprocess.run(command, env=environment, stdout=subprocess.PIPE, text=True, check=True).stdout
    study = RemoteStudy(entrance, "java-loop")
    trials = study.trials()
    assert len(trials) == 20
    for trial in trials:
        temperature, flow = trial["x"]
        assert trial["value"] == pytest.approx(90 - (temperature - 70) ** 2 / 50 - 40 * (flow - 0.4) ** 2)
    assert float(output.removeprefix("best: ")) == max(trial["value"] for trial in trials)
    study.post("delete")
