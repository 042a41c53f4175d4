"""Studies that `auto` runs on surfaces whose truth is known, each kind with one condition or with none."""

from dataclasses import dataclass, field

import numpy as np

from asktell_service.algorithms.offline import OfflineStudy
from asktell_service.search.measurement import Measurement
from benchmarks.problems.noisy import NOISE, Peaks
from benchmarks.problems.rig_families import valley

# How many evaluations each kind gets. Those without a condition run on, to show what more would have gained.
KINDS = {"noisy": 120, "exact": 120, "valley": 80, "beyond": 60, "faint": 60, "drift": 60, "rounding": 30, "jitter": 30}
BATCH, EVERY = 2, 10
FAINT, DRIFT, ROUNDING, JITTER = NOISE, 0.3, 0.02, 0.004


@dataclass
class Simulated:
    """The surface, and what a study on it measured and recommended."""

    kind: str
    seed: int
    results: list[Measurement] = field(default_factory=list)
    recommended: dict[int, list[float]] = field(default_factory=dict)  # by the number of results

    def __post_init__(self) -> None:
        self.rng = np.random.default_rng([16, self.seed])
        self.peaks = Peaks(self.seed)
        self.rig = valley(self.rng) if self.kind == "valley" else None
        self.n = self.rig.knobs if self.rig else self.peaks.n
        if self.kind == "beyond":
            # One peak, whose top lies beyond a wall of x0 by one to one and a half of its widths.
            peaks = self.peaks
            peaks.heights, peaks.centres, peaks.shapes = peaks.heights[:1], peaks.centres[:1], peaks.shapes[:1]
            gap = self.rng.uniform(1, 1.5) * np.linalg.norm(np.linalg.inv(peaks.shapes[0])[0])
            peaks.centres[0, 0] = 1 + gap if peaks.centres[0, 0] > 0.5 else -gap

    def study(self, count: int = 0) -> OfflineStudy:
        """With the first so many results."""
        parameters = [{"name": f"x{axis}", "low": 0, "high": 1} for axis in range(self.n)]
        goal = "minimize" if self.rig else "maximize"
        study = OfflineStudy(parameters=parameters, goal=goal, budget=KINDS[self.kind], seed=self.seed)
        study.add(*self.results[:count])
        return study

    def truth(self, setting) -> float:
        if self.rig:
            return self.rig.truth(np.array(setting))
        return 100 * self.peaks.truth(setting) * (FAINT if self.kind == "faint" else 1)

    def measure(self, asked: list[float]) -> Measurement:
        setting, noise = np.array(asked), self.rng.standard_normal()
        if self.kind == "rounding":
            setting = (np.round(setting / ROUNDING) * ROUNDING).round(9)
        elif self.kind == "jitter":
            setting = (setting + JITTER * self.rng.standard_normal(self.n)).round(3)
        value = self.truth(setting)
        if self.kind != "exact":
            value += NOISE * noise * (value if self.rig else 100)
        if self.kind == "drift":
            value -= 100 * DRIFT * len(self.results) / KINDS["drift"]
        return Measurement(setting.tolist(), value, asked=None if setting.tolist() == asked else asked)


def simulate(kind: str, seed: int) -> Simulated:
    run = Simulated(kind, seed)
    study = run.study()
    while trials := study.ask(min(BATCH, EVERY - len(run.results) % EVERY)):
        for trial in trials:
            del study.pending[trial.id]
            run.results.append(run.measure(trial.values))
            study.add(run.results[-1])
        if len(run.results) % EVERY == 0:
            run.recommended[len(run.results)] = study.recommended()
    return run
