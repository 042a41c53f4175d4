"""Standard errors and the Jacobian, from a history alone."""

import numpy as np
import pytest
import scipy.optimize

from asktell_service.algorithms.least_squares import nearby
from asktell_service.algorithms.offline import OfflineStudy
from tests.support.calibration import (
    ANSWER,
    ERRORS,
    READINGS,
    TIMES,
    calibrate,
    decay,
    decay_jacobian,
    misfits,
    textbook_errors,
)
from tests.support.offline_runs import box, starting_at

START = starting_at(1, 1, 1)


def fitted(function, parameters=START, most=400, **fields):
    return calibrate(OfflineStudy(parameters=parameters, **fields), function, most=most).study.fit()


def errors_of(fit):
    return list(fit.standard_errors.values())


@pytest.mark.parametrize(
    "parameters",
    [START, starting_at(1, 1, 1, low=0.01, high=100, log=True), starting_at(1, 1, 1, low=0, high=1e20)],
    ids=["plain", "log", "far bounds"],
)
def test_the_errors_and_the_jacobian_are_the_textbooks_in_the_users_units(parameters, monkeypatch):
    monkeypatch.setattr(nearby, "BLOCK", 7)
    fit = fitted(misfits, parameters)
    residuals, jacobian = fit.residuals_and_jacobian()
    assert errors_of(fit) == pytest.approx(ERRORS, rel=1e-3)
    assert jacobian == pytest.approx(decay_jacobian(ANSWER), abs=1e-3)
    assert residuals == pytest.approx(misfits(ANSWER), abs=1e-5)
    assert (fit.degrees_of_freedom, fit.indistinguishable, fit.obstacle) == (27, [], None)


@pytest.mark.parametrize("digits", [4, 5, 6, 7, 10])
def test_a_simulation_that_prints_few_digits_gives_the_same_errors(digits):
    fit = fitted(lambda x: np.array([float(f"{y:.{digits}g}") for y in decay(x)]) - READINGS, most=35)
    assert errors_of(fit) == pytest.approx(ERRORS, rel=0.03)


def test_another_methods_history_serves():
    assert errors_of(fitted(misfits, algorithm="nelder-mead", budget=200)) == pytest.approx(ERRORS, rel=0.01)


def test_two_factors_of_one_product_cannot_be_told_apart_and_the_rest_keep_their_errors():
    fit = fitted(lambda x: misfits([x[0] * x[3], x[1], x[2]]), starting_at(1, 1, 1, 2))
    assert fit.indistinguishable == [["x0", "x3"]]
    assert fit.standard_errors == pytest.approx({"x1": ERRORS[1], "x2": ERRORS[2]}, rel=0.01)


def test_two_such_pairs_are_two_groups():
    fit = fitted(lambda x: misfits([x[0] * x[3], x[1], x[2] + x[4]]), starting_at(1, 1, 1, 2, 1))
    assert fit.indistinguishable == [["x0", "x3"], ["x2", "x4"]]


def test_a_parameter_without_effect_is_named():
    fit = fitted(lambda x: misfits(x[:3]), starting_at(1, 1, 1, 2))
    assert fit.indistinguishable == [["x3"]]
    assert errors_of(fit) == pytest.approx(ERRORS, rel=0.01)


def test_columns_that_are_all_but_parallel_are_named_and_keep_their_large_errors():
    design = np.column_stack([np.ones(30), 1 + 1e-4 * TIMES, np.cos(TIMES)])
    data = design @ [1, 1, 1] + misfits(ANSWER)
    fit = fitted(lambda x: design @ x - data)
    assert fit.indistinguishable == [["x0", "x1"]]
    best = np.linalg.lstsq(design, data)[0]
    assert errors_of(fit) == pytest.approx(textbook_errors(design @ best - data, design), rel=0.01)


def test_an_equality_takes_away_a_parameter():
    study = OfflineStudy(parameters=box(*[(0, 4)] * 3), rules=[{"sum": ["x0", "x1", "x2"], "equals": 4.2}])
    calibrate(study, misfits)
    x = study.recommended()
    expected = textbook_errors(misfits(x), decay_jacobian(x) @ [[1, 0], [0, 1], [-1, -1]])
    assert errors_of(study.fit())[:2] == pytest.approx(expected, rel=0.01)
    assert study.fit().degrees_of_freedom == 28


def test_a_held_parameter_is_left_out_and_one_at_a_bound_is_named():
    fit = fitted(misfits, box((0, 10), (0, 0.6), (0.5, 0.5)))
    assert (fit.names, fit.at_bound, fit.degrees_of_freedom) == (["x0", "x1"], ["x1"], 28)


@pytest.mark.parametrize("most", [2, 4, 6])
def test_there_are_no_errors_on_the_way(most):
    fit = fitted(misfits, most=most)
    assert (fit.standard_errors, fit.indistinguishable) == ({}, [])
    assert fit.obstacle in ("unconverged", "unmeasured")


def test_as_many_residuals_as_parameters_give_a_jacobian_but_no_errors():
    fit = fitted(lambda x: np.array([x[0] ** 2 - 4, x[0] * x[1] - 6]), starting_at(1, 1))
    assert (fit.standard_errors, fit.obstacle) == ({}, "underdetermined")
    assert fit.residuals_and_jacobian()[1] == pytest.approx(np.array([[4, 0], [3, 2]]), abs=1e-3)


@pytest.mark.parametrize("budget", [None, 100])
def test_a_peak_far_narrower_than_the_steps_is_no_noise_and_far_results_do_not_bend_its_slopes(budget):
    def peak(x):
        return x[0] * np.exp(-(((TIMES - x[1]) / x[2]) ** 2)) + 0.03 * np.sin(40 * TIMES) - np.exp(-((TIMES - 4) ** 2))

    parameters = [*starting_at(1.2), {"name": "at", "start": 4.2, "scale": 60}, {"name": "width", "start": 1.2}]
    expected = scipy.optimize.least_squares(peak, [1, 4, 1])
    fit = fitted(peak, parameters, most=budget or 60, budget=budget)
    assert errors_of(fit) == pytest.approx(textbook_errors(expected.fun, expected.jac), rel=0.01)
