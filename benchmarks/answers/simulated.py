"""Studies that `auto` runs on surfaces whose truth is known, each kind with one condition or with none."""

import argparse
import math
from dataclasses import dataclass, field

import numpy as np

from asktell_service.algorithms.offline import OfflineStudy
from asktell_service.search.measurement import Measurement
from benchmarks.problems.classical import rosenbrock
from benchmarks.problems.noisy import NOISE, Peaks
from benchmarks.problems.rig_families import direction, valley
from benchmarks.runs import FIRST_TUNING_SEED

# The plain kinds have no condition, and run long enough to show what stopping half way would have lost.
PLAIN, PLAIN_PER_PARAMETER = ("noisy", "exact", "valley", "steep"), 40
BUDGETS = {"idle": 60, "beyond": 60, "faint": 40, "sinking": 60, "moving": 80, "rounding": 20, "jitter": 20}
KINDS = (*PLAIN, *BUDGETS)
IDLE = 2  # parameters that change nothing
BATCH, EVERY = 2, 10
HEIGHT = 100.0
SINKING = 0.3  # of the height, over the study
ROUNDING, JITTER = 0.02, 0.004


@dataclass
class Simulated:
    """The surface, and what a study on it measured and recommended."""

    kind: str
    seed: int
    results: list[Measurement] = field(default_factory=list)
    recommended: dict[int, list] = field(default_factory=dict)  # by the number of results

    def __post_init__(self) -> None:
        self.rng = rng = np.random.default_rng([16, self.seed])
        self.peaks = peaks = Peaks(self.seed)
        self.rig = valley(rng) if self.kind == "valley" else None
        self.n = self.rig.knobs if self.rig else peaks.n + IDLE * (self.kind == "idle")
        self.budget = BUDGETS.get(self.kind, PLAIN_PER_PARAMETER * self.n)
        self.sign = 1 if self.kind in ("valley", "steep") else -1  # turns a value into a loss
        self.shift, self.travel = rng.uniform(0.3, 0.6, self.n), np.zeros(self.n)
        if self.kind in ("beyond", "moving"):
            peaks.heights, peaks.centres, peaks.shapes = peaks.heights[:1], peaks.centres[:1], peaks.shapes[:1]
        if self.kind == "beyond":
            # The top lies beyond a wall of x0 by one to one and a half of the peak's widths.
            gap = rng.uniform(1, 1.5) * np.linalg.norm(np.linalg.inv(peaks.shapes[0])[0])
            peaks.centres[0, 0] = 1 + gap if peaks.centres[0, 0] > 0.5 else -gap
        elif self.kind == "moving":
            self.travel = np.linalg.solve(peaks.shapes[0], direction(rng, self.n))  # one width

    def study(self, results: list[Measurement]) -> OfflineStudy:
        parameters = [{"name": f"x{axis}", "low": 0, "high": 1} for axis in range(self.n)]
        goal = "minimize" if self.sign > 0 else "maximize"
        study = OfflineStudy(parameters=parameters, goal=goal, budget=self.budget, seed=self.seed)
        study.add(*results)
        return study

    def truth(self, setting) -> float:
        if self.rig:
            return self.rig.truth(np.array(setting))
        if self.kind == "steep":
            return float(rosenbrock(1 + 4 * (np.array(setting) - self.shift)))
        return HEIGHT * self.peaks.truth(setting[: self.peaks.n]) * (NOISE if self.kind == "faint" else 1)

    def measure(self, asked: list) -> Measurement:
        setting, noise = np.array(asked), self.rng.standard_normal()
        if self.kind == "rounding":
            setting = (np.round(setting / ROUNDING) * ROUNDING).round(9)
        elif self.kind == "jitter":
            setting = (setting + JITTER * self.rng.standard_normal(self.n)).round(3)
        elapsed = len(self.results) / self.budget
        value = self.truth(setting + self.travel * (elapsed - 0.5))
        if self.kind not in ("exact", "steep"):
            value += NOISE * noise * (value if self.rig else HEIGHT)
        if self.kind == "sinking":
            value -= HEIGHT * SINKING * elapsed
        return Measurement(setting.tolist(), value, asked=None if setting.tolist() == asked else asked)


def simulate(kind: str, seed: int, until: float = math.inf) -> Simulated:
    run = Simulated(kind, seed)
    study = run.study([])
    while len(run.results) < until and (trials := study.ask(min(BATCH, EVERY - len(run.results) % EVERY))):
        for trial in trials:
            del study.pending[trial.id]
            run.results.append(run.measure(trial.values))
            study.add(run.results[-1])
        if len(run.results) % EVERY == 0:
            run.recommended[len(run.results)] = study.recommended() or run.results[-1].settings
    return run


def chosen_seeds(parser: argparse.ArgumentParser, count: int) -> range:
    """Each seed is another surface."""
    parser.add_argument("--seeds", type=int, default=count, help=f"how many; by default {count}")
    parser.add_argument("--tuning", action="store_true", help="the seeds that are meant for tuning")
    chosen = parser.parse_args()
    first = FIRST_TUNING_SEED if chosen.tuning else 0
    return range(first, first + chosen.seeds)
