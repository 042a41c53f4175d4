"""Evaluations that four classical methods need, beside their namesakes in SciPy and NOMAD.

    python -m benchmarks.classical [nelder-mead] [bfgs] [direct] [mads] [--seeds 5]

Both sides begin at the same point with the same first steps, and a point that a peer repeats is counted once.
"""

import argparse
import contextlib
import math
import multiprocessing
import statistics
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from scipy import optimize

from asktell_service.algorithms.offline import OfflineStudy
from benchmarks.problems.classical import BOUNDED, KINKED, SMOOTH, Bounded, Local

# A local method must close this share of the gap between the start's value and the minimum.
SMOOTH_GAP, KINKED_GAP = 1e-7, 1e-4
GLOBAL_ERROR = 1e-4
BUDGET = 1500


class Done(Exception):
    """The target is reached, or the budget is spent."""


@dataclass
class Counter:
    problem: Local | Bounded
    target: float
    values: dict[tuple[float, ...], float] = field(default_factory=dict)
    needed: float = math.inf

    def __call__(self, x) -> float:
        key = tuple(x)
        if key not in self.values:
            with np.errstate(all="ignore"):
                self.values[key] = float(self.problem.function(np.array(x, float)))
        if self.values[key] <= self.target:
            self.needed = len(self.values)
        if self.needed < math.inf or len(self.values) >= BUDGET:
            raise Done
        return self.values[key]

    @property
    def steps(self) -> np.ndarray:
        """asktell's default first steps."""
        return np.array([abs(x) or 1 for x in self.problem.start]) / 4

    def scaled(self, z) -> float:
        return self(self.problem.start + self.steps * np.asarray(z))


def ours(algorithm: str, options: dict, counter: Counter, seed: int) -> None:
    problem = counter.problem
    if isinstance(problem, Local):
        parameters = [{"name": f"x{i}", "start": x} for i, x in enumerate(problem.start)]
    else:
        parameters = [{"name": f"x{i}", "low": low, "high": high} for i, (low, high) in enumerate(problem.bounds)]
    study = OfflineStudy(algorithm=algorithm, options=options, parameters=parameters, seed=seed)
    while trials := study.ask():
        study.tell(trials[0], counter(trials[0].values))


def scipy_nelder_mead(counter: Counter, seed: int) -> None:
    n = len(counter.steps)
    options = {"initial_simplex": np.eye(n + 1, n, -1), "xatol": 1e-10, "fatol": 0, "maxfev": 10 * BUDGET}
    optimize.minimize(counter.scaled, np.zeros(n), method="Nelder-Mead", options=options)


def scipy_bfgs(counter: Counter, seed: int) -> None:
    optimize.minimize(counter.scaled, np.zeros(len(counter.steps)), method="BFGS", options={"gtol": 1e-12})


def scipy_direct(locally_biased: bool, counter: Counter, seed: int) -> None:
    bounds = list(counter.problem.bounds)
    optimize.direct(counter, bounds, locally_biased=locally_biased, maxfun=BUDGET, vol_tol=0, len_tol=0)


def nomad(counter: Counter, seed: int) -> None:
    """In a process of its own: nothing else stops it at the target, or resets its random numbers."""
    import PyNomad

    context = multiprocessing.get_context("fork")
    reader, writer = context.Pipe(duplex=False)

    def blackbox(point) -> int:
        try:
            point.setBBO(repr(counter.scaled([point.get_coord(i) for i in range(point.size())])).encode())
        except Done:
            writer.send(counter.needed)
        return 1

    def solve() -> None:
        settings = ["BB_OUTPUT_TYPE OBJ", "INITIAL_FRAME_SIZE * 1", f"SEED {seed}", "DISPLAY_DEGREE 0"]
        PyNomad.optimize(blackbox, [0.0] * len(counter.steps), [], [], settings)
        writer.send(counter.needed)

    process = context.Process(target=solve)
    process.start()
    writer.close()
    counter.needed = reader.recv()
    process.kill()
    process.join()


Solver = Callable[[Counter, int], None]


def target_of(name: str, problem: Local | Bounded) -> float:
    if isinstance(problem, Bounded):
        return problem.minimum + GLOBAL_ERROR * abs(problem.minimum)
    gap = problem.function(np.array(problem.start, float)) - problem.minimum
    return problem.minimum + (KINKED_GAP if name in KINKED else SMOOTH_GAP) * gap


def evaluations(solver: Solver, name: str, problem: Local | Bounded, seeds: int) -> float:
    counts = []
    for seed in range(1, seeds + 1):
        counter = Counter(problem, target_of(name, problem))
        with contextlib.suppress(Done):
            solver(counter, seed)
        counts.append(counter.needed)
    return statistics.median(counts)


def compare(title: str, mine: Solver, peer: Solver, problems: dict, seeds: int = 1) -> None:
    print(f"\n{title}\n\n| problem | asktell | peer | ratio |\n| --- | ---: | ---: | ---: |")
    ratios = []
    for name, problem in problems.items():
        counts = [evaluations(solver, name, problem, seeds) for solver in (mine, peer)]
        ratios.append(min(counts[0], BUDGET) / min(counts[1], BUDGET))
        shown = [f"{count:g}" if count < math.inf else "missed" for count in counts]
        print(f"| {name} | {shown[0]} | {shown[1]} | {ratios[-1]:.2f} |", flush=True)
    print(f"| geometric mean | | | {statistics.geometric_mean(ratios):.2f} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("methods", nargs="*", help="default: all four")
    parser.add_argument("--seeds", type=int, default=5, help="runs of mads and NOMAD on each problem")
    arguments = parser.parse_args()
    methods = arguments.methods or ["nelder-mead", "bfgs", "direct", "mads"]
    if "nelder-mead" in methods:
        compare("nelder-mead beside SciPy", partial(ours, "nelder-mead", {}), scipy_nelder_mead, SMOOTH | KINKED)
    if "bfgs" in methods:
        compare("line-search (bfgs) beside SciPy, by differences", partial(ours, "line-search", {}), scipy_bfgs, SMOOTH)
    if "direct" in methods:
        for biased in (False, True):
            mine = partial(ours, "direct", {"locally_biased": biased})
            compare(f"direct (locally_biased: {biased}) beside SciPy", mine, partial(scipy_direct, biased), BOUNDED)
    if "mads" in methods:
        compare("mads beside NOMAD", partial(ours, "mads", {}), nomad, SMOOTH | KINKED, arguments.seeds)


if __name__ == "__main__":
    main()
