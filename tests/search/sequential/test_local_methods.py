"""What all the local methods share: constraints, a first design, a way out of failure, and an end."""

import math
import random

import pytest

from asktell_service.algorithms.registry import ALGORITHMS
from asktell_service.errors import Invalid
from asktell_service.search.sequential.local_method import LocalMethod
from tests.support.offline_runs import box, minimize, starting_at

LOCAL = [name for name, algorithm in ALGORITHMS.items() if issubclass(algorithm, LocalMethod)]
every_local = pytest.mark.parametrize("name", LOCAL)
LAGRANGIAN = {"constraint_handling": "augmented-lagrangian"}
BARRIER = {"constraint_handling": "extreme-barrier"}


def bowl(x):
    return (x[0] - 0.7) ** 2 + 2 * (x[1] + 0.4) ** 2 + (x[0] - 0.7) * (x[1] + 0.4) + (x[0] - 0.7) ** 4 / 9


def in_the_disc(name, options, start, budget=600, function=sum, unit=1):
    return minimize(
        name,
        function,
        starting_at(start, start, low=-2, high=2),
        options=options,
        constraints=[{"metric": "square", "max": unit}],
        metrics=lambda x: {"square": unit * (x[0] ** 2 + x[1] ** 2)},
        budget=budget,
    )


@pytest.mark.parametrize("start", [0, 2])
@pytest.mark.parametrize(
    ("name", "options"), [("mads", {}), ("mads", BARRIER), *((name, LAGRANGIAN) for name in LOCAL)], ids=str
)
def test_the_lowest_point_of_a_disc(name, options, start):
    trace = in_the_disc(name, options, start, budget=200)
    assert math.hypot(*trace.best_point) <= 1
    assert trace.best_value == pytest.approx(-math.sqrt(2), abs=1e-3)


@pytest.mark.parametrize(("value_unit", "metric_unit"), [(1e9, 1e-9), (1e-9, 1e9)])
def test_the_lagrangian_does_not_depend_on_units(value_unit, metric_unit):
    trace = in_the_disc("nelder-mead", LAGRANGIAN, 2, function=lambda x: value_unit * sum(x), unit=metric_unit)
    assert trace.best_value / value_unit == pytest.approx(-math.sqrt(2), abs=1e-6)
    assert trace.study.stop.code == "converged"


@pytest.mark.parametrize("name", [*LOCAL, "direct", "genetic", "simulated-annealing"])
def test_the_extreme_barrier_leaves_an_infeasible_start(name):
    trace = in_the_disc(name, BARRIER, 2, budget=150, function=lambda x: (x[0] - 0.3) ** 2 + x[1] ** 2)
    assert trace.best_value < 0.01


@every_local
@pytest.mark.parametrize("options", [BARRIER, LAGRANGIAN], ids=str)
def test_it_says_when_nothing_is_feasible(name, options):
    trace = minimize(
        name,
        sum,
        box((0, 1)),
        options={**options, "tolerance": 1e-3},
        constraints=[{"metric": "x", "min": 2}],
        metrics=lambda x: {"x": x[0]},
    )
    assert trace.study.stop.code == "infeasible"


def test_the_progressive_barrier_is_for_mads_alone():
    with pytest.raises(Invalid, match=r"options\.constraint_handling.*augmented-lagrangian"):
        in_the_disc("nelder-mead", {"constraint_handling": "progressive-barrier"}, 0)


@every_local
def test_it_converges_and_a_looser_tolerance_ends_sooner(name):
    tight, loose = (minimize(name, bowl, box((-3, 3), (-3, 3)), options={"tolerance": t}) for t in (1e-8, 1e-2))
    assert tight.study.stop.code == loose.study.stop.code == "converged"
    assert tight.best_point == pytest.approx([0.7, -0.4], abs=1e-6)
    assert len(loose.points) < len(tight.points)


@every_local
def test_it_reaches_a_corner(name):
    assert minimize(name, sum, starting_at(0.3, 0.1, low=-1, high=2), budget=300).best_value == pytest.approx(-2)


@every_local
def test_initial_samples_find_the_deeper_basin(name):
    def two_basins(x):
        return min((x[0] - 1) ** 2 + 20, (x[0] - 8) ** 2)

    parameters = starting_at(1.2, low=0, high=10, scale=0.1)
    trace = minimize(name, two_basins, parameters, options={"initial_samples": 5}, budget=60)
    assert sorted(x // 2 for (x,) in trace.points[:5]) == [0, 1, 2, 3, 4]
    assert trace.best_point == pytest.approx([8], abs=0.01)


@every_local
def test_a_start_deep_in_a_region_that_fails(name):
    parameters = starting_at(2.9, 2.9, low=-3, high=3, scale=0.3)
    assert minimize(name, lambda x: None if sum(x) > 2 else bowl(x), parameters, budget=120).best_value < 0.01


def test_without_a_budget_endless_failure_ends():
    assert minimize("nelder-mead", lambda x: None, box((0, 1)), workers=2).study.stop.code == "failed"


def test_multidirectional_search_moves_the_whole_simplex_at_once():
    trace = minimize("multidirectional-search", sum, starting_at(0, 0, scale=1), workers=3, budget=7)
    assert trace.points == [[0, 0], [1, 0], [0, 1], [-1, 0], [0, -1], [-2, 0], [0, -2]]
    assert trace.rounds == 3


def test_implicit_filtering_steps_over_ripples():
    def rippled(x):
        return bowl(x) + 0.01 * math.sin(900 * x[0]) * math.sin(1100 * x[1]) + random.Random(x[0]).gauss(0, 1e-4)

    trace = minimize("implicit-filtering", rippled, starting_at(3, 3), workers=4, budget=80)
    assert bowl(trace.best_point) < 0.02
    assert trace.rounds < 40
