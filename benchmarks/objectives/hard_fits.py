"""NIST's regressions that no setting was tuned on, also with bounds, failures, noise or four workers, beside DFO-LS.

python -m benchmarks.objectives.hard_fits --data FOLDER [--cases Hahn1-bounds] [--seeds 3] [--tuning]

Each is fitted from NIST's far start, and scored like Moré and Wild's problems.
"""

import contextlib
from functools import partial
from pathlib import Path

import numpy as np
from scipy.optimize import least_squares

from benchmarks.objectives.standard_errors import TUNING
from benchmarks.peers.least_squares import dfo_ls
from benchmarks.problems.nist import MODELS, Regression
from benchmarks.problems.repeatable import SMOOTH_TOLERANCES, Finished, Task
from benchmarks.repeatable import study_of
from benchmarks.runs import OURS, Runs, options, print_table, rounded

BUDGETS = (2, 5, 10, 25)  # in units of n + 1
PEERS = {"DFO-LS": False, "DFO-LS-scaled": True}
CONDITIONS = ["plain", "bounds", "failures", "workers", "noise"]
# The first three are among Moré and Wild's, and the method was mended on the last.
SEEN = ["MGH09", "MGH10", "MGH17", "Eckerle4"]
HELD_OUT = [name for name in MODELS if name not in TUNING + SEEN]
FAILING, WORKERS = 0.2, 4


def task_for(problem: Regression, condition: str, seed: int) -> Task:
    start, best = problem.starts[0], problem.certified
    low, high = np.full(len(start), -np.inf), np.full(len(start), np.inf)
    if condition == "bounds":
        # A roomy box, but the first parameter must stop short of its certified value.
        room = np.maximum(np.abs(start), np.abs(best))
        low, high = np.minimum(start, best) - room, np.maximum(start, best) + room
        (high if best[0] > start[0] else low)[0] = best[0] + 0.2 * (start[0] - best[0])
        tight = dict.fromkeys(("ftol", "xtol", "gtol"), 1e-14)
        best = least_squares(problem.residuals, best.clip(low, high), bounds=(low, high), x_scale=room, **tight).x

    def squares(x) -> list[float]:
        with np.errstate(all="ignore"):
            return [float(np.sum(problem.residuals(x) ** 2))]

    (first,), (least,) = squares(start), squares(best)
    return Task(
        problem.name, squares, start, low, high, least + SMOOTH_TOLERANCES * (first - least), len(start) + 1, seed
    )


class Simulation:
    """Gives the residuals, or None for a failure, and notes the true sum of squares of each run."""

    def __init__(self, problem: Regression, condition: str, seed: int) -> None:
        self.problem, self.condition, self.task = problem, condition, task_for(problem, condition, seed)
        self.workers = WORKERS if condition == "workers" else 1
        self.budget = max(BUDGETS) * self.task.unit * self.workers
        self.values: list[float] = []
        self._rng = np.random.default_rng([seed, *problem.name.encode()])
        self._scatter = problem.residuals(problem.certified).std() * (condition == "noise")

    def __call__(self, x) -> np.ndarray | None:
        if self.condition != "noise" and (len(self.values) == self.budget or self.share(self.values) == 1):
            raise Finished
        if self.condition == "failures" and self._rng.random() < FAILING:
            self.values.append(np.inf)
            return None
        self.values += self.task.function(x)
        return self.problem.residuals(x) + self._scatter * self._rng.standard_normal(len(self.problem.response))

    def share(self, values: list[float]) -> float:
        """Of the targets that these reach."""
        return float(np.mean(np.fmin.reduce([np.inf, *values]) <= self.task.targets))

    def distance(self, x: np.ndarray) -> float:
        """From the certified fit, in standard errors along the line to it."""
        (squares,), (least,) = self.task.function(x), self.task.function(self.problem.certified)
        return float(np.sqrt(max(squares / least - 1, 0) * (len(self.problem.response) - len(x))))


def run_ours(simulation: Simulation, workers: int) -> np.ndarray:
    study = study_of(simulation.task, noise=simulation.condition == "noise")
    while len(simulation.values) < simulation.budget and (trials := study.ask(workers)):
        for trial in trials:
            misfits = simulation(trial.values)
            with np.errstate(over="ignore"):
                value = np.inf if misfits is None else float(misfits @ misfits)
            study.tell(trial, value, residuals=misfits.tolist() if np.isfinite(value) else None)
    return np.array(study.recommended())


def run_peer(simulation: Simulation, scaled: bool) -> np.ndarray:
    """It cannot be told of a failure, so that run is repeated."""

    def persist(x: np.ndarray) -> np.ndarray:
        while (misfits := simulation(x)) is None:
            pass
        return misfits

    return dfo_ls(simulation.task, persist, scaled, simulation.budget, noisy=simulation.condition == "noise")


def run(data: Path, case: str, solver: str, seed: int) -> dict:
    name, condition = case.split("-")
    simulation = Simulation(Regression.read(data, name), condition, seed)
    workers = simulation.workers if solver == OURS else 1
    with contextlib.suppress(Finished):
        answer = run_ours(simulation, workers) if solver == OURS else run_peer(simulation, PEERS[solver])
    if condition != "noise":
        runs = [units * simulation.task.unit * workers for units in BUDGETS]
        return {"score": [simulation.share(simulation.values[:count]) for count in runs]}
    # A lucky point on the way is worth nothing, so only the answer counts.
    return {"score": rounded(simulation.distance(answer))}


def main() -> None:
    reported, tuning = ([f"{name}-{kind}" for kind in CONDITIONS for name in names] for names in (HELD_OUT, TUNING))
    chosen, runs = options(__doc__, reported, tuning, seeds=1), Runs("hard-fits")
    runs.complete(chosen, dict.fromkeys(reported, tuple(PEERS)), partial(run, chosen.data))
    shares, distances = [], []
    for condition in CONDITIONS:
        for solver in (OURS, *PEERS):
            scores = [score for case in chosen.cases if case.endswith(condition) for score in runs.of(case, solver)]
            if scores and condition == "noise":
                distances.append([solver, f"{np.median(scores):.2f}", f"{np.mean(np.less(scores, 1)):.2f}"])
            elif scores:
                shares.append([condition, solver, *(f"{share:.2f}" for share in np.mean(scores, axis=0))])
    print_table(["Condition", "Solver", *(f"{units}(n+1)" for units in BUDGETS)], shares)
    print_table(["Under noise", "Median distance, in standard errors", "Share within one"], distances)


if __name__ == "__main__":
    main()
