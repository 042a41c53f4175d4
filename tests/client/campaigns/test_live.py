"""`max_move`, `safe` and `drift`: no way of driving a study makes its machine jump."""

import itertools
import json
import sys
from pathlib import Path

import pytest
from gest_api.vocs import VOCS

import asktell
from asktell.gest import Generator

SLOW = {"x": {"low": 0, "high": 100, "start": 0, "max_move": 2}}


@pytest.fixture
def study(sdk, name):
    return sdk.study(name, SLOW, algorithm="random", seed=0)


def largest_move(settings):
    return max(abs(after - before) for before, after in itertools.pairwise(settings))


def test_a_loop_without_a_name_moves_on_from_wherever_the_machine_was_left(study):
    study.ask().tell(1, params={"x": 50})
    study.optimize(lambda x: x, count=2, progress=False)
    study.ask(worker="by hand").tell(1, params={"x": 80})
    first, second = (next(iter(study)) for _ in range(2))
    assert largest_move([trial.x[0] for trial in study.trials()[:3]]) <= 2
    assert largest_move([80, first.x[0], second.x[0]]) <= 2


def test_a_named_loop_keeps_its_own_path_while_it_holds_trials(study):
    study.ask(worker="a").tell(1, params={"x": 50})
    study.ask(worker="b").tell(1, params={"x": 80})
    trials = list(itertools.islice(study.iterate(worker="a"), 4))
    assert len({trial.id for trial in trials}) == 4
    assert largest_move([50, *(trial.x[0] for trial in trials)]) <= 2


def test_several_workers_in_one_loop_are_refused(cli, study, name):
    with pytest.raises(asktell.AskTellError, match="`worker` name of its own"):
        study.optimize(lambda x: x, workers=2)
    assert "max_move" in cli.fails("run", name, "-j", 2, "--", sys.executable, "-Sc", "print({x})")
    assert study.trials() == []


def test_run_does_not_go_back_to_a_setting_that_worked(cli, study, name):
    code = "print({x}, file=open('visited', 'a')); assert {trial} < 3; print(1)"
    cli("run", name, "--count", 7, "--", sys.executable, "-Sc", code)
    assert list(map(float, Path("visited").read_text().split())) == [trial.x[0] for trial in study.trials()]
    assert study.info()["counts"]["failed"] == 5


def test_the_options_of_the_command_line(cli, sdk, name):
    Path("rig.json").write_text(json.dumps({"name": name, "parameters": {"x": {"low": 0, "high": 9, "start": 1}}}))
    created = cli("create", "rig.json", "--max-move", "x=0.5", "--constraint", "loss <= 5", "--safe", "loss", "--drift")
    assert created.err == ""
    for shown in ("moves by at most 0.5", "loss <= 5, kept safe", "drift"):
        assert shown in created.out
    parameters = {"x": {"low": 0, "high": 9, "start": 1, "max_move": 0.5}}
    study = sdk.study(name, parameters, constraints={"loss": {"max": 5, "safe": True}}, drift=True)
    cli("update", name, "--no-drift", "--constraint", "loss <= 4", "--max-move", "x=null")
    info = study.info()
    assert info["constraints"] == [{"metric": "loss", "max": 4, "safe": True}]
    assert "drift" not in info
    assert "max_move" not in info["parameters"][0]


def test_a_generator_begins_at_the_start_and_moves_slowly(sdk, name):
    vocs = VOCS(variables={"x": [0, 100]}, objectives={"f": "MAXIMIZE"}, constraints={"loss": ["LESS_THAN", 30]})
    live = {"parameters": {"x": {"start": 20, "max_move": 2}}, "constraints": {"loss": {"safe": True}}, "drift": True}
    generator = Generator(vocs, sdk, name=name, seed=0, **live)
    visited = []
    for _ in range(6):
        (point,) = generator.suggest(1)
        visited.append(point["x"])
        generator.ingest([{**point, "f": point["x"], "loss": point["x"]}])
    assert visited[0] == 20
    assert 0 < largest_move(visited) <= 2
    assert generator.study.info()["constraints"][0]["safe"]
