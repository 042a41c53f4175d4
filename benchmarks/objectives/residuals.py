"""Moré and Wild's sums of squares, told their residuals. As on the smooth suite, the share of targets reached counts.

python -m benchmarks.objectives.residuals [--cases rosenbrock_good_start] [--seeds 3] [--tuning]

For tuning, each start is moved at random.
"""

import contextlib
import time
from dataclasses import replace

import numpy as np
from optimagic.benchmarking.more_wild import MORE_WILD_PROBLEMS

from benchmarks.peers.least_squares import dfo_ls
from benchmarks.problems.repeatable import SMOOTH_TOLERANCES, Finished, Meter, Task, smooth
from benchmarks.repeatable import study_of
from benchmarks.runs import FIRST_TUNING_SEED, OURS, Runs, options, print_table, verdict

BUDGETS = (2, 5, 10, 25)  # in units of n + 1
PEERS = {"DFO-LS": False, "DFO-LS-scaled": True}
TASKS = {task.name.split("/")[0]: task for task in smooth([0])}


def task_for(case: str, seed: int) -> Task:
    task = replace(TASKS[case], seed=seed)
    if seed < FIRST_TUNING_SEED:
        return task
    moves = 0.1 * np.random.default_rng([7, seed]).standard_normal(len(task.start))
    start = task.start + moves * np.where(task.start == 0, 1, task.start)
    optimum = MORE_WILD_PROBLEMS[case]["solution_criterion"]
    return replace(task, start=start, targets=optimum + SMOOTH_TOLERANCES * (task.function(start)[0] - optimum))


def run_ours(meter: Meter, residuals) -> float:
    """Returns the CPU seconds of the longest ask. Like DFO-LS, it is told that there is no noise."""
    study, longest = study_of(meter.task, noise=False), 0.0
    with contextlib.suppress(Finished):
        while True:
            began = time.process_time()
            trials = study.ask()
            longest = max(longest, time.process_time() - began)
            if not trials:
                break
            (value,) = meter(trials[0].values).tolist()
            if np.isfinite(value):
                study.tell(trials[0], value, residuals=residuals(np.array(trials[0].values)).tolist())
            else:
                study.tell(trials[0], None)
    return longest


def run_peer(meter: Meter, residuals, scaled: bool) -> None:
    def metered(x: np.ndarray) -> np.ndarray:
        meter(x)
        return residuals(x)

    with contextlib.suppress(Finished):
        dfo_ls(meter.task, metered, scaled, meter.task.budget)


def run(case: str, solver: str, seed: int) -> dict:
    task, residuals = task_for(case, seed), MORE_WILD_PROBLEMS[case]["fun"]
    meter, timing = Meter(task, max(BUDGETS)), {}
    if solver == OURS:
        timing["longest_ask"] = run_ours(meter, residuals)
    else:
        run_peer(meter, residuals, PEERS[solver])
    shares = [sum(hit <= units * task.unit for hit in meter.hits) / len(task.targets) for units in BUDGETS]
    return {"score": shares, "hits": meter.hits, **timing}


def main() -> None:
    chosen, runs = options(__doc__, TASKS, TASKS, seeds=1), Runs("residuals")
    runs.complete(chosen, dict.fromkeys(TASKS, tuple(PEERS)), run)
    shares = {
        solver: [np.mean([runs.mean(case, solver, at=i) for case in chosen.cases]) for i in range(len(BUDGETS))]
        for solver in (OURS, *PEERS)
    }
    rows = [[solver, *(f"{share:.3f}" for share in row)] for solver, row in shares.items() if not np.isnan(row[0])]
    print_table(["Solver", *(f"{units}(n+1)" for units in BUDGETS)], rows)
    for i, units in enumerate(BUDGETS):
        verdict(f"DFO-LS's share in {units}(n+1)", shares[OURS][i], at_least=max(shares[peer][i] for peer in PEERS))
    if longest := [seconds for case in chosen.cases for seconds in runs.of(case, field="longest_ask")]:
        print(f"The longest ask took {1000 * max(longest):.0f} ms.")


if __name__ == "__main__":
    main()
