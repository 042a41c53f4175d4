"""`asktell run`, with real commands."""

import json
import os
import signal
import subprocess
import sys
import tempfile
import time

import pytest

import asktell
from asktell.cli._run.output import tail
from tests.support.client import held, wait_until

LINE = {"x": (0, 1)}


def start(url, name, *arguments):
    command = [sys.executable, "-m", "asktell", "run", name, "--url", url, *arguments]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def is_running(pid):
    state = subprocess.run(["ps", "-o", "stat=", "-p", str(pid)], capture_output=True, text=True).stdout.strip()
    return bool(state) and not state.startswith("Z")


def test_settings_arrive_as_text_and_never_through_a_shell(cli, sdk, name, tmp_path):
    odd = "a b; touch made $(touch made) {t} '\""
    parameters = {"t": (-2, -1), "T": range(3, 4), "flow rate": [odd]}
    study = sdk.study(name, parameters, algorithm="random", budget=3)
    code = """if True:
        import json, os, sys
        variables = {name[8:]: text for name, text in os.environ.items() if name.startswith("ASKTELL_")}
        print("warming up")
        note = json.dumps([sys.argv[2:], variables])
        print(json.dumps({"value": sys.argv[1], "pressure": 2, "note": note}), end="\\r\\n\\n")
    """
    ran = cli(
        "run", name, "--workers", "2", "--", sys.executable, "-Sc", code, "{t}", "--f={flow rate}", "{trial}{T}{}"
    )
    assert "3/3" in ran.err
    assert f"in trial {study.best.id}" in ran.out
    for trial in study.trials():
        arguments, variables = json.loads(trial.note)
        assert (trial.value, trial.metrics) == (trial.params["t"], {"pressure": 2})
        assert arguments == [f"--f={odd}", f"{trial.id}3{{}}"]
        assert (variables["PARAM_FLOW_RATE"], variables["PARAM_T"], variables["PARAM_t"]) == (
            odd,
            "3",
            str(trial.value),
        )
        assert (variables["STUDY"], variables["TRIAL"]) == (name, str(trial.id))
        assert json.loads(variables["PARAMS"]) == trial.params
    assert not (tmp_path / "made").exists()


def test_what_counts_as_a_result_and_what_as_a_failure(cli, sdk, name):
    cases = [
        (r"printf '10%%\r\033[1m3,25\033[0m\r\n'", 3.25),
        (r"printf '\377\3764\000\n\000'", 4),
        ("yes | head -c 3000000; echo; echo -1e-3", -0.001),
        ("echo 1; yes | head -c 90000 >&2; echo the end >&2; exit 3", "status 3.\ny\n"),
        ("kill -SEGV $$", "signal 11"),
        ("echo Done.", "'Done.' is not a number"),
        ("echo no valve >&2", "printed nothing. Print the result as the last line.\nno valve"),
        ("""echo '{"value": '""", "not valid JSON"),
        ("""echo '{"failed": "clogged"}'""", "clogged"),
    ]
    study = sdk.study(name, LINE, algorithm="random", budget=len(cases))
    branches = "".join(f"{number}) {command};;\n" for number, (command, _) in enumerate(cases, 1))
    cli("run", name, "--quiet", "--", "sh", "-c", f"case $ASKTELL_TRIAL in {branches} esac")
    trials = study.trials()
    for trial, (_, expected) in zip(trials, cases, strict=True):
        assert expected in trial.data["failed"] if isinstance(expected, str) else trial.value == expected
    assert trials[3].data["failed"].endswith("the end")


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot read without seeking.")
def test_reading_the_output_does_not_make_a_lingering_child_write_over_it():
    code = "import os\nfor line in range(100_000): os.write(1, b'%d\\n' % line)"
    with tempfile.TemporaryFile() as output:
        with subprocess.Popen([sys.executable, "-Sc", code], stdout=output) as child:
            while child.poll() is None:
                tail(output, 100)
        is_whole = tail(output, 1_000_000).split() == [str(line) for line in range(100_000)]
    assert is_whole


def test_a_timeout_ends_the_command_and_its_children(cli, sdk, name, tmp_path):
    study = sdk.study(name, LINE, algorithm="random", budget=1)
    command = "sleep 200 & echo $! > child; echo stuck >&2; wait"
    assert "Every trial failed" in cli.stops("run", name, "-q", "--timeout", "2", "--", "sh", "-c", command)
    assert study.trials()[0].data["failed"] == "The command timed out after 2 s.\nstuck"
    wait_until(lambda: not is_running(int((tmp_path / "child").read_text())))


def test_a_mistyped_command_spends_nothing(cli, sdk, name, tmp_path):
    study = sdk.study(name, {"temperature": (0, 1)}, algorithm="random")
    assert "after --" in cli.fails("run", name, "echo", "1")
    assert "Cannot run 'no-such-program'" in cli.fails("run", name, "--", "no-such-program")
    assert "separate words" in cli.fails("run", name, "--", "echo 1")
    assert "Did you mean {temperature}?" in cli.fails("run", name, "--", "echo", "--t={Temperatur}")
    assert "Did you mean {temperature}?" in cli.fails("run", name, "--", "echo", "{temperatur:.2f}")
    assert "Write {temperature} or {temperature:.3f}" in cli.fails("run", name, "--", "echo", "{temperature:d}")
    assert "sh -c" in cli.fails("run", name, "--", "echo 1 | tail")
    assert "such as 30, 20m or 2h" in cli.fails("run", name, "--timeout", "2 weeks", "--", "echo", "1")
    assert study.trials() == []
    (tmp_path / "script").write_text("echo 1")
    (tmp_path / "script").chmod(0o755)
    assert "interpreter" in cli.fails("run", name, "-q", "--", "./script")
    assert (study.info()["counts"]["failed"], held(study)) == (0, [])


@pytest.mark.parametrize(("number", "workers"), [(signal.SIGINT, 1), (signal.SIGTERM, 3)])
def test_a_signal_ends_the_commands_and_gives_their_trials_back(sdk, url, name, tmp_path, number, workers):
    study = sdk.study(name, LINE, algorithm="random")
    process = start(url, name, "--workers", str(workers), "--", "sh", "-c", "touch $$.pid; exec sleep 200")
    wait_until(lambda: len(list(tmp_path.glob("*.pid"))) == workers)
    process.send_signal(number)
    assert process.communicate(timeout=60)[1].endswith("asktell: Interrupted.\n")
    assert process.returncode == 130
    assert not any(is_running(file.stem) for file in tmp_path.glob("*.pid"))
    assert [trial.state for trial in study.trials()] == ["open"] * workers
    assert held(study) == []


def test_a_signal_that_reaches_the_commands_first_is_no_failure(sdk, url, name, tmp_path):
    """As when Slurm or systemd ends a job."""
    study = sdk.study(name, LINE, algorithm="random")
    process = start(url, name, "-j", "2", "--", "sh", "-c", "touch $$.pid; exec sleep 200")
    wait_until(lambda: len(list(tmp_path.glob("*.pid"))) == 2)
    for file in tmp_path.glob("*.pid"):
        os.kill(int(file.stem), signal.SIGTERM)
    time.sleep(0.3)
    process.terminate()
    process.communicate(timeout=60)
    assert [trial.state for trial in study.trials()] == ["open", "open"]


def test_a_pipe_gets_a_hint_but_a_command_may_mean_it(cli, sdk, name):
    study = sdk.study(name, LINE, algorithm="random", budget=1)
    assert "No shell is used, so the command gets '>'" in cli("run", name, "--", "expr", "2", ">", "1").err
    assert study.best.value == 1


def test_a_result_survives_the_server_and_the_worker_both_dying(cli, own_server, tmp_path):
    command = ["sh", "-c", "echo {trial} >> runs; until [ -e go ]; do sleep 0.02; done; echo {trial}.5"]
    with asktell.Client(own_server.url) as client:
        study = client.study("reboot", LINE, algorithm="random", budget=3)
        process = start(own_server.url, "reboot", "--", *command)
        wait_until((tmp_path / "runs").exists)
        own_server.kill()
        (tmp_path / "go").touch()
        spool = tmp_path / "state" / "spool"
        wait_until(lambda: list(spool.glob("*.json")))
        process.kill()
        process.communicate()

        own_server.start()
        cli("run", "reboot", "--url", own_server.url, "--", *command)
        assert [trial.value for trial in study.trials()] == [1.5, 2.5, 3.5]
    assert (tmp_path / "runs").read_text().split() == ["1", "2", "3"]
    assert list(spool.iterdir()) == []
