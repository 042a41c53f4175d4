"""Smoothing splines through laboratory tables whose knobs are all continuous. The files are not part of the project.

The fullerenes are from Walker et al. (2017) and the substitution from Schweidtmann et al. (2018), both as the Olympus
collection saves them. The 3D prints are from Deneault et al. (2021), as in PV-Lab's Benchmarking repository.
"""

from pathlib import Path

import numpy as np
from scipy.interpolate import RBFInterpolator
from scipy.linalg import orth

from benchmarks.problems.rig import Response, Rig
from benchmarks.problems.rig_families import added_noise
from benchmarks.problems.screens import read_rows

TABLES = [
    ("fullerenes.csv", "maximize"),
    ("as-saved/snar.csv", "minimize"),
    ("as-saved/AutoAM_dataset.csv", "maximize"),
]
FOLDS = 5


def emulator(data: Path, seed: int) -> Rig:
    """The tables take turns. The noise is 3 % of the results' range."""
    name, goal = TABLES[seed % len(TABLES)]
    rows = np.array([row for row in read_rows(data / name) if not isinstance(row[0], str)])
    knobs, values = (rows[:, :-1] - rows[:, :-1].min(axis=0)) / np.ptp(rows[:, :-1], axis=0), rows[:, -1]
    return Rig(knobs.shape[1], 40, smoothing_spline(knobs, values), added_noise(0.03 * np.ptp(values)), goal=goal)


def smoothing_spline(knobs: np.ndarray, values: np.ndarray) -> Response:
    """Cross-validation chooses the smoothing."""
    # The spline has a linear part, so knobs that sum to a constant are taken along the directions in which they vary.
    directions = orth((knobs - knobs.mean(axis=0)).T, rcond=1e-9)
    knobs = knobs @ directions

    def held_out_error(smoothing: float) -> float:
        folds = [np.arange(len(knobs)) % FOLDS == fold for fold in range(FOLDS)]
        splines = [RBFInterpolator(knobs[~out], values[~out], smoothing=smoothing) for out in folds]
        return sum(((fit(knobs[out]) - values[out]) ** 2).sum() for fit, out in zip(splines, folds, strict=True))

    spline = RBFInterpolator(knobs, values, smoothing=min(np.geomspace(1e-3, 10, 9), key=held_out_error))
    return lambda settings: spline(settings @ directions)
