"""The CPU time of an ask at 5,000 trials in 10 dimensions, for every registered method, beside Optuna's TPE.

    python -m benchmarks.ask_time [METHOD …] [--trials 5000]

A method is timed over its last 200 asks. Each includes reading the state from JSON and writing it if it changed.
One whose state grows reaches that size by its own run. The others find random results imported, and begin there.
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


def objective(x) -> float:
    shifted = np.asarray(x) - np.linspace(-2, 1.5, len(x))
    return float(np.sum(shifted**2 - np.cos(3 * shifted)) + shifted.sum() ** 2)


def metrics(x) -> dict[str, float]:
    return {"size": float(np.sum(np.square(x)))}


def ask_times(name: str, options: dict, constrained: bool, trials: int) -> list[float]:
    n = 1 if name == "shubert" else DIMENSIONS
    study = OfflineStudy(
        algorithm=name,
        options=options,
        parameters=[{"name": f"x{i}", "low": -5, "high": 5} for i in range(n)],
        constraints=[{"metric": "size", "max": 9}] if constrained else [],
        budget=trials if name in OWN_RUN else 5 * TIMED,
    )
    if name in OWN_RUN:
        while batch := study.ask(min(100, trials - TIMED - study.spent)) if study.spent < trials - TIMED else []:
            for trial in batch:
                study.tell(trial, objective(trial.values))
    else:
        earlier = np.random.default_rng(0).uniform(-5, 5, (trials - TIMED, n)).tolist()
        study.add(*(Result(x, objective(x), metrics(x)) for x in earlier))

    times, saved = [], orjson.dumps(study.checkpoint.state)
    for _ in range(TIMED):
        began = time.process_time()
        study.checkpoint = before = replace(study.checkpoint, state=orjson.loads(saved))
        batch = study.ask()
        if study.checkpoint is not before:
            saved = orjson.dumps(study.checkpoint.state)
        times.append(time.process_time() - began)
        if not batch:
            break
        study.tell(batch[0], objective(batch[0].values), metrics(batch[0].values))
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
                show(", ".join([f"`{name}`", *details]), ask_times(name, options, constrained, arguments.trials))
        if "optuna" in methods:
            show("Optuna TPE, in memory", optuna_times(arguments.trials))


if __name__ == "__main__":
    main()
