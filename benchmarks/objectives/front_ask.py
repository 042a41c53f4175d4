"""The CPU time of an ask of 5 with three objectives and 200 results.

python -m benchmarks.objectives.front_ask [--cases vehicle-safety] [--seeds 3] [--peers BoTorch]

The results are at random settings, with 3 % noise, and are imported. So the ask tunes every model from the start.
"""

from dataclasses import replace

import numpy as np

from benchmarks.ours import Auto
from benchmarks.peers.campaigns import PEERS
from benchmarks.problems import fronts
from benchmarks.problems.campaign import BATCH, conduct
from benchmarks.runs import OURS, Runs, options, print_table, rounded, verdict

RESULTS = 200
CASES, TUNING_CASES = ["vehicle-safety", "dtlz2"], ["dtlz7-3"]
PEER = "BoTorch"


def run(case: str, solver: str, seed: int) -> dict:
    campaign, rng = fronts.published(case, noisy=True, budget=BATCH).campaign, np.random.default_rng(seed)
    axes = campaign.definition["parameters"]
    settings = [{axis["name"]: rng.uniform(axis["low"], axis["high"]) for axis in axes} for _ in range(RESULTS)]
    campaign = replace(campaign, earlier=[(setting, campaign.measure(setting, rng)) for setting in settings])
    (seconds,) = conduct(campaign, (Auto if solver == OURS else PEERS[solver])(campaign, seed), seed).ask_seconds
    return {"score": rounded(seconds)}


def main() -> None:
    chosen, runs = options(__doc__, CASES, TUNING_CASES, seeds=3), Runs("front-asks")
    runs.complete(chosen, dict.fromkeys(CASES, (PEER,)), run)
    print_table(
        ["Seconds", OURS, PEER], [[case, runs.summary(case), runs.summary(case, PEER)] for case in chosen.cases]
    )
    for case in chosen.cases:
        verdict(f"{case}, the slowest ask", max(runs.of(case), default=np.nan), at_most=2)
        verdict(f"{case}, a tenth of {PEER}'s time", runs.mean(case), at_most=runs.mean(case, PEER) / 10)


if __name__ == "__main__":
    main()
