"""A peak that moves with a continuous context, drawn anew for each trial, beside a study that ignores the context.

python -m benchmarks.spaces.moving_peak [--cases 2d 4d] [--seeds 20] [--tuning]

Each seed is another peak. The score is the regret of the recommended setting after 50 noisy readings, averaged over
nine values of the context.
"""

import numpy as np

from benchmarks.ours import Auto
from benchmarks.problems.campaign import Campaign
from benchmarks.problems.noisy import NOISE
from benchmarks.runs import CLOSE_ENOUGH, Runs, options, print_table, rounded, verdict

BUDGET = 50
DIMENSIONS = {"2d": 2, "3d": 3, "4d": 4}
CONTEXTS = (np.arange(9) + 0.5) / 9


class MovingPeak:
    """A rotated Gaussian of height 1. As the context goes from 0 to 1, its top follows a curve inside the unit box."""

    def __init__(self, n: int, seed: int) -> None:
        rng = np.random.default_rng([9, n, seed])
        self.first, self.bend = rng.uniform(0.1, 0.9, (2, n))
        self.last = self.first + np.where(self.first < 0.5, 1, -1) * rng.uniform(0.1, 0.4, n)
        self.shape = np.linalg.qr(rng.standard_normal((n, n)))[0] / (rng.uniform(0.1, 0.2, (n, 1)) * np.sqrt(n))
        self.knobs = [{"name": f"x{i}", "low": 0, "high": 1} for i in range(n)]
        self.anywhere = rng.random((2000, n))

    def height(self, x: np.ndarray, context: float) -> np.ndarray:
        top = (1 - context) ** 2 * self.first + 2 * context * (1 - context) * self.bend + context**2 * self.last
        return np.exp(-0.5 * (((x - top) @ self.shape.T) ** 2).sum(axis=-1))

    def truth(self, setting: dict) -> dict[str, float]:
        x = np.array([setting[knob["name"]] for knob in self.knobs])
        return {"value": float(self.height(x, setting["humidity"]))}

    def regret(self, setting: dict) -> float:
        typical = np.median(self.height(self.anywhere, setting["humidity"]))
        return min((1 - self.truth(setting)["value"]) / (1 - typical), 1)


def regret(peak: MovingPeak, seed: int, aware: bool) -> float:
    context = [{"name": "humidity", "low": 0, "high": 1, "context": True}] if aware else []
    definition = {"parameters": peak.knobs + context, "goal": "maximize", "budget": BUDGET}
    campaign = Campaign(definition, peak.truth, noise={"value": NOISE})
    study, rng = Auto(campaign, seed), np.random.default_rng([10, seed])

    def under(humidity: float) -> dict:
        return {"fixed": {"humidity": humidity}} if aware else {}

    for humidity in rng.random(BUDGET).tolist():
        settings = study.ask(1, **under(humidity))
        study.tell([campaign.measure(setting | {"humidity": humidity}, rng) for setting in settings])
    answers = [study.recommended(**under(humidity)) | {"humidity": humidity} for humidity in CONTEXTS.tolist()]
    return rounded(np.mean([peak.regret(answer) for answer in answers]))


def run(case: str, _: str, seed: int) -> dict:
    peak = MovingPeak(DIMENSIONS[case], seed)
    return {"score": regret(peak, seed, aware=True), "ignoring": regret(peak, seed, aware=False)}


def main() -> None:
    chosen, runs = options(__doc__, DIMENSIONS, DIMENSIONS, seeds=20), Runs("moving-peak")
    runs.complete(chosen, {}, run)
    rows = [[case, runs.summary(case), f"{runs.mean(case, field='ignoring'):.4f}"] for case in chosen.cases]
    print_table(["Knobs", "With the context", "Ignoring it"], rows)
    aware, ignoring = (np.mean([runs.mean(case, field=f) for case in chosen.cases]) for f in ("score", "ignoring"))
    verdict("Half the regret of ignoring the context", aware, at_most=ignoring / 2, slack=CLOSE_ENOUGH)


if __name__ == "__main__":
    main()
