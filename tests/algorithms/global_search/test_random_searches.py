"""Simulated annealing and the genetic algorithm, on what they are for."""

import math
import statistics

import pytest

from asktell_service.algorithms.offline import OfflineStudy
from tests.support.offline_runs import box, drive, minimize

both = pytest.mark.parametrize("name", ["simulated-annealing", "genetic"])
MIXED = [
    {"name": "x", "low": -5, "high": 5},
    {"name": "rate", "low": 1e-4, "high": 1, "log": True},
    {"name": "passes", "type": "int", "low": 1, "high": 20},
    {"name": "solvent", "choices": list("abcde")},
]


def mixed(values):
    x, rate, passes, solvent = values
    return (x - 1) ** 2 + (math.log10(rate) + 3) ** 2 + abs(passes - 14) / 3 + 2 * (solvent != "d")


def rastrigin(x):
    return sum((v - 1.3) ** 2 + 10 - 10 * math.cos(2 * math.pi * (v - 1.3)) for v in x)


@both
@pytest.mark.parametrize(("function", "parameters"), [(mixed, MIXED), (rastrigin, box(*[(-5, 5)] * 3))])
def test_it_does_far_better_than_chance(name, function, parameters):
    def typical(algorithm, workers):
        runs = (minimize(algorithm, function, parameters, workers=workers, budget=300, seed=seed) for seed in range(3))
        return statistics.median(run.best_value for run in runs)

    assert typical(name, 1 if name == "simulated-annealing" else 50) < typical("random", 300) / 2


def test_annealing_does_not_depend_on_the_unit_of_the_value():
    small, large = (
        minimize("simulated-annealing", lambda x, unit=unit: unit * mixed(x), MIXED, budget=80)
        for unit in (2**-40, 2**40)
    )
    assert small.points == large.points


def test_annealing_cools_to_fit_the_budget():
    short, long = (
        OfflineStudy(algorithm="simulated-annealing", parameters=box((-5, 5)), budget=b) for b in (150, 10**5)
    )
    cold, hot = (drive(study, lambda x: abs(x[0] - 1), most=150).values[-30:] for study in (short, long))
    assert statistics.median(cold) < statistics.median(hot) / 10


def test_a_generation_is_one_batch():
    trace = minimize("genetic", rastrigin, box(*[(-5, 5)] * 3), options={"population": 12}, workers=99, budget=48)
    assert trace.rounds == 4
