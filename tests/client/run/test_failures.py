"""A broken command and a bad region, and bringing failed trials back."""

import asyncio
import sys

import pytest

import asktell
from tests.support.client import held

LINE = {"x": (0, 1)}
# `fault` runs before the result is printed, and `run` counts the runs so far.
SCRIPT = """
import os, sys
x, trial = float(sys.argv[1]), int(os.environ["ASKTELL_TRIAL"])
os.makedirs("ran", exist_ok=True)
run = len(os.listdir("ran"))
open(f"ran/{trial}-{os.getpid()}", "w").close()
FAULT
print(x)
"""


def script(fault=""):
    return ["-q", "--", sys.executable, "-Sc", SCRIPT.replace("FAULT", fault), "{x}"]


def counts(study, *names):
    return [study.info()["counts"][name] for name in names]


@pytest.mark.parametrize(
    ("workers", "fault", "shown"),
    [
        (1, "import licence", "No module named 'licence'"),
        (4, "import licence", "No module named 'licence'"),
        (1, "print('Done.'); print('no mesh', file=sys.stderr); sys.exit()", "no mesh"),
        (1, "x = 'nan'; print('unplugged', file=sys.stderr)", "unplugged"),
    ],
)
def test_a_command_that_breaks_stops_the_run_and_keeps_the_budget(cli, sdk, name, workers, fault, shown):
    study = sdk.study(name, LINE, algorithm="random", budget=16)
    said = cli.stops("run", name, "-j", workers, *script(f"if trial > 3: {fault}"))
    before, _, after = said.rpartition("Checking the command")
    assert "trial 4 failed at x=" in before
    assert shown in before
    assert shown in after
    assert "The command is broken" in after
    assert (counts(study, "told", "failed"), held(study)) == ([3, 0], [])
    cli("run", name, *script())
    assert counts(study, "told", "spent") == [16, 16]


def test_a_break_is_found_in_the_last_trials_and_by_a_later_run(cli, sdk, name):
    study = sdk.study(name, LINE, algorithm="random", budget=4)
    cli("run", name, "--count", 1, *script())
    assert "is broken" in cli.stops("run", name, *script("sys.exit(2)"))
    assert counts(study, "told", "open", "spent") == [1, 3, 4]


def test_a_bad_region_costs_few_repeats_and_each_is_kept(cli, sdk, name, tmp_path):
    study = sdk.study(name, LINE, algorithm="random", budget=14)
    said = cli("run", name, *script("if 1 < trial < 13: sys.exit('diverged')")).err
    repeats = [trial for trial in study.trials() if trial.note]
    assert [trial.id for trial in repeats] == [6, 13]
    assert [trial.params for trial in repeats] == [study.trials()[0].params] * said.count("It works there")
    assert counts(study, "failed", "spent") == [10, 14]
    assert len(list((tmp_path / "ran").iterdir())) == 14


def test_one_failed_repeat_does_not_condemn_a_flaky_command(cli, sdk, name):
    sdk.study(name, LINE, algorithm="random", budget=7)
    assert cli("run", name, *script("if 1 <= run <= 4: sys.exit(1)")).err.count("Checking") == 2


def test_a_setting_that_is_no_longer_allowed_is_not_repeated(cli, sdk, name):
    study = sdk.study(name, LINE, algorithm="random", budget=4)
    cli("run", name, "--count", 1, *script())
    study.update(parameters={"x": (2, 3)})
    assert "Checking" not in cli.stops("run", name, *script("sys.exit(1)"))


def test_a_command_that_never_worked_keeps_the_budget_too(cli, sdk, name):
    study = sdk.study(name, LINE, algorithm="random", budget=30)
    said = cli.stops("run", name, *script("print('bad deck'); sys.exit(1)"))
    assert "    bad deck" in said
    assert "The 10 trials that it failed are open again" in said
    assert counts(study, "failed") == [0]


def test_checks_and_limits_are_the_users_to_set(cli, sdk, name, tmp_path):
    study = sdk.study(name, LINE, algorithm="random", budget=7)
    assert "The last 2 trials" in cli.stops("run", name, "--max-failures", 2, *script("if trial > 1: sys.exit(1)"))
    assert "Every trial failed" in cli.stops("run", name, "--no-check", *script("sys.exit(1)"))
    assert counts(study, "failed") == [6]
    assert len(list((tmp_path / "ran").iterdir())) == 7


def test_retry_from_the_command_line_and_from_python(cli, sdk, url, name):
    study = sdk.study(name, LINE, algorithm="random", budget=6)
    for trial in study:
        trial.tell(1.0 if trial.id == 1 else None)
    assert "--all" in cli.fails("retry", name)
    assert "Trial 1 is not a failed trial" in cli.fails("retry", name, 2, 1)
    assert cli("retry", name, 2).out == "trial 2: open\n"
    assert study.retry(3).state == "open"

    async def retry_fourth():
        async with asktell.AsyncClient(url) as client:
            return await (await client.study(name)).retry(4)

    assert asyncio.run(retry_fourth()).state == "open"
    assert cli("retry", name, "--all").out == "trial 5: open\ntrial 6: open\n"
    study.optimize(lambda x: x, progress=False)
    assert counts(study, "told", "spent") == [6, 6]
