"""Other optimizers on a simulated instrument, at their defaults. Each returns the setting that it recommends.

None of them learns from a failure, so each is told the worst reading so far in its place.
"""

import contextlib

import numpy as np

from benchmarks.problems.rig import Rig


class BudgetSpent(Exception):
    pass


class Bench:
    """A rig with a logbook. Readings become losses."""

    def __init__(self, rig: Rig, seed: int) -> None:
        self.rig, self.seed, self.rng = rig, seed, np.random.default_rng([5, seed])
        self.settings: list[np.ndarray] = []
        self.readings: list[float | None] = []
        self.first = np.full(rig.knobs, 0.5) if rig.start is None else rig.start

    @property
    def left(self) -> int:
        return self.rig.budget - len(self.readings)

    @property
    def losses(self) -> np.ndarray:
        losses = self.rig.sign * np.array(self.readings, float)
        return np.nan_to_num(losses, nan=0.0 if np.isnan(losses).all() else np.nanmax(losses))

    def measure(self, setting: np.ndarray) -> float | None:
        if not self.left:
            raise BudgetSpent
        self.readings.append(self.rig.measure(setting, len(self.readings), self.rng))
        self.settings.append(self.rig.really_set(setting))
        return self.readings[-1]

    def loss(self, knobs) -> float:
        self.measure(self.setting(knobs))
        return float(self.losses[-1])

    def setting(self, knobs) -> np.ndarray:
        """For a solver that knows only numbers, a choice takes a third of its knob's range."""
        setting = np.clip(knobs, 0, 1)
        if self.rig.late_choice:
            setting[-1] = min(np.floor(3 * setting[-1]), self.rig.choices(len(self.readings)) - 1)
        return setting


def botorch(bench: Bench) -> np.ndarray:
    """`SingleTaskGP` and LogEI after 2n Sobol points. It answers with the best posterior mean among its settings."""
    import torch
    from botorch import fit_gpytorch_mll
    from botorch.acquisition import LogExpectedImprovement
    from botorch.models import SingleTaskGP
    from botorch.optim import optimize_acqf
    from gpytorch.mlls import ExactMarginalLogLikelihood

    torch.manual_seed(bench.seed)
    knobs = bench.rig.knobs
    design = torch.quasirandom.SobolEngine(knobs, scramble=True, seed=bench.seed).draw(2 * knobs).double()
    points = torch.vstack([torch.tensor(bench.first), design])
    for point in points:
        bench.loss(point.numpy())
    while True:
        gains = torch.tensor(-bench.losses)[:, None]
        model = SingleTaskGP(points, gains)
        fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
        if not bench.left:
            return bench.settings[model.posterior(points).mean.argmax()]
        box = torch.tensor([[0.0], [1.0]], dtype=torch.double).repeat(1, knobs)
        point, _ = optimize_acqf(LogExpectedImprovement(model, gains.max()), box, 1, 10, raw_samples=512)
        bench.loss(point[0].numpy())
        points = torch.vstack([points, point])


def optuna_gp(bench: Bench) -> np.ndarray:
    """It answers with its best reading."""
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    ranges = {f"x{i}": optuna.distributions.FloatDistribution(0, 1) for i in range(bench.rig.knobs)}
    study = optuna.create_study(sampler=optuna.samplers.GPSampler(seed=bench.seed))
    study.enqueue_trial(dict(zip(ranges, bench.first, strict=True)))
    while bench.left:
        trial = study.ask(ranges)
        study.tell(trial, bench.loss([trial.params[name] for name in ranges]))
    return bench.settings[study.best_trial.number]


def bobyqa(bench: Bench) -> np.ndarray:
    import pybobyqa

    np.random.seed(bench.seed)  # noqa: NPY002  (it draws from the global stream)
    box = np.zeros(bench.rig.knobs), np.ones(bench.rig.knobs)
    found = pybobyqa.solve(bench.loss, bench.first, bounds=box, maxfun=bench.left, objfun_has_noise=True)
    return bench.setting(bench.first if found.x is None else found.x)


def cma_es(bench: Bench) -> np.ndarray:
    """It answers with its mean."""
    import cma

    strategy = cma.CMAEvolutionStrategy(bench.first, 0.25, {"bounds": [0, 1], "seed": bench.seed + 1, "verbose": -9})
    with contextlib.suppress(BudgetSpent):
        while True:
            generation = strategy.ask()
            strategy.tell(generation, [bench.loss(knobs) for knobs in generation])
    return bench.setting(strategy.result.xfavorite)


PEERS = {"BoTorch": botorch, "Optuna-GP": optuna_gp, "Py-BOBYQA": bobyqa, "CMA-ES": cma_es}
