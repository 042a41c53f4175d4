"""Ours and the peers behind one ask-and-tell face, and the ways a run is driven."""

import heapq
import math
import time
import warnings

import numpy as np

from asktell_service.algorithms.offline import OfflineStudy


class Ours:
    """`auto` under the server's driver. It records the CPU time of each ask."""

    def __init__(self, parameters: list[dict], budget: int, seed: int, noise: bool | None) -> None:
        self.study = OfflineStudy(parameters=parameters, goal="maximize", budget=budget, seed=seed, noise=noise)
        self.ask_seconds: list[float] = []

    def ask(self, count: int) -> list[tuple[object, list]]:
        began = time.process_time()
        trials = self.study.ask(count)
        self.ask_seconds.append(time.process_time() - began)
        return [(trial, trial.values) for trial in trials]

    def tell(self, trial, value: float) -> None:
        self.study.tell(trial, value)

    def recommended(self) -> list:
        return self.study.recommended()


class Optuna:
    """A sampler with its defaults. Numeric choices are given as ranks, so that it knows their order."""

    def __init__(self, parameters: list[dict], seed: int, sampler: str) -> None:
        import optuna

        optuna.logging.set_verbosity(optuna.logging.ERROR)
        warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
        self.parameters = parameters
        self.study = optuna.create_study(direction="maximize", sampler=getattr(optuna.samplers, sampler)(seed=seed))
        self.ask_seconds: list[float] = []

    def ask(self, count: int) -> list[tuple[object, list]]:
        began = time.process_time()
        asked = [(trial := self.study.ask(), self._values(trial)) for _ in range(count)]
        self.ask_seconds.append(time.process_time() - began)
        return asked

    def tell(self, trial, value: float) -> None:
        self.study.tell(trial, value)

    def recommended(self) -> list:
        return self._values(self.study.best_trial)

    def _values(self, trial) -> list:
        return [_suggest(trial, **parameter) for parameter in self.parameters]


def _suggest(trial, name: str, low=None, high=None, choices=None):
    if choices is None:
        return trial.suggest_float(name, low, high)
    if isinstance(choices[0], str):
        return trial.suggest_categorical(name, choices)
    return choices[trial.suggest_int(name, 0, len(choices) - 1)]


def run_in_batches(solver, measure, budget: int, size: int = 1, goal: float = math.inf) -> int | None:
    """Spends the budget, or returns how many evaluations reached the goal, counting whole batches."""
    for spent in range(size, budget + 1, size):
        values = []
        for trial, setting in solver.ask(size):
            values.append(measure(setting))
            solver.tell(trial, values[-1])
        if max(values) >= goal:
            return spent
    return None


def run_with_workers(solver, measure, durations: np.ndarray, workers: int) -> float:
    """Each evaluation takes the next of the durations, on whichever worker is free. Returns the simulated time."""
    running: list[tuple] = []
    now = 0.0
    for number, duration in enumerate(durations):
        if len(running) == workers:
            now, _, trial, setting = heapq.heappop(running)
            solver.tell(trial, measure(setting))
        # Exactly one trial: a worker that was made to wait fails the benchmark.
        ((trial, setting),) = solver.ask(1)
        heapq.heappush(running, (now + duration, number, trial, setting))
    for now, _, trial, setting in sorted(running):  # noqa: B007
        solver.tell(trial, measure(setting))
    return now
