"""Simulated machines with a smooth limit that must not be broken. The free top lies beyond it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import differential_evolution

from benchmarks.problems.rig import Response, Rig
from benchmarks.problems.rig_families import TOP, Generator, added_noise, direction, gaussian, tilted

LIMIT = 10.0
LIMIT_NOISE = 0.02 * LIMIT


@dataclass(frozen=True)
class LimitedRig:
    rig: Rig
    load: Response  # must stay at or below `LIMIT`

    def gain(self, setting: np.ndarray) -> float:
        """As a share of the way from the start to the best safe setting."""
        start = self.rig.truth(self.rig.start)
        return (self.rig.truth(setting) - start) / (self._best - start)

    @cached_property
    def _best(self) -> float:
        def losses(columns: np.ndarray) -> np.ndarray:
            return 1e3 * (self.load(columns.T) - LIMIT).clip(0) - self.rig.response(columns.T)

        box = [(0, 1)] * self.rig.knobs
        return -differential_evolution(losses, box, seed=0, vectorized=True, updating="deferred", polish=False).fun


def limited(rng: Generator, shape: str) -> LimitedRig:
    """The start is at 30 to 80 % of the limit. The straight way to the top crosses it after 50 to 90 %."""
    knobs = int(rng.integers(2, 6))
    while np.linalg.norm((top := rng.uniform(0.1, 0.9, knobs)) - (start := rng.uniform(0.15, 0.85, knobs))) < 0.35:
        pass
    way = top - start
    length, at_start, crossing = np.linalg.norm(way), rng.uniform(0.3, 0.8) * LIMIT, start + rng.uniform(0.5, 0.9) * way
    normal, axes = way / length + 0.7 * direction(rng, knobs), tilted(rng, rng.uniform(0.5, 1.5, knobs))
    centre, ripple = start + 0.15 * length * direction(rng, knobs), 8 * direction(rng, knobs)

    def rising(x: np.ndarray) -> np.ndarray:
        along = (x - start) @ normal
        if shape == "bowl":
            return (((x - centre) @ axes) ** 2).sum(axis=1)
        if shape == "wall":
            return np.exp(2.5 * along / ((crossing - start) @ normal))
        return along + (0.04 * length * np.sin((x - start) @ ripple) if shape == "wavy" else 0)

    low, high = rising(np.array([start, crossing]))
    response = gaussian(top, tilted(rng, length * rng.uniform(0.5, 0.9, knobs)))
    rig = Rig(knobs, 20 * knobs, response, added_noise(0.01 * TOP), top, start)
    return LimitedRig(rig, lambda x: at_start + (LIMIT - at_start) * (rising(x) - low) / abs(high - low))


SHAPES = ("plane", "bowl", "wall", "wavy")
