import logging
import signal
import sys
import uuid
from typing import NamedTuple

import pytest

import asktell
from asktell.cli import main
from tests.support.server import Server


def pytest_runtest_setup(item):
    for marker, applies in [("posix", sys.platform != "win32"), ("linux", sys.platform == "linux")]:
        if item.get_closest_marker(marker) and not applies:
            pytest.skip(f"needs {marker}")


@pytest.fixture(autouse=True)
def workplace(tmp_path, monkeypatch, url):
    """Each test has an empty directory, a state directory of its own, and the shared server as its default."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("ASKTELL_STATE", str(tmp_path / "state"))
    monkeypatch.setenv("ASKTELL_URL", url)
    monkeypatch.delenv("ASKTELL_TOKEN", raising=False)
    # A suite started in the background ignores SIGINT, and so would the programs that it starts.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.fixture
def url(server):
    return server.url


@pytest.fixture
def own_server(tmp_path):
    with Server(tmp_path / "own.db") as running:
        yield running


@pytest.fixture
def sdk(url):
    with asktell.Client(url) as client:
        yield client


@pytest.fixture
def name():
    return f"study-{uuid.uuid4().hex[:12]}"


class Output(NamedTuple):
    out: str
    err: str


class CommandLine:
    """Runs `asktell` in this process."""

    def __init__(self, capture):
        self._capture = capture

    def __call__(self, *arguments):
        code, output = self._run(arguments)
        assert code == 0, output.err
        return output

    def fails(self, *arguments):
        """The one line that the command fails with."""
        code, output = self._run(arguments)
        assert code != 0
        assert output.out == ""
        assert output.err.count("\n") == 1, output.err
        assert "ASKTELL_DEBUG" not in output.err, "This error was not foreseen."
        return output.err

    def stops(self, *arguments):
        """All that a command says on its way to failing."""
        code, output = self._run(arguments)
        assert code == 1, output.err
        assert "ASKTELL_DEBUG" not in output.err, "This error was not foreseen."
        return output.err

    def _run(self, arguments):
        self._capture.readouterr()
        try:
            code = main([str(argument) for argument in arguments])
        except SystemExit as end:
            code = end.code
        return code, Output(*self._capture.readouterr())


@pytest.fixture
def cli(capsys):
    handlers = {number: signal.getsignal(number) for number in signal.Signals if number.name in ("SIGTERM", "SIGHUP")}
    yield CommandLine(capsys)
    logging.getLogger("asktell").setLevel(logging.NOTSET)
    for number, handler in handlers.items():
        signal.signal(number, handler)
