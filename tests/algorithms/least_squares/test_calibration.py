"""`auto` told residuals."""

import itertools

import numpy as np
import pytest
import scipy.optimize

from asktell_service.algorithms.offline import OfflineStudy
from asktell_service.search.measurement import Measurement
from tests.support.calibration import ANSWER, TIMES, TRUTH, calibrate, decay, errors_off, misfits, tell_residuals
from tests.support.offline_runs import box, starting_at

START, BOX = starting_at(1, 1, 1), box((0, 10), (0, 5), (-2, 2))
STEP = "Gauss-Newton step"


def test_it_fits_in_few_evaluations_without_a_noise_test_and_stops():
    trace = calibrate(study := OfflineStudy(parameters=START), misfits)
    assert errors_off(study) < 1e-3
    assert len(trace.points) <= 20
    assert trace.whys[:5] == ["start", *["first step"] * 3, STEP]
    assert study.stop.code == "converged"
    assert "budget" in study.stop.reason


@pytest.mark.parametrize("workers", [1, 5])
def test_a_restarted_server_asks_the_same_points(workers):
    unbroken, reloaded = (
        calibrate(OfflineStudy(parameters=BOX, reload=reload), misfits, workers=workers) for reload in (False, True)
    )
    assert reloaded.points == unbroken.points


def test_it_follows_a_curved_valley_to_an_exact_fit_and_leaves_the_budget():
    study = OfflineStudy(parameters=starting_at(-1.2, 1), budget=500)
    trace = calibrate(study, lambda x: np.array([10 * (x[1] - x[0] ** 2), 1 - x[0]]))
    assert study.recommended() == pytest.approx([1, 1], abs=1e-9)
    assert len(trace.points) < 30
    assert "zero" in study.stop.reason


@pytest.mark.parametrize("seed", range(8))
def test_it_finds_the_minimum_of_a_bounded_linear_problem(seed):
    rng = np.random.default_rng(seed)
    matrix, data = rng.standard_normal((12, 5)) + 2 * rng.standard_normal((12, 1)), 3 * rng.standard_normal(12)
    corner = rng.choice([-0.5, 0.5], 5).tolist()
    study = OfflineStudy(parameters=starting_at(*corner, low=-0.5, high=0.5))
    calibrate(study, lambda x: matrix @ x - data)
    expected = scipy.optimize.lsq_linear(matrix, data, (-0.5, 0.5), method="bvls").x
    assert study.recommended() == pytest.approx(expected, abs=1e-5)


def test_parameters_of_very_different_sizes_cost_no_more():
    sizes = np.array([1e9, 1e-9, 1])
    trace = calibrate(study := OfflineStudy(parameters=starting_at(*sizes), noise=False), lambda x: misfits(x / sizes))
    assert study.recommended() == pytest.approx(ANSWER * sizes, rel=1e-5)
    assert trace.whys.count("size the step") == 1
    assert len(trace.points) <= 22


def test_on_steps_it_ends_at_the_best_point_of_the_grid():
    study = OfflineStudy(parameters=[{**entry, "step": 0.01} for entry in BOX])
    calibrate(study, misfits)
    around = ANSWER.round(2) + 0.01 * np.array(list(itertools.product(range(-4, 5), repeat=3)))
    assert study.recommended() == pytest.approx(min(around, key=lambda x: np.sum(misfits(x) ** 2)))


def test_a_whole_number_moves_although_the_others_must_make_up_for_it():
    study = OfflineStudy(parameters=[{"name": "n", "type": "int", "low": 0, "high": 60, "start": 50}, *START[:2]])
    calibrate(study, lambda x: misfits([x[0] / 10, x[1], x[2]]))
    assert study.recommended()[0] == 30


def test_it_keeps_a_sum_rule():
    study = OfflineStudy(parameters=box(*[(0, 4)] * 3), rules=[{"sum": ["x0", "x1", "x2"], "equals": 4}])
    trace = calibrate(study, misfits)
    two = scipy.optimize.least_squares(lambda x: misfits([*x, 4 - sum(x)]), TRUTH[:2], xtol=1e-14).x
    assert STEP in trace.whys
    assert np.sum(trace.points, axis=1) == pytest.approx(4)
    assert study.recommended()[:2] == pytest.approx(two, abs=1e-4)


@pytest.mark.parametrize(
    "fails",
    [
        lambda x, rng: rng.random() < 0.25,
        lambda x, rng: x[1] < 0.6 or x[0] > 3.2,
        lambda x, rng: x[1] > 0.9,
    ],
    ids=["at random", "around the fit", "at the start"],
)
def test_failures_do_not_stop_it(fails):
    rng, study = np.random.default_rng(5), OfflineStudy(parameters=START)
    trace = calibrate(study, lambda x: None if fails(x, rng) else misfits(x))
    assert errors_off(study) < 0.01
    assert len(trace.points) < 50


@pytest.mark.parametrize("declared", [None, True])
def test_under_noise_it_recommends_the_models_minimum(declared):
    rng, study = np.random.default_rng(3), OfflineStudy(parameters=START, noise=declared, budget=70)
    trace = calibrate(study, lambda x: misfits(x) + 0.03 * rng.standard_normal(len(TIMES)))
    assert len(trace.points) == 70
    assert study.recommended() not in trace.points
    assert errors_off(study) < 1


def test_on_steps_undeclared_noise_is_found_by_a_replicate():
    rng, study = np.random.default_rng(1), OfflineStudy(parameters=[{**e, "step": 0.01} for e in BOX], budget=30)
    trace = calibrate(study, lambda x: misfits(x) + 0.03 * rng.standard_normal(len(TIMES)))
    test = trace.whys.index("noise test")
    assert trace.points[test] in trace.points[:test]
    assert len(trace.points) == 30
    assert errors_off(study) < 2


def test_a_batch_is_filled_and_saves_rounds():
    trace = calibrate(study := OfflineStudy(parameters=START), misfits, workers=4)
    assert errors_off(study) < 1e-3
    assert trace.rounds <= 11
    assert len(trace.points) >= 4 * (trace.rounds - 1)


def test_results_may_come_in_any_order_and_one_may_never_come():
    rng, study = np.random.default_rng(0), OfflineStudy(parameters=START)
    _lost, *running = study.ask(8)
    while running and study.spent < 150:
        tell_residuals(study, running.pop(rng.integers(len(running))), misfits)
        running += study.ask()
    assert study.stop.code == "converged"
    assert errors_off(study) < 1e-3


def test_imported_results_save_the_first_steps_and_do_not_pass_for_noise():
    study = OfflineStudy(parameters=BOX)
    for x in study.space.to_values(study.space.draw(np.random.default_rng(1), 200)):
        study.add(Measurement(x, float(np.sum(misfits(x) ** 2)), residuals=misfits(x).tolist()))
    trace = calibrate(study, misfits)
    assert trace.whys[0] == STEP
    assert errors_off(study) < 1e-3


def test_an_imported_best_without_residuals_is_where_it_begins():
    study, near = OfflineStudy(parameters=START, noise=False), [3.0, 0.71, 0.5]
    study.add(Measurement(near, float(np.sum(misfits(near) ** 2))))
    trace = calibrate(study, misfits)
    assert errors_off(study) < 1e-3
    assert len(trace.points) < 20


def test_with_a_budget_it_looks_for_a_better_fit_elsewhere():
    def wave(x):
        return x[0] * np.sin(x[1] * TIMES) - 2 * np.sin(3 * TIMES) + 0.01

    parameters = [
        {"name": "height", "low": 0, "high": 5, "start": 1},
        {"name": "rate", "low": 0, "high": 4, "start": 1},
    ]
    nearest, searched = OfflineStudy(parameters=parameters), OfflineStudy(parameters=parameters, budget=120)
    calibrate(nearest, wave), calibrate(searched, wave)
    assert nearest.recommended()[1] < 2.5
    assert searched.recommended() == pytest.approx([2, 3], abs=0.01)


def test_places_where_a_peak_misses_the_data_do_not_confirm_each_other():
    def peak(x):
        return x[0] * np.exp(-(((TIMES - x[1]) / 0.5) ** 2)) - 2 * np.exp(-(((TIMES - 4) / 0.5) ** 2))

    study = OfflineStudy(parameters=[*box((1, 5)), {"name": "at", "low": 0, "high": 100, "start": 70}], budget=200)
    calibrate(study, peak)
    assert study.recommended() == pytest.approx([2, 4])


def test_the_value_may_be_the_root_of_the_mean_square():
    trace = calibrate(study := OfflineStudy(parameters=START), misfits, value=lambda squares, _: (squares / 30) ** 0.5)
    assert errors_off(study) < 1e-3
    assert len(trace.points) <= 20


def test_a_value_with_a_penalty_is_what_is_minimized():
    def penalized(squares, x):
        return squares + 10 * (x[0] - 1) ** 2

    calibrate(study := OfflineStudy(parameters=START, noise=False, budget=90), misfits, value=penalized)
    expected = scipy.optimize.minimize(lambda x: penalized(np.sum(misfits(x) ** 2), x), TRUTH)
    assert study.history.best.value == pytest.approx(expected.fun, rel=1e-3)


@pytest.mark.parametrize(
    "fields",
    [
        {"parameters": [*BOX, {"name": "solver", "choices": ["euler", "heun"]}]},
        {"parameters": BOX, "rules": [{"forbid": {"x0": {"min": 8}, "x1": {"min": 4}}}]},
        {"parameters": BOX, "constraints": [{"metric": "size", "max": 2}]},
    ],
    ids=["choices", "forbid", "constraints"],
)
def test_what_it_cannot_honour_is_searched_as_without_residuals(fields):
    def asked(with_residuals):
        study, points = OfflineStudy(**fields), []
        for _ in range(4):
            for trial in study.ask(3):
                points.append(x := trial.values)
                told = {"residuals": misfits(x).tolist()} if with_residuals else {}
                study.tell(trial, float(np.sum(misfits(x) ** 2)), {"size": x[0]}, **told)
        return points

    assert asked(True) == asked(False)


def test_a_fixed_value_is_kept_and_the_fit_goes_on_afterwards():
    calibrate(study := OfflineStudy(parameters=START), misfits, most=6)
    (trial,) = study.ask(fixed={"x2": 0.25})
    tell_residuals(study, trial, misfits)
    calibrate(study, misfits)
    assert trial.values[2] == 0.25
    assert errors_off(study) < 1e-3


@pytest.mark.parametrize(
    "function",
    [
        lambda x: decay(TRUTH),
        lambda x: np.zeros(3),
        lambda x: 1e110 * misfits(x),
        lambda x: 1e-160 * misfits(x),
        lambda x: np.floor(misfits(x)),
        lambda x: np.array([sum(x) - 1]),
        lambda x: np.exp(100 * misfits(x)),
    ],
    ids=["flat", "zero", "huge", "tiny", "stairs", "one residual", "explosive"],
)
@pytest.mark.parametrize("workers", [1, 4])
def test_odd_residuals_raise_nothing(function, workers):
    trace = calibrate(study := OfflineStudy(parameters=BOX, budget=32), function, workers=workers)
    assert study.stop.code in ("budget", "converged")
    assert len(trace.points) > 3
    assert study.fit().residual_count == len(function([1, 1, 1]))
