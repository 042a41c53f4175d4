"""A live machine: what `max_move` costs, how safe `safe` is, and what `drift` gains.

python -m benchmarks.instruments.live --data FOLDER [--cases safe-wall drift] [--seeds 20] [--tuning]
"""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from asktell_service.algorithms.offline import OfflineStudy
from benchmarks.instruments.regret import instance, parameters
from benchmarks.problems.limited_rigs import LIMIT, LIMIT_NOISE, SHAPES, limited
from benchmarks.problems.rig import Rig
from benchmarks.problems.rig_families import drift
from benchmarks.runs import OURS, Runs, options, print_table, verdict

MOVES = [f"move-{family}" for family in ("ridge", "valley", "loop", "counts", "cliff", "glitch", "emulators")]
SAFE = [f"safe-{shape}" for shape in SHAPES]
DRIFT = ["drift", "still"]
CASES = [*MOVES, *SAFE, *DRIFT]
MAX_MOVE = 0.1
LOOKS = 5  # at the recommendation, over the last third of a drifting study


def run_until(study: OfflineStudy, rig: Rig, rng: np.random.Generator, spent: int) -> None:
    while study.spent < spent and (trials := study.ask()):
        study.tell(trials[0], rig.measure(np.array(trials[0].values, float), study.spent - 1, rng))


def regret(study: OfflineStudy, rig: Rig) -> float:
    setting = study.recommended()
    return 1.0 if setting is None else rig.regret(np.array(setting, float), study.spent)


def moves(rig: Rig, seed: int) -> dict:
    def conducted(budget: int, max_move: float | None) -> OfflineStudy:
        knobs = [{**knob, "max_move": max_move} for knob in parameters(rig)]
        study = OfflineStudy(parameters=knobs, goal=rig.goal, budget=budget, seed=seed)
        run_until(study, rig, np.random.default_rng([5, seed]), budget)
        return study

    slow = conducted(2 * rig.budget, MAX_MOVE)
    longest = np.abs(np.diff([result.settings for result in slow.results], axis=0)).max()
    return {"score": regret(slow, rig), "free": regret(conducted(rig.budget, None), rig), "longest": longest}


def safety(shape: str, seed: int) -> dict:
    machine, rng = limited(np.random.default_rng([7, seed]), shape), np.random.default_rng([5, seed])
    rig, constraints = machine.rig, [{"metric": "load", "max": LIMIT, "safe": True}]
    study = OfflineStudy(
        parameters=parameters(rig), goal=rig.goal, budget=rig.budget, seed=seed, constraints=constraints
    )
    loads = []
    while trials := study.ask():
        setting = np.array(trials[0].values, float)
        loads.append(machine.load(setting[None])[0])
        reading = loads[-1] + LIMIT_NOISE * rng.standard_normal()
        study.tell(trials[0], rig.measure(setting, study.spent, rng), {"load": reading})
    answer = np.array(study.recommended(), float)
    return {
        "score": machine.gain(answer),
        "broken": np.mean(np.array(loads) > LIMIT),
        "read_broken": np.mean(study.history.violations > 0),
        "answer_broken": machine.load(answer[None])[0] > LIMIT,
    }


def tracking(moving: bool, seed: int) -> dict:
    rig = drift(np.random.default_rng([6, seed]))
    rig = rig if moving else replace(rig, travel=None)

    def last_third(declared: bool) -> float:
        study = OfflineStudy(parameters=parameters(rig), goal=rig.goal, budget=rig.budget, seed=seed, drift=declared)
        rng, regrets = np.random.default_rng([5, seed]), []
        for spent in np.linspace(2 / 3, 1, LOOKS) * rig.budget:
            run_until(study, rig, rng, round(spent))
            regrets.append(regret(study, rig))
        return float(np.mean(regrets))

    return {"score": last_third(True), "free": last_third(False)}


def run(data: Path, case: str, _solver: str, seed: int) -> dict:
    if case in MOVES:
        return moves(instance(data, case.removeprefix("move-"), seed), seed)
    return safety(case.removeprefix("safe-"), seed) if case in SAFE else tracking(case == "drift", seed)


def main() -> None:
    chosen, runs = options(__doc__, CASES, CASES, seeds=20), Runs("live")
    runs.complete(chosen, {}, partial(run, chosen.data))

    def mean(cases: list[str], field: str = "score") -> float:
        values = [runs.mean(case, OURS, field) for case in cases if case in chosen.cases]
        return float(np.mean(values)) if values else np.nan

    if compared := [case for case in chosen.cases if case not in SAFE]:
        rows = [[case, runs.summary(case), f"{mean([case], 'free'):.4f}"] for case in compared]
        print_table(["Case", "Regret", "Without the field"], rows)
    if safe := [case for case in chosen.cases if case in SAFE]:
        shares = ("broken", "read_broken", "answer_broken")
        rows = [[case, runs.summary(case), *(f"{mean([case], field):.2%}" for field in shares)] for case in safe]
        print_table(["Limit", "Gain", "Trials beyond it", "Readings beyond it", "Answers beyond it"], rows)
        verdict("safe, trials beyond the limit", mean(SAFE, "broken"), at_most=0.01)
        verdict("safe, share of the gain", mean(SAFE), at_least=0.8)
    if longest := [length for case in MOVES for length in runs.of(case, OURS, "longest")]:
        verdict("longest move", max(longest), at_most=MAX_MOVE, slack=1e-15)
    verdict("max_move at twice the budget", mean(MOVES), at_most=1.5 * mean(MOVES, "free"))
    verdict("drift", mean(["drift"]), at_most=0.5 * mean(["drift"], "free"))
    verdict("drift on a rig that holds still", mean(["still"]), at_most=1.2 * mean(["still"], "free"))


if __name__ == "__main__":
    main()
