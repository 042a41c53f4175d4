"""A simulated instrument: what it would truly give, what it reads, and how an answer is scored."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import differential_evolution

# Knobs run from 0 to 1. A response takes rows of them, and is NaN where the rig fails.
Response = Callable[[np.ndarray], np.ndarray]
Reader = Callable[[float, np.random.Generator], float]


@dataclass(frozen=True)
class Rig:
    knobs: int
    budget: int
    response: Response  # at the end of the study
    read: Reader  # from a true value to a reading
    top: np.ndarray | None = None  # the best setting, if it is known
    start: np.ndarray | None = None
    goal: str = "maximize"
    stand_in: float | None = None  # what is told in place of a failure
    step: float | None = None  # the rig rounds each knob to this, which no solver is told beforehand
    travel: np.ndarray | None = None  # how far the response moves during the study
    late_choice: bool = False  # the last knob is a choice of 0 or 1, and after two thirds of the budget also 2

    @property
    def sign(self) -> int:
        """Turns a value into a loss."""
        return 1 if self.goal == "minimize" else -1

    def choices(self, spent: int) -> int:
        return 2 + (spent >= 2 * self.budget // 3)

    def really_set(self, setting: np.ndarray) -> np.ndarray:
        return (np.round(setting / self.step) * self.step).round(9) if self.step else setting

    def truth(self, setting: np.ndarray, spent: int | None = None) -> float:
        to_go = 0 if self.travel is None or spent is None else self.travel * (1 - spent / self.budget)
        return float(self.response((self.really_set(np.asarray(setting, float)) + to_go)[None])[0])

    def measure(self, setting: np.ndarray, spent: int, rng: np.random.Generator) -> float | None:
        truth = self.truth(setting, spent)
        return self.stand_in if np.isnan(truth) else float(self.read(truth, rng))

    def regret(self, setting: np.ndarray, spent: int | None = None) -> float:
        """The shortfall, as a share of the way from a typical setting to the best. A failure counts 1."""
        share = (self.truth(setting, spent) - self.best) / (self._typical - self.best)
        return 1.0 if np.isnan(share) else float(np.clip(share, 0, 1))

    @cached_property
    def best(self) -> float:
        if self.top is not None:
            return self.truth(self.top)

        def losses(columns: np.ndarray) -> np.ndarray:
            return np.nan_to_num(self.sign * self.response(columns.T), nan=1e12)

        box = [(0, 1)] * self.knobs
        found = differential_evolution(losses, box, seed=0, vectorized=True, updating="deferred", polish=False)
        return self.truth(found.x)

    @cached_property
    def _typical(self) -> float:
        if self.start is not None:
            return self.truth(self.start)
        settings = np.random.default_rng(0).random((1000, self.knobs))
        if self.late_choice:
            settings[:, -1] = np.floor(3 * settings[:, -1])
        return float(np.nanmedian(self.response(settings)))
