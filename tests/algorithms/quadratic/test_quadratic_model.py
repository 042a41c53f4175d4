"""The trust-region method, and what it shares with `cma-es`: every kind of parameter, constraints and failures."""

import math
import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from asktell_service.algorithms.offline import OfflineStudy
from asktell_service.algorithms.quadratic.local_model import Quadratic, cholesky, solve_lower
from asktell_service.algorithms.quadratic.region import Region
from asktell_service.algorithms.quadratic.restricted_step import LinearConstraints, active_set_step, separating_plane
from asktell_service.search.history import Result
from benchmarks.problems.constrained import hs43, hs100, welded_beam
from tests.support.offline_runs import ROSENBROCK_START, box, drive, minimize, rosenbrock, starting_at

CUBE = box(*[(-2, 3)] * 3)
ROTATION = np.linalg.qr(np.random.default_rng(0).normal(size=(4, 4)))[0]
both = pytest.mark.parametrize("algorithm", ["quadratic-model", "cma-es"])


def sphere(x):
    return sum((value - 1) ** 2 for value in x)


def ellipsoid(x, weights=(1, 3, 10, 30)):
    return float(np.sum((np.array(weights) * (ROTATION @ (np.array(x) - [1, -1, 2, 0]))) ** 2))


def test_rosenbrock_takes_fewer_evaluations_than_nelder_meads_171_and_converges():
    trace = minimize("quadratic-model", rosenbrock, ROSENBROCK_START)
    assert trace.evaluations_to(2.5e-9) < 120
    assert trace.study.stop.code == "converged"
    assert trace.best_point == pytest.approx([1, 1], abs=1e-6)


def test_the_region_learns_a_condition_number_of_a_hundred_million():
    trace = minimize("quadratic-model", lambda x: ellipsoid(x, (1, 20, 500, 1e4)), box(*[(-5, 5)] * 4), budget=80)
    assert trace.best_value < 1e-8


def test_a_power_of_a_quadratic_is_warped_back():
    trace = minimize("quadratic-model", lambda x: ellipsoid(x) ** 4, box(*[(-5, 5)] * 4), budget=100)
    assert ellipsoid(trace.best_point) < 1e-4


def test_steps_bend_with_a_curved_valley():
    def cube(x):
        return (x[0] - 1) ** 2 + 100 * float(np.sum((np.array(x[1:]) - np.power(x[:-1], 3)) ** 2))

    assert minimize("quadratic-model", cube, starting_at(*[0.5] * 5), budget=450).best_value < 1e-5


def test_an_optimum_in_a_corner_is_confirmed_cheaply():
    trace = minimize("quadratic-model", lambda x: x[0] - 2 * x[1] + 3 * x[2], CUBE)
    assert trace.best_point == [-2, 3, -2]
    assert len(trace.points) < 35


@pytest.mark.parametrize(
    ("function", "parameters", "optimum"),
    [
        (hs43, starting_at(0, 0, 0, 0), -44),
        (hs100, starting_at(1, 2, 0, 4, 0, 1, 1), 680.6300573),
        (welded_beam, box((0.1, 2), (0.1, 10), (0.1, 10), (0.1, 2)), 1.7248523),
    ],
)
def test_published_constrained_optima_are_reached_from_the_feasible_side(function, parameters, optimum):
    def metrics(x):
        return {f"g{i}": excess for i, excess in enumerate(function(*x)[1:])}

    constraints = [{"metric": name, "max": 0} for name in metrics([1] * len(parameters))]
    budget = 20 * (len(parameters) + 1)
    trace = minimize(
        "quadratic-model",
        lambda x: function(*x)[0],
        parameters,
        metrics=metrics,
        constraints=constraints,
        budget=budget,
    )
    assert trace.best_value == pytest.approx(optimum, rel=1e-6)


def test_a_narrow_band_serves_as_an_equality():
    band = [{"metric": "size", "min": 0.9999, "max": 1}]
    trace = minimize(
        "quadratic-model", sum, CUBE, metrics=lambda x: {"size": np.dot(x, x)}, constraints=band, budget=40
    )
    assert trace.best_value == pytest.approx(-math.sqrt(3), abs=1e-4)


def test_cma_es_models_a_constraint():
    limit = [{"metric": "load", "max": 1}]
    trace = minimize("cma-es", sphere, CUBE, metrics=lambda x: {"load": sum(x)}, constraints=limit, budget=120)
    assert trace.best_value == pytest.approx(4 / 3, abs=1e-2)


@both
def test_an_optimum_on_the_edge_of_a_failing_region(algorithm):
    trace = minimize(algorithm, lambda x: None if sum(x) > 1 else sphere(x), CUBE, budget=160)
    assert trace.best_value == pytest.approx(4 / 3, abs=0.02)


@both
def test_chance_failures_do_not_wall_off_the_optimum(algorithm):
    chance = random.Random(1)
    trace = minimize(algorithm, lambda x: None if chance.random() < 0.2 else sphere(x), CUBE, budget=150)
    assert trace.best_value < 1e-4


@both
def test_whole_numbers_in_a_skew_valley(algorithm):
    parameters = [{"name": f"k{i}", "type": "int", "low": -20, "high": 50} for i in range(4)]
    assert minimize(algorithm, ellipsoid, parameters, budget=160).best_point == [1, -1, 2, 0]


@both
def test_a_choice_among_numbers(algorithm):
    parameters = [{"name": "solvent", "choices": list("abcd")}, *box((-2, 3), (-2, 3))]
    trace = minimize(algorithm, lambda x: (x[0] != "b") + sphere(x[1:]), parameters, budget=120)
    assert trace.best_point[0] == "b"
    assert trace.best_value < 1e-4


@both
def test_every_worker_gets_a_point_and_the_rounds_shrink(algorithm):
    alone, eight = (minimize(algorithm, ellipsoid, box(*[(-5, 5)] * 4), workers=w, budget=280) for w in (1, 8))
    assert eight.rounds == math.ceil(len(eight.points) / 8)
    assert eight.evaluations_to(1e-3) / 8 < alone.evaluations_to(1e-3) / 2


@both
def test_under_noise_the_recommendation_is_near_the_true_optimum(algorithm):
    chance = random.Random(2)
    trace = minimize(algorithm, lambda x: sphere(x) + chance.gauss(0, 0.1), CUBE, noise=True, budget=70)
    assert sphere(trace.study.recommended()) < 0.05


@both
def test_initial_samples_come_first(algorithm):
    trace = minimize(algorithm, sphere, CUBE, options={"initial_samples": 9}, budget=12)
    assert [why == "initial sample" for why in trace.whys] == [True] * 9 + [False] * 3


def test_imported_rows_replace_the_first_steps_even_from_outside_the_bounds():
    study = OfflineStudy(algorithm="quadratic-model", parameters=box(*[(0.5, 3)] * 3), budget=3)
    study.add(*(Result(x, sphere(x)) for x in np.random.default_rng(0).uniform(-1, 2, (3_000, 3)).tolist()))
    trace = drive(study, sphere)
    assert trace.whys[0] == "model step"
    assert trace.best_value < 1e-8


def test_cma_es_crosses_plateaus():
    trace = minimize("cma-es", lambda x: ellipsoid(np.round(2 * np.array(x)) / 2), box(*[(-5, 4)] * 4), budget=200)
    assert trace.best_value == 0


def test_cma_es_restarts_with_twice_the_population_and_then_stops():
    options = {"restarts": 1, "population": 10, "tolerance": 0.01}
    trace = minimize("cma-es", sphere, box((-2, 3)), options=options)
    assert trace.whys.count("restart") == 1
    assert trace.study.checkpoint.state["lineage"]["population"] == 20
    assert trace.study.stop.code == "converged"


seeded = settings(derandomize=True, max_examples=30, deadline=None)


@seeded
@given(st.integers(0, 10**6), st.integers(1, 5))
def test_a_step_keeps_within_the_ball_and_the_walls(seed, n):
    rng = np.random.default_rng(seed)
    hessian, normals = rng.normal(size=(2, n, n))
    walls = LinearConstraints.of(normals, -rng.random(n).round(1), rng.random(n).round(1))
    step = active_set_step(Quadratic(0, rng.normal(size=n), hessian + hessian.T), walls)
    assert np.linalg.norm(step) <= 1 + 1e-9
    assert (walls.low - 1e-9 <= walls.normals @ step).all()
    assert (walls.normals @ step <= walls.high + 1e-9).all()


@seeded
@given(st.integers(0, 10**6))
def test_a_region_keeps_its_volume_and_its_sections_lie_on_its_surface(seed):
    rng, region = np.random.default_rng(seed), Region.ball([0, 2, 5], 0.3)
    for hessian in rng.normal(size=(5, 3, 3)):
        region.reshape(hessian + hessian.T)
    assert abs(np.linalg.det(region.shape)) == pytest.approx(1)
    section = region.without([2])
    assert section.axes == [0, 5]
    rim = np.insert(section.basis @ [0.6, 0.8], 1, 0)
    assert np.linalg.norm(np.linalg.solve(region.basis, rim)) == pytest.approx(1)


def test_a_wall_lies_midway_and_only_where_one_fits():
    good = np.array([[0.0, 0], [0, 1]])
    normal, limit = separating_plane(good, np.array([[2.0, 0], [2, 1]]))
    assert [*normal, limit] == pytest.approx([1, 0, 1], abs=1e-6)
    assert separating_plane(good, np.array([[-1.0, 0.5], [1, 0.5]])) is None


@pytest.mark.parametrize("entry", [math.inf, math.nan, 1e9])
def test_a_kernel_that_no_jitter_repairs_is_solved_as_independent_results(entry):
    factor = cholesky(np.array([[4.0, entry], [entry, 4.0]]))
    assert factor[1, 0] == 0
    assert np.isfinite(solve_lower(factor, np.ones(2))).all()
    assert (factor.diagonal() >= 2).all()
