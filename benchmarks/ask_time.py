"""The CPU time of an ask at 5,000 trials in 10 dimensions, for every registered method, beside Optuna's TPE.

    python -m benchmarks.ask_time [METHOD …] [--trials 5000]

A method is timed over its last 200 asks. Each includes reading the state from JSON and writing it if it changed.
One whose state grows reaches that size by its own run. The others find random results imported, and begin there.
`auto` is also timed in larger studies.
"""

import argparse
import statistics
import time
from dataclasses import replace

import numpy as np
import orjson
from threadpoolctl import threadpool_limits

from asktell_service.algorithms.offline import OfflineStudy
from asktell_service.algorithms.registry import ALGORITHMS
from asktell_service.search.history import Result

DIMENSIONS = 10
TIMED = 200
# `direct` keeps a box for each trial, and `latin-hypercube` lays a design as large as the budget.
OWN_RUN = ("direct", "latin-hypercube")
VARIANTS = [
    ("direct", {"locally_biased": True}, False),
    ("line-search", {"direction": "newton"}, False),
    ("nelder-mead", {"constraint_handling": "augmented-lagrangian"}, True),
    ("mads", {}, True),
]
# For `auto`: parameters, earlier trials, constraints, points per ask, asks, noise.
LARGE_STUDIES = [
    (10, 5_000, 0, 1, 500, False),
    (50, 0, 0, 1, 400, False),
    (50, 5_000, 0, 1, 100, None),
    (50, 5_000, 10, 1, 150, False),
    (50, 5_000, 0, 1, 8, True),
    (10, 100_000, 0, 1, 40, None),
    (10, 0, 0, 2_000, 3, False),
    (500, 0, 0, 200, 5, False),
]


def objective(x) -> float:
    shifted = np.asarray(x) - np.linspace(-2, 1.5, len(x))
    return float(np.sum(shifted**2 - np.cos(3 * shifted)) + shifted.sum() ** 2)


def metrics(x, constraints: int) -> dict[str, float]:
    return {"size": float(np.sum(np.square(x)))} | {f"g{i}": x[i] ** 2 + x[i + 1] for i in range(constraints)}


def study_after(n: int, earlier: int, constraints: list[dict], **fields) -> OfflineStudy:
    parameters = [{"name": f"x{i}", "low": -5, "high": 5} for i in range(n)]
    study = OfflineStudy(parameters=parameters, constraints=constraints, **fields)
    rows = np.random.default_rng(0).uniform(-5, 5, (earlier, n)).tolist()
    study.add(*(Result(x, objective(x), metrics(x, len(constraints))) for x in rows))
    return study


def long_study(name: str, options: dict, constrained: bool, trials: int) -> OfflineStudy:
    n, constraints = 1 if name == "shubert" else DIMENSIONS, [{"metric": "size", "max": 9}] * constrained
    if name not in OWN_RUN:
        return study_after(n, trials - TIMED, constraints, algorithm=name, options=options, budget=5 * TIMED)
    study = study_after(n, 0, constraints, algorithm=name, options=options, budget=trials)
    while study.spent < trials - TIMED and (batch := study.ask(min(100, trials - TIMED - study.spent))):
        for trial in batch:
            study.tell(trial, objective(trial.values))
    return study


def ask_times(study: OfflineStudy, count: int = 1, asks: int = TIMED) -> list[float]:
    times, saved = [], orjson.dumps(study.checkpoint.state)
    for _ in range(asks):
        began = time.process_time()
        study.checkpoint = before = replace(study.checkpoint, state=orjson.loads(saved))
        batch = study.ask(count)
        if study.checkpoint is not before:
            saved = orjson.dumps(study.checkpoint.state)
        times.append(time.process_time() - began)
        if not batch:
            break
        for trial in batch:
            study.tell(trial, objective(trial.values), metrics(trial.values, study.history.constraint_count))
    return times


def optuna_times(trials: int, asks: int = 20) -> list[float]:
    import optuna

    optuna.logging.set_verbosity(optuna.logging.WARNING)
    ranges = {f"x{i}": optuna.distributions.FloatDistribution(-5, 5) for i in range(DIMENSIONS)}
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=0))
    for x in np.random.default_rng(0).uniform(-5, 5, (trials - asks, DIMENSIONS)).tolist():
        params = dict(zip(ranges, x, strict=True))
        study.add_trial(optuna.trial.create_trial(params=params, distributions=ranges, value=objective(x)))
    times = []
    for _ in range(asks):
        began = time.process_time()
        trial = study.ask(ranges)
        times.append(time.process_time() - began)
        study.tell(trial, objective(list(trial.params.values())))
    return times


def show(title: str, times: list[float]) -> None:
    print(f"| {title} | {len(times)} | {1e3 * statistics.median(times):.1f} | {1e3 * max(times):.1f} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("methods", nargs="*", help="default: all, and `optuna`")
    parser.add_argument("--trials", type=int, default=5000)
    arguments = parser.parse_args()
    methods = arguments.methods or [*ALGORITHMS, "optuna"]
    print("| method | asks | median ms | slowest ms |\n| --- | ---: | ---: | ---: |")
    with threadpool_limits(1):
        for name, options, constrained in [(name, {}, False) for name in ALGORITHMS] + VARIANTS:
            if name in methods:
                details = [f"{key}: {value}" for key, value in options.items()] + ["a constraint"] * constrained
                study = long_study(name, options, constrained, arguments.trials)
                show(", ".join([f"`{name}`", *details]), ask_times(study))
        for n, earlier, constraints, count, asks, noise in LARGE_STUDIES if "auto" in methods else ():
            limits = [{"metric": f"g{i}", "max": 0} for i in range(constraints)]
            title = f"`auto`, {n} parameters, {earlier:,} trials, {constraints} constraints, {count} at once, {noise=}"
            show(title, ask_times(study_after(n, earlier, limits, budget=10**6, noise=noise), count, asks))
        if "optuna" in methods:
            show("Optuna TPE, in memory", optuna_times(arguments.trials))


if __name__ == "__main__":
    main()
