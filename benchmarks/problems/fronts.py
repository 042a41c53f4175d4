"""Campaigns with several objectives, and the share of the true front's hypervolume that a run misses.

The tables are from Garrido Torres et al. (2022), Perera et al. (2018), Ahneman et al. (2018) and
Reizman et al. (2016).
`python -m benchmarks.problems.fronts` searches the published problems' true fronts again, and stores their measures.
"""

import itertools
import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import moocore
import numpy as np

from benchmarks.problems import trade_offs
from benchmarks.problems.campaign import Campaign, Metrics
from benchmarks.problems.screens import BUDGET, CONDITIONS, LookUp, read_rows

TRUE_FRONTS = Path(__file__).parents[1] / "results" / "true-fronts.json"
PUBLISHED = trade_offs.REPORTED | trade_offs.TUNING
TUNED_ON_TABLES = ["arylation-cost", "suzuki-ii"]  # these are reported too, apart from the others
TUNING_TABLES = [*TUNED_ON_TABLES, "amination", "suzuki-i"]
HELD_OUT_TABLES = ["suzuki-selectivity", "suzuki-iii", "suzuki-iv"]
REFERENCE = 1.1
NOISE = 0.03
FLOW_GRID = {
    "seconds": np.linspace(60, 600, 7),
    "celsius": np.linspace(30, 110, 9),
    "loading": np.linspace(0.5, 2.5, 5),
}


class TrueFront(NamedTuple):
    """In losses, so lower is better."""

    ideal: np.ndarray
    nadir: np.ndarray
    volume: float

    @classmethod
    def of(cls, losses: np.ndarray) -> "TrueFront":
        front = moocore.filter_dominated(losses)
        scale = cls(front.min(axis=0), front.max(axis=0), np.nan)
        return scale._replace(volume=scale.hypervolume(front))

    def hypervolume(self, losses: np.ndarray) -> float:
        scaled = (losses - self.ideal) / (self.nadir - self.ideal)
        inside = scaled[(scaled < REFERENCE).all(axis=1)]
        return float(moocore.hypervolume(inside, ref=REFERENCE)) if len(inside) else 0.0


@dataclass(frozen=True)
class FrontSearch:
    campaign: Campaign
    front: TrueFront

    def missed(self, truths: Sequence[Metrics]) -> float:
        """Points count by their values without noise, and only if they meet the constraints."""
        feasible = [truth for truth in truths if all(truth[name] <= 0 for name in self.campaign.constraints)]
        return 1 - self.front.hypervolume(_losses(self.campaign, feasible)) / self.front.volume


def _signs(campaign: Campaign) -> np.ndarray:
    return np.array([1 if goal == "minimize" else -1 for goal in campaign.goals.values()])


def _losses(campaign: Campaign, truths: Sequence[Metrics]) -> np.ndarray:
    values = [[truth[name] for name in campaign.goals] for truth in truths]
    return _signs(campaign) * np.reshape(values, (len(truths), len(campaign.goals)))


def published(name: str, noisy: bool = False, budget: int = BUDGET) -> FrontSearch:
    """The noise is a share of each objective's range on the front. Constraints are read exactly."""
    function, count, low, high = PUBLISHED[name]
    front = TrueFront(**{key: np.array(value) for key, value in json.loads(TRUE_FRONTS.read_text())[name].items()})
    names = [f"x{i}" for i in range(len(low))]
    objectives, excesses = [f"f{i}" for i in range(count)], [f"g{i}" for i in range(len(function(*high)) - count)]
    definition = {
        "parameters": [{"name": name, "low": a, "high": b} for name, a, b in zip(names, low, high, strict=True)],
        "objectives": [{"metric": metric, "goal": "minimize"} for metric in objectives],
        "constraints": [{"metric": metric, "max": 0} for metric in excesses],
        "budget": budget,
    }

    def truth(setting) -> Metrics:
        return dict(zip(objectives + excesses, map(float, function(*(setting[name] for name in names))), strict=True))

    span = front.nadir - front.ideal
    noise = dict(zip(objectives, (NOISE * span).tolist(), strict=True)) if noisy else {}
    reference = dict(zip(objectives, (front.ideal + REFERENCE * span).tolist(), strict=True))
    return FrontSearch(Campaign(definition, truth, noise, reference=reference), front)


def table(name: str, data: Path) -> FrontSearch:
    """Emulated tables are read with noise, as a share of each objective's highest value."""
    folder = data / "campaigns"
    if name == "arylation-cost":
        rows = [row[1:] for row in read_rows(folder / "arylation_yield_and_cost.csv")[1:]]
        return _search(LookUp(rows, CONDITIONS, ["yield", "cost"]), ["maximize", "minimize"])
    if name == "suzuki-selectivity":
        header, *rows = read_rows(folder / "suzuki_conversion_and_selectivity.csv")
        rows = [[*row[:3], *row[4:]] for row in rows]  # the fourth column follows from the ligand
        return _search(LookUp(rows, header[:3], ["conversion", "selectivity"]), ["maximize"] * 2)
    if name == "amination":
        return _search(_two_halides(read_rows(folder / "buchwald_a.csv")), ["maximize"] * 2)
    if name == "suzuki-i":
        rows = [[*row[1:5], row[6]] for row in read_rows(data / "as-saved" / "reizman_suzuki_case_1.csv")[2:]]
    else:
        rows = read_rows(folder / f"{name.replace('-', '_')}.csv")
    emulated = _flow_emulator(rows)
    search, tops = _search(emulated, ["maximize"] * 2), np.max(list(emulated.results.values()), axis=0)
    noise = dict(zip(emulated.metrics, (NOISE * tops).tolist(), strict=True))
    return replace(search, campaign=replace(search.campaign, noise=noise))


def _search(results: LookUp, goals: list[str]) -> FrontSearch:
    objectives = [{"metric": metric, "goal": goal} for metric, goal in zip(results.metrics, goals, strict=True)]
    campaign = Campaign({"parameters": results.grid(), "objectives": objectives, "budget": BUDGET}, results)
    return FrontSearch(campaign, TrueFront.of(_losses(campaign, [results(setting) for setting in results.settings()])))


def _two_halides(rows: list[list]) -> LookUp:
    """Conditions that suit two substrates: the objectives are the yields of the first and the last halide."""
    first, *_, last = sorted({row[0] for row in rows})
    yields = {tuple(row[:4]): row[4] for row in rows}
    results = [[*row[1:], yields[last, *row[1:4]]] for row in rows if row[0] == first]
    return LookUp(results, ["additive", "base", "ligand"], ["first", "last"])


def _flow_emulator(rows: list[list]) -> LookUp:
    """Kernel ridge regression of the yield, on a grid, which makes the front exact. Turnover is yield per loading."""
    ligands = sorted({row[0] for row in rows})
    grid = list(itertools.product(ligands, *(levels.tolist() for levels in FLOW_GRID.values())))
    ranges = np.array([np.ptp(levels) for levels in FLOW_GRID.values()])
    yields = np.array([row[4] for row in rows])
    centred = yields - yields.mean()

    def kernel(settings, lengths, likeness) -> np.ndarray:
        offsets = (np.array([s[1:4] for s in settings])[:, None] - np.array([row[1:4] for row in rows])) / ranges
        same = np.equal.outer([s[0] for s in settings], [row[0] for row in rows])
        return np.exp(-0.5 * ((offsets / lengths) ** 2).sum(axis=2)) * np.where(same, 1, likeness)

    def leave_one_out(constants) -> float:
        inverse = np.linalg.inv(kernel(rows, *constants[:2]) + constants[2] * np.eye(len(rows)))
        return np.mean((inverse @ centred / inverse.diagonal()) ** 2)

    tried = itertools.product(itertools.product((0.5, 1, 2), repeat=3), (0.5, 0.8), (0.003, 0.03))
    lengths, likeness, ridge = min(tried, key=leave_one_out)
    weights = np.linalg.solve(kernel(rows, lengths, likeness) + ridge * np.eye(len(rows)), centred)
    predicted = np.clip(yields.mean() + kernel(grid, lengths, likeness) @ weights, 0, 100).round(3)
    results = [[*setting, value, value / setting[3]] for setting, value in zip(grid, predicted, strict=True)]
    return LookUp(results, ["ligand", *FLOW_GRID], ["yield", "turnover"])


def search_true_front(problem: trade_offs.TradeOff, rounds: int = 120) -> np.ndarray:
    """Keeps every feasible point that no other dominates, and mutates some of them by steps of all sizes."""
    rng, low, high = np.random.default_rng(0), np.array(problem.low), np.array(problem.high)
    size = 20_000 if problem.objective_count < 4 else 4_000  # the hypervolume's cost is quadratic in four objectives
    points = rng.random((10 * size, len(low)))
    for _ in range(rounds):
        outputs = np.column_stack(problem.function(*(low + points * (high - low)).T))
        feasible = (outputs[:, problem.objective_count :] <= 0).all(axis=1)
        # Rounded, or a gain in the last digit would keep a far point on the front, and stretch the scale.
        points, losses = points[feasible], outputs[feasible, : problem.objective_count].round(6)
        on_front = moocore.is_nondominated(losses)
        front, points = losses[on_front], points[on_front]
        if len(points) >= 5 * size:
            break
        extremes = np.repeat([*front.argmin(axis=0), *front.argmax(axis=0)], size // 100)
        parents = points[[*extremes, *rng.integers(len(points), size=size // 4)]]
        steps = rng.normal(size=parents.shape) * 10 ** rng.uniform(-4, 0, (len(parents), 1))
        children = np.clip(parents + steps * (rng.random(parents.shape) < 0.5), 0, 1)
        points = np.vstack([points, children])
    return front


if __name__ == "__main__":
    found = {name: TrueFront.of(search_true_front(problem)) for name, problem in PUBLISHED.items()}
    lines = [f'"{name}": {json.dumps(front._asdict(), default=np.ndarray.tolist)}' for name, front in found.items()]
    TRUE_FRONTS.write_text("{\n" + ",\n".join(lines) + "\n}\n")
