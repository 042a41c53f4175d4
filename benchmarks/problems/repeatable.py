"""The smooth, box and constrained suites, and the meter that scores one run on one of their problems."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from benchmarks.problems.constrained import PROBLEMS

SMOOTH_TOLERANCES = np.array([1e-1, 1e-3, 1e-5, 1e-7])
BOX_TARGETS = np.logspace(2, -8, 51)
CONSTRAINED_TOLERANCES = np.array([1e-2, 1e-4, 1e-6])
# COBYQA nears a constraint from outside, so every solver may overstep by this much.
FEASIBLE = 1e-6


@dataclass(frozen=True)
class Task:
    name: str
    function: Callable[[np.ndarray], Sequence[float]]  # the value, then each constraint's excess
    start: np.ndarray | None
    low: np.ndarray
    high: np.ndarray
    targets: np.ndarray  # falling
    unit: int  # the budget is 100 of these
    seed: int
    constraint_count: int = 0

    @property
    def budget(self) -> int:
        return 100 * self.unit

    @property
    def first(self) -> np.ndarray:
        return (self.low + self.high) / 2 if self.start is None else self.start


class Finished(Exception):
    """The budget is spent, or the last target is reached."""


class Meter:
    """Evaluates a task and notes after how many evaluations each target was reached."""

    def __init__(self, task: Task, units: int = 100) -> None:
        self.task, self.spent, self.limit = task, 0, units * task.unit
        self.hits: list[int] = []

    def __call__(self, x: Sequence[float]) -> np.ndarray:
        targets = self.task.targets
        if self.spent == self.limit or len(self.hits) == len(targets):
            raise Finished
        self.spent += 1
        try:
            with np.errstate(all="ignore"):
                outputs = np.array(self.task.function(np.array(x, float)), float)
        except ArithmeticError:
            return np.full(1 + self.task.constraint_count, np.nan)
        if (outputs[1:] <= FEASIBLE).all():
            self.hits += [self.spent] * (int((outputs[0] <= targets).sum()) - len(self.hits))
        return outputs


def smooth(seeds: Sequence[int]) -> Iterator[Task]:
    from optimagic.benchmarking.more_wild import MORE_WILD_PROBLEMS

    for name, problem in MORE_WILD_PROBLEMS.items():
        if name == "brown_almost_linear_medium":  # optimagic's addition to the 53
            continue

        def squares(x, residuals=problem["fun"]):
            return [np.sum(np.square(residuals(x)))]

        start, optimum = np.array(problem["start_x"], float), problem["solution_criterion"]
        targets = optimum + SMOOTH_TOLERANCES * (squares(start)[0] - optimum)
        free = np.full(len(start), np.inf)
        for seed in seeds:
            yield Task(f"{name}/{seed}", squares, start, -free, free, targets, len(start) + 1, seed)


def box(seeds: Sequence[int]) -> Iterator[Task]:
    import cocoex

    for n in (2, 5, 10):
        for number in range(1, 25):
            for instance in seeds:
                problem, wall = cocoex.BareProblem("bbob", number, n, instance), np.full(n, 5.0)
                name, targets = f"f{number}-{n}/{instance}", problem.best_value() + BOX_TARGETS
                yield Task(name, lambda x, f=problem: [f(x)], None, -wall, wall, targets, n, 100 * instance + number)


def constrained(seeds: Sequence[int]) -> Iterator[Task]:
    for function, optimum, start, low, high in PROBLEMS:
        n = len(start or low)
        low, high = np.array(low or [-np.inf] * n, float), np.array(high or [np.inf] * n, float)
        count = len(function(*(start or (low + high) / 2))) - 1
        first = None if start is None else np.array(start, float)
        targets = optimum + CONSTRAINED_TOLERANCES * abs(optimum)
        for seed in seeds:
            name = f"{function.__name__}/{seed}"
            yield Task(name, lambda x, f=function: f(*x.tolist()), first, low, high, targets, n + 1, seed, count)


SUITES = {"smooth": smooth, "box": box, "constrained": constrained}
