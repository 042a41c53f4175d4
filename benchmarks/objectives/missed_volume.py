"""The share of the true front's hypervolume that the measured points miss.

python -m benchmarks.objectives.missed_volume --data FOLDER [--cases zdt2 zdt2-noisy zdt2-2000] [--seeds 5] [--tuning]

Tables and published problems get 50 evaluations in batches of 5. The cases named 2000 get that many, 100 at a time.
"""

from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.ours import Auto
from benchmarks.peers.campaigns import PEERS, Nsga2
from benchmarks.problems import fronts, trade_offs
from benchmarks.problems.campaign import BATCH, conduct
from benchmarks.runs import OURS, Runs, milliseconds, options, print_table, rounded, verdict

LONG = 2000
ON_TABLES = ["Optuna-TPE", "Optuna-GP", "BayBE"]
ON_BOXES = ["Optuna-TPE", "Optuna-GP", "BoTorch"]


def groups(tables: dict[str, list[str]], problems: dict) -> dict[str, tuple[list[str], list[str], float]]:
    """Each has its cases, its peers, and the share of the best peer's score that is required."""
    return {
        **{title: (cases, ON_TABLES, 0.85) for title, cases in tables.items()},
        "published": (list(problems), ON_BOXES, 0.85),
        "published, 3 % noise": ([f"{name}-noisy" for name in problems], ON_BOXES, 0.85),
        "2,000 evaluations": ([f"{name}-{LONG}" for name in problems], ["NSGA-II"], 1),
    }


REPORTED = groups({"tables, tuned on": fronts.TUNED_ON_TABLES, "tables": fronts.HELD_OUT_TABLES}, trade_offs.REPORTED)
TUNING = groups({"tables, tuned on": fronts.TUNING_TABLES}, trade_offs.TUNING)
PEERS_OF = {case: peers for cases, peers, _ in [*REPORTED.values(), *TUNING.values()] for case in cases}


def run(data: Path, case: str, solver: str, seed: int) -> dict:
    name, long = case.removesuffix("-noisy").removesuffix(f"-{LONG}"), case.endswith(f"-{LONG}")
    if name not in fronts.PUBLISHED:
        search = fronts.table(name, data)
    else:
        search = fronts.published(name, budget=LONG) if long else fronts.published(name, case.endswith("-noisy"))
    campaign, batch = search.campaign, Nsga2.GENERATION if long else BATCH
    course = conduct(campaign, (Auto if solver == OURS else PEERS[solver])(campaign, seed), seed, batch)
    budget = campaign.definition["budget"]
    missed = rounded([search.missed(course.truths[: budget * tenths // 10]) for tenths in range(1, 11)])
    return {"score": missed[-1], "missed": missed, "ask_ms": milliseconds(course.ask_seconds)}


def report(runs: Runs, title: str, cases: list[str], peers: list[str], share: float) -> None:
    solvers = [OURS, *peers]
    means = {solver: np.mean([runs.mean(case, solver) for case in cases]) for solver in solvers}
    rows = [[case, *(runs.summary(case, solver) for solver in solvers)] for case in cases]
    print_table([title, *solvers], [*rows, ["mean", *("" if np.isnan(m) else f"{m:.4f}" for m in means.values())]])
    if complete := [peer for peer in peers if not np.isnan(means[peer])]:
        best = min(complete, key=means.get)
        verdict(f"{title}, {share} of the best of {', '.join(complete)}", means[OURS], at_most=share * means[best])
        print()


def main() -> None:
    reported, tuning = ([case for cases, _, _ in kind.values() for case in cases] for kind in (REPORTED, TUNING))
    chosen, runs = options(__doc__, reported, tuning, seeds=5), Runs("fronts")
    runs.complete(chosen, PEERS_OF, partial(run, chosen.data))
    for title, (cases, peers, share) in (TUNING if chosen.tuning else REPORTED).items():
        if cases := [case for case in cases if case in chosen.cases]:
            report(runs, title, cases, peers, share)


if __name__ == "__main__":
    main()
