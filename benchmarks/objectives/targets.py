"""Hitting a target on noisy peaks, beside `auto` told only each reading's distance from the target.

python -m benchmarks.objectives.targets [--cases 2d 6d] [--seeds 25] [--tuning]

Each seed is another surface, with a target between a fifth and four fifths of its top. The score is the true distance
at the recommended setting after 40 readings. The stored runs of `auto-distance` are those of version 0.1.0.
"""

import numpy as np

from benchmarks.ours import Auto
from benchmarks.problems.campaign import Campaign, Metrics, conduct
from benchmarks.problems.noisy import DIMENSIONS, NOISE, Peaks
from benchmarks.runs import OURS, Runs, options, print_table, rounded, verdict

BUDGET = 40
CASES = [f"{n}d" for n in DIMENSIONS]
PEER = "auto-distance"


class ToldDistance(Auto):
    def __init__(self, campaign: Campaign, seed: int, target: float) -> None:
        super().__init__(campaign, seed)
        self.target = target

    def tell(self, readings: list[Metrics]) -> None:
        super().tell([{"value": abs(reading["signal"] - self.target)} for reading in readings])


def run(case: str, solver: str, seed: int) -> dict:
    instance = len(CASES) * seed + CASES.index(case)
    surface, target = Peaks(instance), np.random.default_rng([8, instance]).uniform(0.2, 0.8)
    wanted = {"objectives": [{"metric": "signal", "target": target}]} if solver == OURS else {"goal": "minimize"}
    campaign = Campaign(
        {"parameters": surface.parameters, "budget": BUDGET, **wanted},
        lambda setting: {"signal": surface.truth(list(setting.values()))},
        noise={"signal": NOISE},
    )
    study = Auto(campaign, seed) if solver == OURS else ToldDistance(campaign, seed, target)
    conduct(campaign, study, instance, batch=1)
    return {"score": rounded(abs(campaign.truth(study.recommended())["signal"] - target))}


def main() -> None:
    chosen, runs = options(__doc__, CASES, CASES, seeds=25), Runs("targets")
    runs.complete(chosen, dict.fromkeys(CASES, (PEER,)), run)
    rows = [[case, runs.summary(case), runs.summary(case, PEER)] for case in chosen.cases]
    print_table(["Parameters", OURS, PEER], rows)
    ours, peer = (np.mean([runs.mean(case, solver) for case in chosen.cases]) for solver in (OURS, PEER))
    verdict("Half the error of being told the distance", ours, at_most=peer / 2)


if __name__ == "__main__":
    main()
