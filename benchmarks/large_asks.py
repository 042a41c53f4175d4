"""The CPU time of one ask in a large study, and the peak memory of the process that makes it.

python -m benchmarks.large_asks [--cases plate grid] [--seeds 1]
"""

import multiprocessing
import resource
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.ours import Auto
from benchmarks.peers.campaigns import BoTorch
from benchmarks.problems import fronts
from benchmarks.problems.campaign import BATCH, Campaign, conduct
from benchmarks.runs import OURS, Runs, options, print_table, rounded, verdict

EARLIER_ASKS = 10
MEGABYTES = 500


def timed(ask: Callable[[int], list], count: int) -> float:
    began = time.process_time()
    asked = len(ask(count))
    assert asked == count, f"{asked} trials for an ask of {count}"
    return time.process_time() - began


def bumps(setting: dict) -> dict[str, float]:
    numbers = np.array([len(value) / 10 if isinstance(value, str) else value for value in setting.values()])
    return {"value": float(np.sum(np.cos(4 * numbers - np.arange(len(numbers)))) + numbers[0] * numbers[1])}


def slowest_ask(seed: int, **fields) -> float:
    campaign = Campaign({"goal": "maximize", "budget": EARLIER_ASKS * BATCH, **fields}, bumps, noise={"value": 0.05})
    course = conduct(campaign, Auto(campaign, seed), seed)
    assert len(course.truths) == EARLIER_ASKS * BATCH, "the study stopped early"
    return max(course.ask_seconds)


def knobs(count: int, **fields) -> list[dict]:
    return [{"name": f"x{i}", "low": 0, "high": 1, **fields} for i in range(count)]


def candidates(seed: int) -> float:
    """100,000 of them, in 8 parameters."""
    rows = np.random.default_rng(seed).random((100_000, 8)).round(4).tolist()
    return slowest_ask(seed, parameters=knobs(8), candidates=[{f"x{i}": x for i, x in enumerate(row)} for row in rows])


def grid(seed: int) -> float:
    """Twelve parameters of ten levels, with a rule of each kind."""
    names = [f"x{i}" for i in range(12)]
    rules = [
        {"sum": names[:8], "equals": 1},
        {"nonzero": names[:8], "max": 4},
        {"sum": {"x8": 1, "x9": -2}, "max": 0},
        {"forbid": {"x10": {"min": 0.6}, "x11": {"min": 0.6}}},
    ]
    return slowest_ask(seed, parameters=knobs(12, high=0.9, step=0.1), rules=rules)


def plate(seed: int) -> float:
    """The slowest of three plates of 96, each with one value of the first two parameters."""
    parameters = [*knobs(5), {"name": "solvent", "choices": ["water", "ethanol", "dioxane", "acetonitrile"]}]
    study = Auto(Campaign({"parameters": parameters, "goal": "maximize", "budget": 3 * 96}, bumps), seed)
    seconds = []
    for _ in range(3):
        began = time.process_time()
        wells = study.ask(96, same=["x0", "x1"])
        seconds.append(time.process_time() - began)
        assert (len(wells), len({(well["x0"], well["x1"]) for well in wells})) == (96, 1), "not one full plate"
        study.tell([bumps(well) for well in wells])
    return max(seconds)


def objectives(seed: int, solver=Auto) -> float:
    """Three objectives, after 200 results at random settings."""
    campaign, rng = fronts.published("dtlz2", noisy=True).campaign, np.random.default_rng(seed)
    settings = [dict(zip(campaign.names, row, strict=True)) for row in rng.random((200, len(campaign.names))).tolist()]
    campaign = replace(campaign, earlier=[(setting, campaign.measure(setting, rng)) for setting in settings])
    return timed(solver(campaign, seed).ask, BATCH)


def botorch(seed: int) -> float:
    import botorch  # noqa: F401  (so that loading it is not timed)

    return objectives(seed, BoTorch)


def residuals(seed: int) -> float:
    """The slowest of 60 asks with 20 parameters and 5,000 residuals."""
    rng = np.random.default_rng(seed)
    mixing, answer = rng.standard_normal((5000, 20)) / 2, rng.random(20)
    data = np.tanh(mixing @ answer) + 0.01 * rng.standard_normal(5000)
    study, seconds = Auto(Campaign({"parameters": knobs(20), "budget": 500}, bumps), seed).study, []
    for _ in range(60):
        began = time.process_time()
        trials = study.ask()
        seconds.append(time.process_time() - began)
        for trial in trials:
            misfits = np.tanh(mixing @ trial.values) - data
            study.tell(trial, float(misfits @ misfits), residuals=misfits.tolist())
    return max(seconds)


# Each with the seconds that it may take.
CASES = {case.__name__: (case, limit) for case, limit in [(candidates, 2), (grid, 2), (plate, 10), (objectives, 2)]}
CASES["residuals"] = residuals, 0.5


def measure(case: Callable[[int], float], seed: int) -> dict:
    with threadpool_limits(1):
        seconds = case(seed)
    kibibytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss  # on Linux
    return {"score": rounded(seconds), "megabytes": round(kibibytes * 1024 / 1e6)}


def run(case: str, solver: str, seed: int) -> dict:
    """In a process of its own, so that the peak is this case's."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(partial(measure, CASES[case][0] if solver == OURS else botorch, seed)).result()


def main() -> None:
    chosen, runs = options(__doc__, CASES, CASES, seeds=1), Runs("large-asks")
    runs.complete(chosen, {"objectives": ["BoTorch"]}, run)
    made = [(case, solver) for case in chosen.cases for solver in (OURS, "BoTorch") if runs.of(case, solver)]
    rows = [[*key, max(runs.of(*key)), max(runs.of(*key, "megabytes"))] for key in made]
    print_table(["Case", "Solver", "Seconds", "Peak MB"], rows)
    for case in chosen.cases:
        verdict(f"{case} (s)", max(runs.of(case), default=np.nan), at_most=CASES[case][1])
        if case in ("candidates", "grid", "plate"):
            verdict(f"{case} (MB)", max(runs.of(case, field="megabytes"), default=np.nan), at_most=MEGABYTES)
    verdict("A tenth of BoTorch's time (s)", runs.mean("objectives"), at_most=runs.mean("objectives", "BoTorch") / 10)


if __name__ == "__main__":
    main()
