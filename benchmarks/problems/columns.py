"""Each result column of the laboratory tables alone. docs/benchmarks/instruments.md names the files' sources.

A complete table is a look-up. Through any other runs a smoothing spline, which is read with noise on a grid, so that
solvers for discrete spaces can take part.
"""

import itertools
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.problems.emulators import smoothing_spline
from benchmarks.problems.screens import CONDITIONS, REAGENTS, LookUp, Screen, read_rows

EMULATED_BUDGET, NOISE = 30, 0.03  # the noise is a share of the results' range
GRID_SIZE = 2_000  # about


def complete(path: str, knobs: Sequence[str], first: int, column: int, goal: str, data: Path) -> Screen:
    """The knobs stand side by side, from column `first`."""
    rows = [row for row in read_rows(data / path) if not isinstance(row[column], str)]
    return Screen.of(LookUp([[*row[first : first + len(knobs)], row[column]] for row in rows], knobs), goal)


def emulated(path: str, knobs: Sequence[int], column: int, goal: str, data: Path, parts: int = 0) -> Screen:
    """With `parts`, the knobs are a blend, and the candidates are all ways to share out so many parts."""
    rows = [[*(row[i] for i in knobs), _bound(row[column])] for row in read_rows(data / path)]
    *columns, values = zip(*(row for row in rows if not isinstance(row[-1], str)), strict=True)
    if parts:
        columns = list((columns / np.sum(columns, axis=0)).tolist())
        blends = itertools.product(range(parts + 1), repeat=len(knobs))
        grid = [[count / parts for count in blend] for blend in blends if sum(blend) == parts]
    else:
        grid = list(itertools.product(*_levels(columns)))
    spline = smoothing_spline(_encoded(columns, columns), np.array(values))
    results = spline(_encoded(list(zip(*grid, strict=True)), columns))
    table = LookUp([[*setting, y] for setting, y in zip(grid, results, strict=True)], [f"x{i}" for i in knobs])
    shares = [{"name": name, "low": 0, "high": 1} for name in table.names]
    fields = {"parameters": shares, "candidates": table.settings()} if parts else {}
    return Screen.of(table, goal, budget=EMULATED_BUDGET, **fields).changed(noise={"value": NOISE * np.ptp(values)})


def _bound(cell: float | str) -> float | str:
    """A yield that is given as at least so many percent counts as that."""
    return float(cell[1:-1]) / 100 if isinstance(cell, str) and cell.startswith("≥") else cell


def _levels(columns: Sequence[Sequence]) -> list[list]:
    names = [sorted(set(column)) if isinstance(column[0], str) else None for column in columns]
    room = GRID_SIZE / np.prod([len(choices) for choices in names if choices])
    count = round(room ** (1 / names.count(None)))
    return [
        choices or np.linspace(min(column), max(column), count).round(6).tolist()
        for choices, column in zip(names, columns, strict=True)
    ]


def _encoded(columns: Sequence[Sequence], measured: Sequence[Sequence]) -> np.ndarray:
    """Numbers in shares of their measured range, and an indicator for each choice."""
    return np.column_stack(
        [
            np.equal.outer(np.array(column), sorted(set(known))) / np.sqrt(2)
            if isinstance(known[0], str)
            else (np.array(column) - min(known)) / np.ptp(known)
            for column, known in zip(columns, measured, strict=True)
        ]
    )


ARYLATION = partial(complete, "campaigns/arylation_yield_and_cost.csv", CONDITIONS, 1)
SUZUKI = partial(complete, "campaigns/suzuki_conversion_and_selectivity.csv", ["ligand", "base", "solvent"], 0)
REIZMAN = partial(emulated, "as-saved/reizman_suzuki_case_1.csv", range(1, 5))

# Each takes the data folder.
COLUMNS: dict[str, Callable[[Path], Screen]] = {
    "arylation-yield": partial(ARYLATION, 6, "maximize"),
    "arylation-cost": partial(ARYLATION, 7, "minimize"),
    "suzuki-conversion": partial(SUZUKI, 4, "maximize"),
    "suzuki-selectivity": partial(SUZUKI, 5, "maximize"),
    "buchwald-a": partial(complete, "campaigns/buchwald_a.csv", REAGENTS, 0, 4, "maximize"),
    "buchwald-c": partial(complete, "campaigns/buchwald_c.csv", REAGENTS, 0, 4, "maximize"),
    "suzuki-i-yield": partial(REIZMAN, 6, "maximize"),
    "suzuki-i-turnover": partial(REIZMAN, 5, "maximize"),
    **{
        f"suzuki-{case}-{name}": partial(emulated, f"campaigns/suzuki_{case}.csv", range(4), column, "maximize")
        for case in ("ii", "iii", "iv")
        for name, column in (("yield", 4), ("turnover", 5))
    },
    "benzamide": partial(emulated, "as-saved/baumgartenter_benzamide_cross_coupling.csv", range(1, 6), 6, "maximize"),
    "fullerenes": partial(emulated, "fullerenes.csv", range(3), 3, "maximize"),
    "snar": partial(emulated, "as-saved/snar.csv", range(4), 4, "minimize"),
    "prints": partial(emulated, "as-saved/AutoAM_dataset.csv", range(4), 4, "maximize"),
    "films": partial(emulated, "as-saved/P3HT_dataset.csv", range(5), 5, "maximize", parts=10),
    "perovskite": partial(emulated, "as-saved/Perovskite_dataset.csv", range(3), 3, "minimize", parts=40),
}
