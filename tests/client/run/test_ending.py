"""Ending commands with their children, on any system; and Windows' batch files."""

import contextlib
import json
import signal
import socket
import subprocess
import sys

import pytest

from asktell import AskTellError
from asktell.cli._run.batch import is_batch_file, through_cmd

on_windows = pytest.mark.skipif(sys.platform != "win32", reason="needs Windows")
# The child stays connected to the test for as long as it lives, and ignores a polite request to end.
CHILD = """
import signal, socket, sys
signal.signal(getattr(signal, "SIGBREAK", signal.SIGTERM), signal.SIG_IGN)
link = socket.create_connection(("127.0.0.1", int(sys.argv[1])))
print(1, flush=True)
link.sendall(link.recv(1))
"""
PARENT = """
import subprocess, sys
child = subprocess.Popen([sys.executable, "-Sc", *sys.argv[2:]], stdout=subprocess.PIPE)
print(child.stdout.readline().decode())
if sys.argv[1] == "waits": child.wait()
"""


@pytest.fixture
def listener():
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(60)
        yield server


def family(listener, manner="waits"):
    return ["--", sys.executable, "-Sc", PARENT, manner, CHILD, str(listener.getsockname()[1])]


def is_closed(link):
    with link:
        link.settimeout(60)
        try:
            return link.recv(1) == b""
        except ConnectionResetError:
            return True


@contextlib.contextmanager
def start(name, *arguments, **options):
    with subprocess.Popen([sys.executable, "-m", "asktell", "run", name, "-q", *arguments], **options) as run:
        try:
            yield run
        finally:
            run.kill()


def test_a_timeout_ends_a_child_that_does_not_listen(cli, sdk, name, listener, monkeypatch):
    monkeypatch.setattr("asktell.cli._run.processes.GRACE_SECONDS", 0.1)
    sdk.study(name, {"x": (0, 1)}, algorithm="random", budget=1)
    assert "timed out" in cli.stops("run", name, "--timeout", "3", *family(listener))
    assert is_closed(listener.accept()[0])


def test_killing_the_run_outright_ends_its_commands(cli, sdk, name, listener):
    study = sdk.study(name, {"x": (0, 1)}, algorithm="random", budget=2)
    with start(name, "-j", "2", *family(listener)) as run:
        links = [listener.accept()[0] for _ in range(2)]
        run.kill()
    assert all(map(is_closed, links))
    cli("run", name, "-j", 2, "--", sys.executable, "-Sc", "print(1)")
    assert [trial.state for trial in study.trials()] == ["told", "told"]


def test_what_a_finished_command_leaves_running_stays(sdk, name, listener):
    sdk.study(name, {"x": (0, 1)}, algorithm="random", budget=1)
    with start(name, *family(listener, "leaves")) as run:
        assert run.wait(60) == 0
    with listener.accept()[0] as link:
        link.sendall(b"?")
        assert link.recv(1) == b"?"


@on_windows
def test_ctrl_break_with_several_workers_fails_no_trial(sdk, name, listener):
    study = sdk.study(name, {"x": (0, 1)}, algorithm="random")
    with start(name, "-j", "2", *family(listener), creationflags=subprocess.CREATE_NEW_PROCESS_GROUP) as run:
        links = [listener.accept()[0] for _ in range(2)]
        run.send_signal(signal.CTRL_BREAK_EVENT)
        assert run.wait(60) == 130
    assert all(map(is_closed, links))
    assert [trial.state for trial in study.trials()] == ["open", "open"]


def test_names_that_differ_in_case_each_have_a_variable(cli, sdk, name):
    study = sdk.study(name, {"t": [1], "T": [20]}, budget=1)
    code = "from os import environ; print(environ['ASKTELL_PARAM_T__1'] + '.' + environ['ASKTELL_PARAM_T__2'])"
    cli("run", name, "--", sys.executable, "-Sc", code)
    assert study.best.value == 1.2


def test_the_command_line_of_a_batch_file():
    assert [is_batch_file(path) for path in ("a.BAT", "a.cmd. ", "a.bat.exe")] == [True, True, False]
    line, variables = through_cmd([r"C:\R&D\m.bat", "-1.5e-3", "a&b", "", "%PATH%", "a b\\"], {"SYSTEMROOT": r"D:\W"})
    inner = r'"C:\R&D\m.bat" -1.5e-3 "a&b" "" "%ASKTELL_WORD_4%" "a b\\"'
    assert line == rf'"D:\W\System32\cmd.exe" /d /v:off /s /c "{inner}"'
    assert variables["ASKTELL_WORD_4"] == "%PATH%"
    for word in ['5" pipe', "a\nb"]:
        with pytest.raises(AskTellError, match="ASKTELL_PARAM_"):
            through_cmd(["m.bat", word], {})


@on_windows
def test_text_stays_text_in_a_batch_files_arguments(cli, sdk, name, tmp_path):
    texts = ["a&echo x>made", "a|b", "50%", "%SYSTEMROOT%", "!SYSTEMROOT!", "a^b", "(a, b); c=d"]
    study = sdk.study(name, {"text": texts}, algorithm="random", noise=False)
    (tmp_path / "echo.py").write_text("import json, sys; print(json.dumps({'value': 1, 'note': json.dumps(sys.argv)}))")
    (tmp_path / "my measure.bat").write_text(f'@"{sys.executable}" -S echo.py %1 %2\n')
    cli("run", name, "--count", len(texts), "--", "my measure.bat", "{text}", "last")
    assert sorted(json.loads(trial.note)[1:] for trial in study.trials()) == sorted([text, "last"] for text in texts)
    assert not (tmp_path / "made").exists()
    study.update(parameters={"text": ['5" pipe']})
    assert "quotation mark" in cli.fails("run", name, "--", "my measure.bat", "{text}")
