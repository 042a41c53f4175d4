"""Advice reaches Python and the command line, and what is offered with it works."""

import json
import shlex
import sys

import pytest

from asktell.cli._advice import advice_lines

SQUARE = {"x (mm)": (-5, 5), "y": (-5, 5)}


@pytest.fixture
def hill(sdk, name):
    study = sdk.study(name, SQUARE, goal="maximize", algorithm="random", seed=0)
    study.tell_many((trial, 90 - trial.x[0] ** 2 - trial.x[1] ** 2) for trial in study.ask_many(15))
    return study


def offered(output):
    (command,) = [line.partition(": asktell ")[2] for line in output.splitlines() if ": asktell " in line]
    return shlex.split(command)


def test_a_slip_is_queried_where_it_is_told_and_its_command_corrects_it(cli, hill, name):
    assert "no advice" in cli("advice", name).out
    told = cli("add", name, 867, "x (mm)=1.5", "y=1").err
    assert "Was it 86.7?" in told
    assert cli("add", name, 90, "x (mm)=0", "y=0").err == ""
    (advice,) = hill.advice
    assert (advice.code, advice.trial, advice.update) == ("suspect_result", 16, None)
    for shown in (str(hill), cli("status", name).out, cli("best", name).out):
        assert advice.message in shown
    assert json.loads(cli("advice", name, "--json").out) == {"advice": hill.info()["advice"]}
    cli(*offered(told)[:-1], 86.7)
    assert hill.advice == []


def test_an_import_and_each_run_show_it_once(cli, hill, name, tmp_path, capsys):
    (tmp_path / "more.csv").write_text("x (mm),y,value\n1.5,1,867\n")
    assert cli("import", name, "more.csv").err.count("Was it 86.7?") == 1
    hill.optimize(lambda **at: 90 - at["x (mm)"] ** 2 - at["y"] ** 2, count=2)
    assert capsys.readouterr().err.count("Was it 86.7?") == 1
    command = ["--", sys.executable, "-Sc", "print(90 - ({x (mm)}) ** 2 - ({y}) ** 2)"]
    for options in ([], ["--quiet"]):
        output = cli("run", name, "--count", 1, *options, *command)
        assert output.out.count("Was it 86.7?") == 1
        assert offered(output.out)[:3] == ["correct", name, "16"]


def test_a_long_run_shows_it_on_the_way(cli, hill, name, monkeypatch):
    monkeypatch.setattr("asktell._optimize.progress.ADVICE_SECONDS", 0)
    hill.add({"x (mm)": 1.5, "y": 1}, 867)
    command = ["--", sys.executable, "-Sc", "print(90 - ({x (mm)}) ** 2 - ({y}) ** 2)"]
    assert cli("run", name, "--count", 2, *command).err.count("Was it 86.7?") == 1


def test_a_change_is_followed_by_its_command_or_its_update(cli, sdk, name):
    study = sdk.study(name, SQUARE, algorithm="random", seed=0)
    study.tell_many(
        (trial, {"value": trial.x[0], "params": {"x (mm)": round(2 * trial.x[0]) / 2}}) for trial in study.ask_many(8)
    )
    (advice,) = study.advice
    cli(*offered(cli("advice", name).out))
    followed = study.info()["parameters"]
    assert (followed[0]["step"], study.advice) == (0.5, [])
    study.update(parameters={"x (mm)": {"step": None}})
    assert study.update(**advice.update)["parameters"] == followed


@pytest.mark.parametrize("odd", ['a"; b "', "$(date)", "`date`", "%PATH%", "a\\", "a!b"])
def test_no_command_is_offered_in_which_a_shell_would_act_on_a_name(odd):
    action = {"label": "Widen it", "update": {"parameters": [{"name": odd, "high": 2}]}}
    assert advice_lines({"name": "s", "advice": [{"message": "Too narrow.", "action": action}]}) == [
        "advice: Too narrow."
    ]
