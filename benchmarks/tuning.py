"""What each part of `auto` is worth, and how its tuned constants compare with their neighbours.

python -m benchmarks.tuning parts [NAME ...] [--data FOLDER] [--seeds 10] [--cases ridge lab]
python -m benchmarks.tuning constants [NAME ...]

Only instances that are meant for tuning are run, the same for every variant. A score is a regret or, on smooth and
box, the share of targets missed, so lower is better. A constant should move when a neighbour gains two standard errors.
"""

import argparse
import math
import pkgutil
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks import noisy, repeatable
from benchmarks.instruments import real_tables, regret
from benchmarks.peers.noisy import run_in_batches
from benchmarks.problems.noisy import Peaks
from benchmarks.runs import FIRST_TUNING_SEED, OURS

PACKAGE = "asktell_service.algorithms."
PEAKS, EDGES = ("lab", "edge"), ("cliff", "loop")
TABLES = tuple(real_tables.TUNING)
SURFACES_PER_SEED = 4  # a surface is cheap, and its rare misses decide the mean


class Change(NamedTuple):
    values: dict[str, object]  # by name, below the package of the algorithms
    cases: tuple[str, ...]  # where it shows


def _never(*_: object) -> bool:
    return False


PARTS = {
    "learned metric": Change({"kriging.training_set.MOST_TILTED": 0}, ("ridge",)),
    "growing noise": Change({"kriging.priors.GROWTH_SPREAD": 0.01}, ("counts", "dead")),
    "noise ceiling": Change({"kriging.priors.LOWEST_CEILING": 1e3}, ("ridge", "counts")),
    "warp": Change({"kriging.regression.WARP_PRICE": 1e9}, ("valley",)),
    "outliers": Change({"kriging.regression.FEWEST_TO_JUDGE": math.inf}, ("glitch",)),
    "classifier": Change({"kriging.study_model.FAILURE_CAUTION": 0.0}, ("cliff",)),
    "scouting": Change({"kriging.schedule.FEWEST_HITS": math.inf}, ("lab",)),
    "confirmation": Change({"kriging.schedule.CONFIRMING_SHARE": 0.0}, ("valley",)),
    "late choices": Change({"kriging.schedule.MOST_LATE": 0}, ("late-choice",)),
    "undeclared drift": Change({"kriging.drift.EVIDENCE": math.inf}, ("drift",)),
    "descent under noise": Change({"auto.approach.SKEW": math.inf}, ("valley",)),
    "replicates after that descent": Change({"auto.approach.SURER": math.inf}, ("valley",)),
    "design on a plateau": Change({"auto.auto.Auto._is_flat": _never}, ("dead",)),
    "kriging beside failures": Change({"auto.auto.MOST_FAILING": 1.0}, ("cliff-exact",)),
    "stand-ins": Change({"shared.stand_ins.GAP": math.inf, "shared.stand_ins.LONE_GAP": math.inf}, ("stand-in",)),
    "observed steps": Change({"shared.rounding.FEWEST_CHANGES": math.inf}, ("rounding",)),
    "restarts before evolution": Change({"auto.campaign.Portfolio._looks_rugged": lambda *_: True}, ("box",)),
    "evolution before restarts": Change({"auto.campaign.Portfolio._looks_rugged": _never}, ("box",)),
}
# Each is tried at these multiples of its value.
FACTORS = (0.5, 2.0)
CONSTANTS = {
    "kriging.priors.ORDERED_LENGTH": PEAKS,
    "kriging.priors.UNORDERED_LENGTH": TABLES,
    "kriging.priors.BESIDE_CHOICES": TABLES,
    "kriging.priors.TILT_SPREAD": ("ridge", "emulators", *PEAKS),
    "kriging.priors.GROWTH_SPREAD": ("counts", "valley", *PEAKS),
    "kriging.regression.WARP_PRICE": ("valley", "loop", *PEAKS),
    "kriging.study_model.FAILURE_CAUTION": EDGES,
    "kriging.acquisition.PEAK_RADIUS": PEAKS,
    "kriging.acquisition.PESSIMISM": ("valley", *PEAKS),
    "kriging.schedule.CLOSING_SHARE": ("emulators", *PEAKS),
    "kriging.schedule.OPENING_PER_AXIS": PEAKS,
    "kriging.schedule.CATCHING_UP": ("late-choice",),
    "kriging.kriging.INFLATION": ("emulators", *PEAKS),
    "kriging.kriging.TABLE_INFLATION": TABLES,
    "auto.approach.RADIUS": ("valley",),
    "auto.approach.SHARE_LEFT": ("valley",),
    "auto.auto.MOST_FAILING": ("cliff-exact",),
    "auto.campaign.RESTART_RADIUS": ("box",),
    "auto.campaign.EVOLUTION_STEP": ("box",),
    "auto.campaign.HEAD_START": ("box",),
    "quadratic.descent.SHORT_STEP": ("smooth",),
    "quadratic.descent.WELL_POISED": ("smooth",),
}


def neighbours(names: list[str]) -> Iterator[tuple[str, Change]]:
    for path, cases in CONSTANTS.items():
        if not names or path.rsplit(".", 1)[1] in names:
            value = pkgutil.resolve_name(PACKAGE + path)
            for factor in FACTORS:
                yield f"{path} {value:g} to {factor * value:g}", Change({path: factor * value}, cases)


def scores(data: Path, case: str, count: int) -> np.ndarray:
    seeds = range(FIRST_TUNING_SEED, FIRST_TUNING_SEED + count * (SURFACES_PER_SEED if case in PEAKS else 1))
    if case in ("smooth", "box"):
        measured = repeatable.measure(case, OURS, [max(repeatable.SEEDS) + 1])
        return np.array([1 - len(run["hits"]) / measured["targets"] for run in measured["runs"].values()])
    if case in PEAKS:
        return np.array([_on_peaks(Peaks(seed, case == "edge"), seed) for seed in seeds])
    if case in TABLES:
        return np.array([real_tables.run(data, case, OURS, seed)["score"] for seed in seeds])
    return np.array([regret.run(data, False, case, OURS, seed)["score"] for seed in seeds])


def _on_peaks(surface: Peaks, seed: int) -> float:
    solver = noisy.Ours(surface.parameters, noisy.BUDGET, seed, None)
    run_in_batches(solver, surface.measure, noisy.BUDGET)
    return surface.regret(solver.recommended())


def scores_with(change: Change, data: Path, case: str, count: int) -> np.ndarray:
    with ExitStack() as stack:
        for path, value in change.values.items():
            stack.enter_context(mock.patch(PACKAGE + path, value))
        return scores(data, case, count)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("kind", choices=["parts", "constants"])
    parser.add_argument("names", nargs="*", help=f"by default all. The parts: {', '.join(PARTS)}")
    parser.add_argument("--data", type=Path, default=Path("../shared/data"), help="the folder of published tables")
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--cases", nargs="+", help="in place of those where a change is known to show")
    chosen = parser.parse_args()
    known = PARTS if chosen.kind == "parts" else [path.rsplit(".", 1)[1] for path in CONSTANTS]
    if unknown := set(chosen.names) - set(known):
        parser.error(f"unknown: {', '.join(sorted(unknown))}. Known: {', '.join(known)}")
    parts = ((f"without {name}", PARTS[name]) for name in chosen.names or PARTS)

    usual: dict[str, np.ndarray] = {}
    print("| Variant | Case | As it is | Variant's | Difference |\n| --- | --- | ---: | ---: | ---: |")
    with threadpool_limits(1):
        for label, change in parts if chosen.kind == "parts" else neighbours(chosen.names):
            for case in chosen.cases or change.cases:
                if case not in usual:
                    usual[case] = scores(chosen.data, case, chosen.seeds)
                changed = scores_with(change, chosen.data, case, chosen.seeds)
                gaps = changed - usual[case]
                difference = f"{gaps.mean():+.3f} ± {gaps.std() / math.sqrt(max(len(gaps) - 1, 1)):.3f}"
                print(
                    f"| {label} | {case} | {usual[case].mean():.3f} | {changed.mean():.3f} | {difference} |", flush=True
                )


if __name__ == "__main__":
    main()
