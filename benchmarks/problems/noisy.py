"""The problems of the lab, edge and chemistry suites. All are maximized."""

import csv
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.optimize import lsq_linear

DIMENSIONS = (2, 3, 4, 6)
HEIGHTS = (1.0, 0.7, 0.5)
NOISE = 0.03


class Peaks:
    """The highest of one to three rotated Gaussian peaks in the unit box, read with noise.

    On an `edge` surface the box is moved, so that the top lies just beyond the nearer wall in half the coordinates.
    """

    def __init__(self, instance: int, edge: bool = False, seed: int = 0) -> None:
        rng = np.random.default_rng([1, instance])
        self.n = n = DIMENSIONS[instance % len(DIMENSIONS)]
        count = 1 + instance % len(HEIGHTS)
        self.heights = np.array(HEIGHTS[:count])
        self.centres = rng.uniform(0.08, 0.92, (count, n))
        widths = rng.uniform(0.08, 0.3, (count, n, 1)) * np.sqrt(n)
        self.shapes = np.linalg.qr(rng.standard_normal((count, n, n)))[0] / widths
        if edge:
            for axis in rng.permutation(n)[: n // 2]:
                top, beyond = self.centres[0, axis], rng.uniform(0.02, 0.1)
                self.centres[:, axis] += (1 + beyond if top > 0.5 else -beyond) - top
        self.parameters = [{"name": f"x{axis}", "low": 0.0, "high": 1.0} for axis in range(n)]
        self._errors = np.random.default_rng([2, instance, seed])

    def truth(self, x) -> float:
        offsets = np.einsum("pij,pj->pi", self.shapes, np.asarray(x) - self.centres)
        return float((self.heights * np.exp(-0.5 * (offsets**2).sum(axis=1))).max())

    def measure(self, x) -> float:
        return self.truth(x) + NOISE * self._errors.standard_normal()

    def regret(self, x) -> float:
        """Each peak's top within the box solves a bounded least-squares problem, so the best value is exact."""
        tops = (
            lsq_linear(shape, shape @ centre, bounds=(0, 1), method="bvls").x
            for shape, centre in zip(self.shapes, self.centres, strict=True)
        )
        return max(map(self.truth, tops)) - self.truth(x)


@dataclass(frozen=True)
class Table:
    """A full grid of real measurements: the last column is the result, and replicates are averaged."""

    parameters: list[dict]
    results: dict[tuple, float]

    @classmethod
    def read(cls, path: Path) -> "Table":
        with path.open(newline="", encoding="utf-8-sig") as file:
            header, *rows = ([_cell(text) for text in row] for row in csv.reader(file))
        readings: dict[tuple, list[float]] = {}
        for *setting, result in rows:
            readings.setdefault(tuple(setting), []).append(result)
        columns = zip(header[:-1], zip(*readings, strict=True), strict=True)
        return cls(
            [{"name": name, "choices": sorted(set(column))} for name, column in columns],
            {setting: float(np.mean(results)) for setting, results in readings.items()},
        )

    def measure(self, setting) -> float:
        return self.results[tuple(setting)]


def _cell(text: str) -> str | float:
    try:
        return float(text)
    except ValueError:
        return text
