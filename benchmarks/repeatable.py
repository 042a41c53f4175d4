"""Runs one solver on the smooth, box or constrained suite, and keeps when each target was reached.

python -m benchmarks.repeatable box auto
"""

import argparse
import contextlib
import json
import time
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from asktell_service.algorithms.offline import OfflineStudy
from benchmarks.peers.repeatable import PEERS, run_peer
from benchmarks.problems.repeatable import SUITES, Finished, Meter, Task

RESULTS = Path(__file__).parent / "results"
OURS = {
    "auto": {"algorithm": "auto", "noise": False},
    "auto-undeclared": {"algorithm": "auto"},
    "quadratic-model": {"algorithm": "quadratic-model", "noise": False},
    "cma-es": {"algorithm": "cma-es", "noise": False},
}
SEEDS = (1, 2, 3)
# One seed, except on box, where it is also the instance: the first two are deterministic, and NOMAD is slow.
ONE_SEED = {"COBYQA", "Py-BOBYQA", "NOMAD"}
# Slow peers are cut short, after so many units of budget.
HORIZONS = {("box", "Py-BOBYQA"): 25}


def study_of(task: Task, **fields) -> OfflineStudy:
    parameters = [
        {
            "name": f"x{i}",
            "low": low if np.isfinite(low) else None,
            "high": high if np.isfinite(high) else None,
            "start": None if task.start is None else float(task.start[i]),
        }
        for i, (low, high) in enumerate(zip(task.low.tolist(), task.high.tolist(), strict=True))
    ]
    constraints = [{"metric": f"g{i}", "max": 0} for i in range(task.constraint_count)]
    return OfflineStudy(parameters=parameters, constraints=constraints, budget=task.budget, seed=task.seed, **fields)


def run_ours(meter: Meter, **fields) -> list[float]:
    """Returns the CPU seconds of each ask."""
    study, seconds = study_of(meter.task, **fields), []
    with contextlib.suppress(Finished):
        while True:
            began = time.process_time()
            trials = study.ask()
            seconds.append(time.process_time() - began)
            if not trials:
                break
            value, *excesses = meter(trials[0].values).tolist()
            study.tell(trials[0], value, {f"g{i}": excess for i, excess in enumerate(excesses)})
    return seconds


def measure(suite: str, solver: str, seeds=SEEDS) -> dict:
    if solver in ONE_SEED and suite != "box":
        seeds = seeds[:1]
    runs, seconds, horizon = {}, [], HORIZONS.get((suite, solver), 100)
    with threadpool_limits(1):
        for task in tqdm(list(SUITES[suite](seeds)), desc=f"{solver} on {suite}", disable=None):
            meter = Meter(task, horizon)
            if solver in PEERS:
                run_peer(solver, meter)
            else:
                seconds += run_ours(meter, **OURS[solver])
            runs[task.name] = {"unit": task.unit, "hits": meter.hits}
    timing = {"median_ms": round(1e3 * np.median(seconds), 2), "max_ms": round(1e3 * max(seconds))} if seconds else {}
    return {"targets": len(task.targets), "horizon": horizon, **timing, "runs": runs}


def path_of(suite: str, solver: str) -> Path:
    return RESULTS / f"{suite}-{solver.lower()}.json"


def result(suite: str, solver: str, fresh: bool = False, seeds=SEEDS) -> dict:
    """The kept result, measured now if there is none."""
    path = path_of(suite, solver)
    if fresh or not path.exists():
        path.write_text(json.dumps(measure(suite, solver, seeds), separators=(",", ":")) + "\n")
    return json.loads(path.read_text())


def share(measured: dict, units: float, target: int | None = None) -> float:
    """The share of all targets, or of one, reached within so many units of budget."""
    runs = measured["runs"].values()
    reached = np.array([sum(hit <= units * run["unit"] for hit in run["hits"]) for run in runs])
    return float(reached.mean() / measured["targets"] if target is None else (reached > target).mean())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suite", choices=SUITES)
    parser.add_argument("solver", choices=[*OURS, *PEERS])
    parser.add_argument("--seeds", type=int, nargs="+", help="other seeds or instances; the result is then not kept")
    arguments = parser.parse_args()
    suite, solver = arguments.suite, arguments.solver
    measured = measure(suite, solver, arguments.seeds) if arguments.seeds else result(suite, solver, fresh=True)
    print(suite, solver, *(f"{units}: {share(measured, units):.3f}" for units in (10, 25, 100)), sep="   ")


if __name__ == "__main__":
    main()
