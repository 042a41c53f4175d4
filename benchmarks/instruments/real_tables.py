"""Each result column of the laboratory tables alone, in batches of 5. The score is the best tried setting's regret.

python -m benchmarks.instruments.real_tables --data FOLDER [--cases snar films] [--seeds 20] [--tuning]
"""

from functools import cache, partial
from pathlib import Path

import numpy as np

from benchmarks.ours import Auto
from benchmarks.peers.campaigns import PEERS
from benchmarks.problems.campaign import conduct
from benchmarks.problems.columns import COLUMNS
from benchmarks.problems.screens import SCREENS, Screen
from benchmarks.runs import OURS, Runs, options, print_table, rounded, verdict

RIVALS = ("BayBE", "Optuna-GP")
BLENDS = ["oer", "photo"]  # their peers' runs are those of `benchmarks.spaces.lab_tables`
CASES = [*COLUMNS, *BLENDS]
TUNING = ["arylation-yield", "suzuki-ii-yield", "suzuki-ii-turnover", "fullerenes", "snar", "prints", "oer"]


@cache
def screen_of(data: Path, case: str) -> Screen:
    return SCREENS[case](data, 0) if case in BLENDS else COLUMNS[case](data)


def run(data: Path, case: str, solver: str, seed: int) -> dict:
    screen = screen_of(data, case)
    course = conduct(screen.campaign, (Auto if solver == OURS else PEERS[solver])(screen.campaign, seed), seed)
    return {"score": rounded(screen.regret(screen.best_so_far(course.truths)[-1]))}


def judge(runs: Runs, cases: list[str], label: str) -> None:
    """Over the cases that both peers have run."""
    if shared := [case for case in cases if all(runs.of(case, peer) for peer in RIVALS)]:
        ours, *theirs = (np.mean([runs.mean(case, solver) for case in shared]) for solver in (OURS, *RIVALS))
        means = ", ".join(f"{peer} {mean:.4f}" for peer, mean in zip(RIVALS, theirs, strict=True))
        verdict(f"mean regret on {len(shared)} {label}, 0.8 of the better of {means}", ours, at_most=0.8 * min(theirs))


def main() -> None:
    chosen, runs = options(__doc__, CASES, TUNING, seeds=20), Runs("columns")
    runs.all += [record for record in Runs("screens").all if record["case"] in BLENDS]
    runs.complete(chosen, dict.fromkeys(COLUMNS, RIVALS), partial(run, chosen.data))
    rows = [
        [case, "tuned on" * (case in TUNING), *(runs.summary(case, solver) for solver in (OURS, *RIVALS))]
        for case in chosen.cases
    ]
    print_table(["Column", "", OURS, *RIVALS], rows)
    judge(runs, chosen.cases, "columns")
    judge(runs, [case for case in chosen.cases if case not in TUNING], "held-out columns")


if __name__ == "__main__":
    main()
