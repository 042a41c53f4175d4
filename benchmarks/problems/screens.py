"""Laboratory tables with one result, as look-ups. The files are not part of the project.

The arylation and its descriptors are from Shields et al. (2021), the Buchwald-Hartwig grids from Ahneman et al. (2018),
the oxygen evolution plate from Stein et al. and the polymer blends from Langner et al. (2020). The last three are read
as the Olympus collection saves them.
"""

import csv
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np

from benchmarks.problems.campaign import Campaign, Metrics, Setting

BUDGET = 50
METALS = ["Ni", "Fe", "Co", "Mn", "Ce", "La"]
POLYMERS = ["polymer_1", "polymer_2", "polymer_3", "polymer_4"]
REAGENTS = ["halide", "additive", "base", "ligand"]
CONDITIONS = ["base", "ligand", "solvent", "concentration", "temperature"]
DESCRIPTOR_FILES = {"base": "base", "ligand": "ligand-boltzmann", "solvent": "solvent"}


def read_rows(path: Path) -> list[list[float | str]]:
    with path.open(newline="", encoding="utf-8-sig") as file:
        return [[_cell(text) for text in row] for row in csv.reader(file)]


def _cell(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _key(values: Iterable[float | str]) -> tuple:
    return tuple(value if isinstance(value, str) else round(float(value), 9) for value in values)


class LookUp:
    """Rows of settings, then results. Replicates are averaged, and a setting that is not listed is an error."""

    def __init__(self, rows: Iterable[Sequence], names: Sequence[str], metrics: Sequence[str] = ("value",)) -> None:
        self.names, self.metrics = names, metrics
        readings: dict[tuple, list] = {}
        for row in rows:
            readings.setdefault(_key(row[: len(names)]), []).append(row[len(names) :])
        self.results = {key: np.mean(replicates, axis=0).tolist() for key, replicates in readings.items()}

    def __call__(self, setting: Setting) -> Metrics:
        return dict(zip(self.metrics, self.results[_key(setting[name] for name in self.names)], strict=True))

    def settings(self) -> list[Setting]:
        return [dict(zip(self.names, key, strict=True)) for key in self.results]

    def grid(self) -> list[dict]:
        columns = zip(self.names, zip(*self.results, strict=True), strict=True)
        return [{"name": name, "choices": sorted(set(column))} for name, column in columns]


@dataclass(frozen=True)
class Screen:
    campaign: Campaign
    values: np.ndarray  # all that can be measured

    @classmethod
    def of(cls, table: LookUp, goal: str, **fields) -> "Screen":
        definition = {"parameters": table.grid(), "goal": goal, "budget": BUDGET, **fields}
        return cls(Campaign(definition, table), np.ravel(list(table.results.values())))

    def changed(self, **fields) -> "Screen":
        return replace(self, campaign=replace(self.campaign, **fields))

    def best_so_far(self, truths: Sequence[Metrics]) -> np.ndarray:
        better = np.maximum if self.campaign.definition["goal"] == "maximize" else np.minimum
        return better.accumulate([truth["value"] for truth in truths])

    def regret(self, value: np.ndarray) -> np.ndarray:
        """The shortfall, as a share of the way from the median to the best; at most 1."""
        best = self.values.max() if self.campaign.definition["goal"] == "maximize" else self.values.min()
        return np.minimum(np.abs((best - value) / (best - np.median(self.values))), 1)


def blends_as_candidates(path: Path, names: list[str]) -> Screen:
    table = LookUp(read_rows(path), names)
    shares = [{"name": name, "low": 0, "high": 1} for name in names]
    return Screen.of(table, "minimize", parameters=shares, candidates=table.settings())


def oer_as_rules(data: Path) -> Screen:
    table = LookUp(read_rows(data / "campaigns/oer_plate_3496.csv"), METALS)
    shares = [{"name": name, "low": 0, "high": 1, "step": 0.1} for name in METALS]
    rules = [{"sum": METALS, "equals": 1}, {"nonzero": METALS, "max": 4}]
    return Screen.of(table, "minimize", parameters=shares, rules=rules)


def arylation(data: Path, describe: Callable[[str], dict] | None = None) -> Screen:
    table = LookUp(read_rows(data / "arylation.csv")[1:], CONDITIONS)
    parameters = table.grid()
    for parameter in parameters:
        if describe and parameter["name"] in DESCRIPTOR_FILES:
            described = describe(parameter["name"])
            parameter["descriptors"] = {name: described[name.removesuffix(" HBF4")] for name in parameter["choices"]}
    return Screen.of(table, "maximize", parameters=parameters, budget=20)


@cache
def computed_descriptors(data: Path, parameter: str) -> dict[str, Metrics]:
    """Every column of the file that holds numbers throughout, the constant ones too."""
    header, *rows = read_rows(data / f"campaigns/arylation_{DESCRIPTOR_FILES[parameter]}_dft.csv")
    numeric = [i for i in range(len(header)) if all(isinstance(row[i], float) and np.isfinite(row[i]) for row in rows)]
    return {row[0]: {header[i]: row[i] for i in numeric} for row in rows}


def random_descriptors(data: Path, parameter: str, seed: int) -> dict[str, Metrics]:
    """As many as the file has."""
    rng = np.random.default_rng([5, seed, CONDITIONS.index(parameter)])
    real = computed_descriptors(data, parameter)
    return {choice: {name: rng.normal() for name in row} for choice, row in real.items()}


def buchwald_a(data: Path, described: bool) -> Screen:
    table = LookUp(read_rows(data / "campaigns/buchwald_a.csv"), REAGENTS)
    return Screen.of(table, "maximize", budget=25).changed(molecules=REAGENTS if described else ())


def buchwald_by_halogen(data: Path, letter: str) -> LookUp:
    rows = read_rows(data / f"campaigns/buchwald_{letter}.csv")
    return LookUp([[re.search(r"\((Cl|Br|I)\)", halide)[1], *rest] for halide, *rest in rows], REAGENTS)


def arylation_in(data: Path, solvent: str) -> LookUp:
    rows = [[*row[:2], *row[3:]] for row in read_rows(data / "arylation.csv") if row[2] == solvent]
    return LookUp(rows, [name for name in CONDITIONS if name != "solvent"])


def after_import(earlier: LookUp, now: LookUp, shuffle_seed: int | None = None) -> Screen:
    """All of one table is imported under another context. Shuffled, its results say nothing about either."""
    settings = [setting | {"campaign": "earlier"} for setting in earlier.settings()]
    readings = [earlier(setting) for setting in settings]
    if shuffle_seed is not None:
        np.random.default_rng([6, shuffle_seed]).shuffle(readings)
    context = {"name": "campaign", "choices": ["earlier", "now"], "context": True}
    screen = Screen.of(now, "maximize", parameters=[*now.grid(), context])
    return screen.changed(earlier=list(zip(settings, readings, strict=True)), fixed={"campaign": "now"})


def buchwald_transfer(data: Path, shuffle_seed: int | None = None) -> Screen:
    return after_import(buchwald_by_halogen(data, "a"), buchwald_by_halogen(data, "c"), shuffle_seed)


def arylation_transfer(data: Path, shuffle_seed: int | None = None) -> Screen:
    return after_import(arylation_in(data, "BuCN"), arylation_in(data, "DMAc"), shuffle_seed)


# Each takes the data folder and the run's seed.
TUNING: dict[str, Callable[[Path, int], Screen]] = {
    "oer": lambda data, _: blends_as_candidates(data / "campaigns/oer_plate_3496.csv", METALS),
    "oer-rules": lambda data, _: oer_as_rules(data),
    "arylation": lambda data, _: arylation(data),
    "arylation-described": lambda data, _: arylation(data, lambda name: computed_descriptors(data, name)),
    "arylation-random": lambda data, seed: arylation(data, lambda name: random_descriptors(data, name, seed)),
    "dmac": lambda data, _: Screen.of(arylation_in(data, "DMAc"), "maximize"),
    "dmac-import": lambda data, _: arylation_transfer(data),
    "dmac-shuffled": arylation_transfer,
}
HELD_OUT: dict[str, Callable[[Path, int], Screen]] = {
    "photo": lambda data, _: blends_as_candidates(data / "campaigns/photo_pce10.csv", POLYMERS),
    "buchwald-a": lambda data, _: buchwald_a(data, described=False),
    "buchwald-a-described": lambda data, _: buchwald_a(data, described=True),
    "buchwald-c": lambda data, _: Screen.of(buchwald_by_halogen(data, "c"), "maximize"),
    "buchwald-c-import": lambda data, _: buchwald_transfer(data),
    "buchwald-c-shuffled": buchwald_transfer,
}
SCREENS = TUNING | HELD_OUT
