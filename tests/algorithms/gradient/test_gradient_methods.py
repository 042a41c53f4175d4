import math
import random

import numpy as np
import pytest

from asktell_service.algorithms.gradient.trust_region import classic_radius, smooth_radius
from asktell_service.errors import Invalid
from tests.support.offline_runs import box, minimize, rosenbrock, rosenbrock_gradient, starting_at

FAST = [("line-search", {"direction": name}) for name in ("bfgs", "newton", "conjugate-gradient")] + [
    ("trust-region", {"subproblem": name, "radius_rule": rule})
    for name in ("exact", "dogleg", "subspace")
    for rule in ("classic", "smooth")
]
SLOW = [("line-search", {"direction": "steepest"}), ("trust-region", {"subproblem": "cauchy"})]
both = pytest.mark.parametrize("name", ["line-search", "trust-region"])


def tilted(x):
    return (x[0] - 1) ** 2 + 2 * (x[1] + 1) ** 2 + (x[0] - 1) * (x[1] + 1)


def tilted_gradient(x):
    return [2 * (x[0] - 1) + x[1] + 1, 4 * (x[1] + 1) + x[0] - 1]


@pytest.mark.parametrize(("name", "options"), FAST, ids=str)
def test_rosenbrock_with_told_gradients(name, options):
    trace = minimize(name, rosenbrock, starting_at(-1.2, 1), options=options, gradient=rosenbrock_gradient, budget=150)
    assert trace.best_value < 1e-10
    assert "gradient" not in trace.whys


@pytest.mark.parametrize(("name", "options"), FAST, ids=str)
def test_rosenbrock_with_differences(name, options):
    assert minimize(name, rosenbrock, starting_at(-1.2, 1), options=options, budget=500).best_value < 1e-8


@pytest.mark.parametrize(("name", "options"), FAST[:4] + SLOW, ids=str)
@pytest.mark.parametrize("gradient", [None, tilted_gradient], ids=["differences", "told"])
def test_a_minimum_on_a_bound(name, options, gradient):
    trace = minimize(name, tilted, box((2, 5), (-4, 4)), options=options, gradient=gradient, budget=200)
    assert trace.best_point[0] == 2
    assert trace.best_point[1] == pytest.approx(-1.25, abs=1e-5)


@both
def test_a_told_gradient_is_in_the_users_units_and_sign(name):
    parameters = [{"name": "x", "low": 0.01, "high": 100, "log": True, "start": 30}, *box((7, 7), (-900, 300))]
    trace = minimize(
        name,
        lambda x: -tilted([x[0], x[2]]),
        parameters,
        goal="maximize",
        gradient=lambda x: np.insert(-np.array(tilted_gradient([x[0], x[2]])), 1, 5),
        budget=100,
    )
    assert trace.best_point == pytest.approx([1, 7, -1], abs=1e-5)


@both
def test_differences_are_one_batch_and_one_sided_at_a_bound(name):
    trace = minimize(name, sum, starting_at(1, 0, 0.5, low=0, high=1), workers=8, budget=4)
    assert trace.rounds == 2
    assert sorted(np.sign(np.subtract(trace.points[1:], trace.points[0])).tolist()) == [
        [-1, 0, 0],
        [0, 0, 1],
        [0, 1, 0],
    ]


@both
def test_differences_are_whole_steps(name):
    trace = minimize(name, tilted, starting_at(3, 3, low=-5, high=5, step=0.1))
    assert sorted(trace.points[1:5]) == [[2.9, 3], [3, 2.9], [3, 3.1], [3.1, 3]]
    assert trace.best_point == [1, -1]


@both
@pytest.mark.parametrize("noise", [0.01, True])
def test_differences_are_wide_under_noise(name, noise):
    chance = random.Random(0)
    trace = minimize(name, lambda x: tilted(x) + chance.gauss(0, 0.01), starting_at(4, 4), noise=noise, budget=80)
    assert math.dist(trace.points[1], trace.points[0]) > 0.1
    assert tilted(trace.best_point) < 0.05


@both
def test_an_instrument_that_reports_few_digits(name):
    assert minimize(name, lambda x: round(tilted(x), 3), starting_at(4, 4), budget=150).best_value <= 0.001


@both
def test_it_slides_along_the_edge_of_a_region_that_fails(name):
    trace = minimize(name, lambda x: None if x[0] < 2 else tilted(x), starting_at(4, 4), budget=300)
    assert trace.best_point == pytest.approx([2, -1.25], abs=1e-3)


@both
def test_it_does_not_creep_on_by_differences_finer_than_the_tolerance(name):
    trace = minimize(name, tilted, starting_at(4, 4), options={"tolerance": 50}, budget=20)
    assert trace.study.stop.code == "converged"


def test_the_classic_radius_rule():
    assert [classic_radius(4, 2, ratio) for ratio in (0.2, 0.5, 0.9)] == [0.5, 4, 4]
    assert [classic_radius(4, 4, ratio) for ratio in (0.2, 0.5, 0.9)] == [1, 4, 8]


def test_the_smooth_radius_rule():
    factors = [smooth_radius(1, 1, ratio) for ratio in (-3, 0, 0.475, 0.95, 1, 1e300)]
    assert factors == pytest.approx([0.5, 0.5, 0.625, 1.01 + 0.99 / math.e, 2, 1.01])


def test_newton_refuses_a_hessian_of_thousands_of_points():
    with pytest.raises(Invalid, match="bfgs"):
        minimize("line-search", sum, starting_at(*[1] * 51), options={"direction": "newton"})
