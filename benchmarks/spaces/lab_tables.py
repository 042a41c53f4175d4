"""Candidates, rules, descriptors and transfer on laboratory tables, in batches of 5. The score is the regret.

python -m benchmarks.spaces.lab_tables --data FOLDER [--cases oer photo] [--seeds 20] [--tuning]
"""

from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.ours import Auto
from benchmarks.peers.campaigns import PEERS
from benchmarks.problems.campaign import BATCH, conduct
from benchmarks.problems.screens import HELD_OUT, SCREENS, TUNING
from benchmarks.runs import CLOSE_ENOUGH, OURS, Runs, milliseconds, options, print_table, rounded, verdict

PEERS_OF = {"oer": ["BayBE", "Optuna-GP"], "photo": ["BayBE", "Optuna-GP"], "buchwald-a-described": ["BayBE"]}


def run(data: Path, case: str, solver: str, seed: int) -> dict:
    screen = SCREENS[case](data, seed)
    campaign = screen.campaign
    course = conduct(campaign, (Auto if solver == OURS else PEERS[solver])(campaign, seed), seed)
    so_far = screen.best_so_far(course.truths)
    best = so_far[np.minimum(np.arange(BATCH, campaign.definition["budget"] + 1, BATCH), len(so_far)) - 1]
    regret = rounded(screen.regret(best))
    return {"score": regret[-1], "regret": regret, "best": rounded(best), "ask_ms": milliseconds(course.ask_seconds)}


def ask_ms(runs: Runs, case: str, solver: str = OURS) -> float:
    times = runs.of(case, solver, "ask_ms")
    return float(np.median(np.concatenate(times))) if times else np.nan


def judge(runs: Runs) -> None:
    def after(count: int, case: str, field: str = "regret") -> float:
        return runs.mean(case, OURS, field, at=count // BATCH - 1)

    regret = partial(verdict, slack=CLOSE_ENOUGH)
    for case in ("oer", "photo"):
        best_peer = np.min([runs.mean(case, peer) for peer in PEERS_OF[case]])
        regret(f"{case}, 0.8 of the best peer's regret", runs.mean(case), at_most=0.8 * best_peer)
    regret("oer as rules, as good as with candidates", runs.mean("oer-rules"), at_most=runs.mean("oer"))
    plain = after(20, "arylation", "best")
    verdict("arylation, yield after 20 with descriptors", after(20, "arylation-described", "best"), at_least=plain)
    verdict("arylation, with random descriptors", after(20, "arylation-random", "best"), at_least=plain - 1)
    described = runs.mean("buchwald-a-described")
    regret("buchwald-a described, beside BayBE", described, at_most=runs.mean("buchwald-a-described", "BayBE"))
    regret("buchwald-a described, beside ours without", described, at_most=runs.mean("buchwald-a"))
    for case in ("buchwald-c", "dmac"):
        regret(f"{case}, after an import and 25", after(25, f"{case}-import"), at_most=runs.mean(case))
        regret(f"{case}, after a shuffled import", runs.mean(f"{case}-shuffled"), at_most=1.1 * runs.mean(case))
    for case in PEERS_OF:
        verdict(f"{case}, a tenth of BayBE's ask (ms)", ask_ms(runs, case), at_most=ask_ms(runs, case, "BayBE") / 10)


def main() -> None:
    reported = [case for case in SCREENS if not case.startswith("dmac")]
    chosen, runs = options(__doc__, reported, TUNING, seeds=20), Runs("screens")
    runs.complete(chosen, PEERS_OF, partial(run, chosen.data))
    rows = []
    for case in chosen.cases:
        for solver in (OURS, *PEERS_OF.get(case, ())):
            if curves := runs.of(case, solver, "regret"):
                course = " ".join(f"{regret:.3f}" for regret in np.mean(curves, axis=0))
                held_out = "held out" * (case in HELD_OUT)
                rows.append([case, held_out, solver, runs.summary(case, solver), course, ask_ms(runs, case, solver)])
    print_table(["Case", "", "Solver", "Regret (runs)", "After each batch", "Median ask (ms)"], rows)
    judge(runs)


if __name__ == "__main__":
    main()
