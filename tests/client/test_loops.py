"""`for trial in study` and `optimize`: what they hold, keep alive and give back."""

import asyncio
import signal
import subprocess
import sys
import threading

import httpx
import pytest

import asktell
from tests.support.client import held, wait_until

LINE = {"x": (0, 1)}


def script(url, name, body):
    """Start a program that has `study`, and wait for its first line."""
    code = f"import asktell, time\nstudy = asktell.Client({url!r}).study({name!r})\n{body}"
    process = subprocess.Popen([sys.executable, "-uc", code], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
    assert process.stdout.readline(), process.stderr.read()
    return process


def test_optimize_costs_one_request_per_evaluation_and_leaves_nothing_open(url, name, capsys):
    posts = []
    with httpx.Client(base_url=url, event_hooks={"request": [lambda request: posts.append(request.method)]}) as http:
        with asktell.Client(http=http) as client:
            study = client.study(name, LINE, algorithm="random", budget=50)
            best = study.optimize(lambda x: x, count=30)
            assert posts.count("POST") == 2 + 30
            assert [trial.state for trial in study.trials()] == ["told"] * 30
        assert not http.is_closed
    bar = capsys.readouterr().err
    assert "30/30" in bar
    assert f"best {best.value:.6g}" in bar


def test_a_fast_for_loop_fetches_ahead_and_gives_the_spare_trial_back(sdk, name, monkeypatch):
    monkeypatch.setattr("asktell._optimize.worker.PREFETCH_UNDER_SECONDS", 60)
    study = sdk.study(name, LINE, algorithm="random")
    for last, spare in [(5, []), (35, [36])]:
        for trial in study:
            trial.tell(1)
            if trial.id == last:
                break
        assert [trial.id for trial in study.trials(state="open")] == spare
        assert held(study) == []
    assert study.ask().id == 36


def test_a_change_made_inside_a_fast_loop_holds_from_the_next_trial(sdk, name, monkeypatch):
    monkeypatch.setattr("asktell._optimize.worker.PREFETCH_AFTER_TRIALS", 0)
    monkeypatch.setattr("asktell._optimize.worker.PREFETCH_UNDER_SECONDS", 60)
    study = sdk.study(name, LINE, algorithm="random", budget=1)
    measured = []
    for trial in study:
        measured.append(trial.params["x"])
        trial.tell(1)
        if len(measured) < 3:
            study.update(budget=5, parameters={"x": (10 * len(measured), 10 * len(measured) + 1)})
    assert [int(x) for x in measured[:3]] == [0, 10, 20]


def test_an_exception_in_a_for_loop_gives_its_trial_back(sdk, name):
    study = sdk.study(name, LINE, algorithm="nelder-mead")

    def loop():
        for _ in study:
            raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        loop()
    assert study.ask(wait=0).id == 1


def test_a_for_loop_may_tell_later(sdk, name):
    study = sdk.study(name, LINE, algorithm="random", budget=6)
    rack = []
    for trial in study:
        rack.append(trial)
        if len(rack) % 3 == 0:
            study.tell_many((waiting, waiting.id) for waiting in rack[-3:])
    assert [trial.value for trial in study.trials()] == [trial.id for trial in rack] == [1, 2, 3, 4, 5, 6]


def test_workers_measure_side_by_side(sdk, name):
    together = threading.Barrier(4, timeout=60)
    study = sdk.study(name, LINE, algorithm="random", budget=12)
    study.optimize(lambda x: together.wait(), workers=4, progress=False)
    assert len(study.trials(state="told")) == 12
    assert len({trial.worker for trial in study.trials()}) == 4


def test_idle_workers_wait_for_a_sequential_algorithm(sdk, name):
    measured = []
    study = sdk.study(name, LINE, algorithm="nelder-mead", budget=15)
    study.optimize(lambda x: measured.append(x) or (x - 0.3) ** 2, workers=3, progress=False)
    assert len(set(measured)) == len(measured) == 15


def test_exceptions_and_unreadable_values_are_failed_trials(sdk, name):
    outcomes = iter([OSError("valve stuck " + "!" * 50_000), 2.0, None, "3 mg", {"yield": 1}, {"value": 1, "lot": "B"}])

    def measure(x):
        if isinstance(outcome := next(outcomes), Exception):
            raise outcome
        return outcome

    study = sdk.study(name, LINE, algorithm="random", budget=6)
    assert study.optimize(measure, progress=False).id == 6
    reasons = [trial.data["failed"] for trial in study.trials(state="failed")]
    for reason, part in zip(reasons, ["OSError: valve stuck", "returned None", "'3 mg'", "'yield': 1"], strict=True):
        assert part in reason
    assert study.trials()[5].note == "lot: B"


@pytest.mark.parametrize(
    ("budget", "successes", "settings", "spent"),
    [(100, 0, {}, 10), (3, 0, {}, 3), (100, 2, {}, 27), (100, 2, {"max_failures": 2}, 4)],
)
def test_optimize_stops_when_trials_keep_raising(sdk, name, budget, successes, settings, spent):
    values = [1.0] * successes
    study = sdk.study(name, LINE, algorithm="random", budget=budget)
    with pytest.raises(asktell.AskTellError, match="pop from empty list") as caught:
        study.optimize(lambda x: values.pop(), progress=False, **settings)
    assert caught.value.code == "trials_failing"
    assert isinstance(caught.value.__cause__, IndexError)
    assert len(study.trials()) == spent
    assert study.trials(state="open") == []


def test_a_function_with_the_wrong_arguments_spends_nothing(sdk, name):
    study = sdk.study(name, LINE, algorithm="random")
    with pytest.raises(TypeError, match=r"keywords \(x\)"):
        study.optimize(lambda y: y)
    assert study.trials() == []


def renewals(study, count):
    """Wait until trial 1's lease has been moved that many times."""
    seen = set()
    wait_until(lambda: seen.add(study.trials()[0].data["expires_at"]) or len(seen) > count)
    return 1.0


def test_leases_are_renewed_during_a_measurement(sdk, name):
    study = sdk.study(name, LINE, algorithm="random", budget=1, lease_seconds=0.3)
    assert study.optimize(lambda x: renewals(study, 3), progress=False).value == 1


@pytest.mark.posix
@pytest.mark.parametrize("workers", [1, 3])
def test_ctrl_c_gives_the_trials_back(sdk, url, name, workers):
    study = sdk.study(name, LINE, algorithm="random")
    process = script(url, name, f"study.optimize(lambda x: print(x) or time.sleep(200), workers={workers})")
    wait_until(lambda: len(held(study)) == workers)
    process.send_signal(signal.SIGINT)
    assert "KeyboardInterrupt" in process.communicate(timeout=60)[1]
    assert held(study) == []
    assert [trial.state for trial in study.trials()] == ["open"] * workers


def test_a_killed_script_strands_nothing_and_a_live_one_is_left_alone(sdk, url, name, monkeypatch):
    monkeypatch.setattr("asktell._operations.POLL_SECONDS", 0.05)
    study = sdk.study(name, LINE, algorithm="random", budget=5)
    process = script(url, name, "study.optimize(lambda x: print(x) or time.sleep(200), workers=3)")
    wait_until(lambda: len(held(study)) == 3)
    study.optimize(lambda x: 1, count=1, progress=False)
    assert [trial.id for trial in study.trials(state="told")] == [4]
    process.kill()
    process.communicate()

    order = []
    for trial in study:
        order.append(trial.id)
        trial.tell(1)
    assert order[0] in (1, 2, 3)
    assert sorted(order) == [1, 2, 3, 5]


def test_loops_work_with_nowhere_to_keep_state(sdk, name, tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("ASKTELL_STATE", str(tmp_path / "file"))
    study = sdk.study(name, LINE, algorithm="random", budget=4)
    study.optimize(lambda x: x, workers=2, progress=False)
    assert len(study.trials(state="told")) == 4


def test_asyncio_takes_the_same_path_as_the_blocking_client(sdk, url, name):
    definition = {"algorithm": "nelder-mead", "budget": 12, "seed": 1}
    expected = sdk.study(name, LINE, **definition)
    expected.optimize(lambda x: (x - 0.3) ** 2, progress=False)

    async def bowl(x):
        return (x - 0.3) ** 2

    async def main():
        async with asktell.AsyncClient(url) as client:
            study = await client.study(name + "-async", LINE, **definition)
            await study.optimize(bowl, count=4, progress=False)
            await study.optimize(lambda x: (x - 0.3) ** 2, count=4, progress=False)
            async for trial in study:
                await trial.tell(await bowl(**trial.params))
            with pytest.raises(asktell.Refused):
                await study.tell(1, -5)
            return await study.trials(), await study.best

    trials, best = asyncio.run(main())
    assert [trial.x for trial in trials] == [trial.x for trial in expected.trials()]
    assert best.value == expected.best.value


def test_asyncio_renews_leases_and_cancelling_gives_the_trials_back(sdk, url, name):
    watcher = sdk.study(name, LINE, algorithm="random", lease_seconds=0.3)

    async def main():
        started = asyncio.Semaphore(0)

        async def measure(x):
            started.release()
            await asyncio.sleep(200)

        async with asktell.AsyncClient(url) as client:
            study = await client.study(name)
            task = asyncio.create_task(study.optimize(measure, workers=3, progress=False))
            for _ in range(3):
                await started.acquire()
            await asyncio.to_thread(renewals, watcher, 2)
            task.cancel()
            with pytest.raises(asyncio.CancelledError):
                await task
            assert held(watcher) == []
            async for _ in study:
                break

    asyncio.run(main())
    assert held(watcher) == []
