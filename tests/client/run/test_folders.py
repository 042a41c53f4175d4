"""Logs, a directory for each trial, and templates."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from asktell.cli._run.folders import Directories
from asktell.cli._run.placeholders import Placeholders

SIMULATE = """
import sys
print("meshing", file=sys.stderr)
open("out.dat", "x").write(open(sys.argv[1]).read())
print(open("deck/case.in").read().split()[-1])
"""


def test_each_trial_has_its_own_directory_and_logs_also_when_it_runs_again(cli, sdk, name, tmp_path):
    study = sdk.study(name, {"dt": (0, 1)}, algorithm="random", budget=2)
    (tmp_path / "case" / "deck").mkdir(parents=True)
    (tmp_path / "case" / "deck" / "case.in.template").write_text("trial {trial} dt {dt:.2f}")
    (tmp_path / "case" / "mesh.bin").write_bytes(b"\0\0\1{dt}")
    (tmp_path / "simulate.py").write_text(SIMULATE)
    (tmp_path / "shared.dat").write_text("shared")
    options = ["-j", 2, "--workdir", "runs", "--template", "case", "--log", "logs"]
    cli("run", name, *options, "--", sys.executable, "-S", "simulate.py", "{here}/shared.dat")
    for trial in study.trials():
        directory = tmp_path / "runs" / str(trial.id)
        assert (directory / "deck" / "case.in").read_text() == f"trial {trial.id} dt {trial.value:.2f}"
        assert (directory / "mesh.bin").read_bytes() == b"\0\0\1{dt}"
        assert (directory / "out.dat").read_text() == "shared"
        assert float((tmp_path / "logs" / f"{trial.id}.out").read_text()) == trial.params["dt"]

    study.delete()
    sdk.study(name, {"dt": (0, 1)}, algorithm="random", budget=1)
    said = cli.stops("run", name, *options, "--", sys.executable, "-S", "simulate.py", "shared.dat")
    assert "write {here}/shared.dat" in said
    assert (tmp_path / "runs" / "1-2").is_dir()
    assert "FileNotFoundError" in (tmp_path / "logs" / "1-2.err").read_text()
    assert (tmp_path / "logs" / "1.err").read_text() == "meshing\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_a_template_changes_only_at_its_placeholders(tmp_path, encoding):
    text = "T = {T} °C\r\nsolvent {solvent}\n${T} {other} {{ }}\r"
    (tmp_path / "in.txt").write_bytes(text.encode(encoding))
    placeholders = Placeholders([{"name": "T"}, {"name": "solvent", "choices": ["é"]}], {})
    made = Directories("runs", ["in.txt"], placeholders).make(1, {"T": 2.5, "solvent": "é"})
    assert (made / "in.txt").read_bytes() == "T = 2.5 °C\r\nsolvent é\n${T} {other} {{ }}\r".encode(encoding)


def test_mistakes_about_files_fail_no_trial(cli, sdk, name, tmp_path):
    study = sdk.study(name, {"temperature": (0, 1), "gas": ["α"]}, algorithm="random")
    (tmp_path / "typo.in").write_text("{temperatur}")
    (tmp_path / "old.in").write_bytes("{gas} at 5 °C".encode("cp1252"))
    for options, said in [
        (["--template", "typo.in"], "Add --workdir"),
        (["--workdir", "runs", "--template", "typo.in"], "typo.in: {temperatur} is not a parameter"),
        (["--workdir", "runs", "--template", "absent.in"], "absent.in: No such file"),
        (["--workdir", "runs", "--template", "."], "lies inside"),
        (["--workdir", "runs", "--template", "old.in", "--template", "old.in"], "would both become"),
        (["--log", "typo.in"], "--log takes a directory"),
        (["--workdir", "runs", "--template", "old.in"], "Save it as UTF-8"),
    ]:
        assert said in cli.fails("run", name, "-q", *options, "--", sys.executable, "-Sc", "print(1)")
    assert study.info()["counts"]["failed"] == 0


@pytest.mark.skipif(sys.platform == "win32", reason="Slurm runs its scripts in bash.")
def test_the_manuals_job_array(sdk, url, name, tmp_path):
    manual = (Path(__file__).parents[3] / "docs" / "command-line.md").read_text()
    job = re.search(r"```bash\n(.*?)```", manual, re.DOTALL)[1]
    job = job.replace("https://asktell.example.org", url).replace("run anneal", f"run {name}")
    study = sdk.study(name, {"x": (0, 1)}, algorithm="random", budget=6, lease_seconds=300)
    (tmp_path / ".asktell-token").touch()
    (tmp_path / "oven.in.template").write_text("{x}")
    (tmp_path / "simulate.py").write_text("print(open('oven.in').read())")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = {**os.environ, "PATH": path, "HOME": str(tmp_path), "SLURM_ARRAY_JOB_ID": "9"}
    tasks = [subprocess.Popen(["bash", "-c", job], env={**environment, "SLURM_ARRAY_TASK_ID": task}) for task in "12"]
    assert [task.wait() for task in tasks] == [0, 0]
    assert [trial.value for trial in study.trials()] == [trial.params["x"] for trial in study.trials()]
    assert {trial.worker for trial in study.trials()} <= {"slurm-9-1", "slurm-9-2"}
    assert len(list((tmp_path / "runs").iterdir())) == 6
