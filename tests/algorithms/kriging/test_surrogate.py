"""The model that recommends for any study, and the Gaussian process under it."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import approx_fprime
from scipy.stats import norm

from asktell_service.algorithms.kriging import gaussian_process, surrogate
from asktell_service.algorithms.kriging.acquisition import log_expected_improvement
from asktell_service.algorithms.kriging.gaussian_process import GaussianProcess, Prior, fit_process
from asktell_service.algorithms.kriging.regression import KNEES, Warp
from asktell_service.algorithms.kriging.training_set import TrainingSet
from asktell_service.algorithms.offline import OfflineStudy
from asktell_service.search.history import Result
from tests.support.offline_runs import box


def study_with(parameters, rows, function, deviation=0.0, **fields):
    study = OfflineStudy(algorithm="random", parameters=parameters, **fields)
    errors = deviation * np.random.default_rng(1).standard_normal(len(rows))
    study.add(*(Result(row, function(row) + error) for row, error in zip(rows, errors, strict=True)))
    return study


def uniform(count, n):
    return np.random.default_rng(0).random((count, n)).tolist()


def model_of(study):
    return surrogate.fit(study.driver.problem, study.history)


@pytest.fixture(params=[(), (0.4, -0.6)])
def process(request):
    """With a noise that grows, and a tilt between the two ordered features, or without these."""
    rng = np.random.default_rng(0)
    features = np.column_stack([rng.random((15, 2)), rng.integers(3, size=15)])
    sample = TrainingSet(
        features, np.array([False, False, True]), np.array([np.inf, np.inf, 3]), rng.normal(size=15), 1 + rng.random(15)
    )
    return GaussianProcess(sample, np.array([-1.0, -0.5, 0.3, *request.param, 0.2, -2.0, -0.4]))


def test_gradients_match_differences(process):
    differences = approx_fprime(
        process.hyperparameters, lambda h: GaussianProcess(process.sample, h).negative_log_likelihood(), 1e-6
    )
    assert process.negative_log_likelihood_gradient() == pytest.approx(differences, rel=1e-3)
    point = np.array([0.3, 0.6, 1.0])
    differences = approx_fprime(point[:2], lambda x: process.mean(np.append(x, 1.0)[None])[0], 1e-6)
    assert process.mean_and_slope(point)[1] == pytest.approx([*differences, 0], rel=1e-3)


def test_tuning_keeps_its_best_when_a_step_cannot_be_factored(process, monkeypatch):
    def fragile(sample, hyperparameters):
        if not np.array_equal(hyperparameters, process.hyperparameters):
            raise np.linalg.LinAlgError
        return process

    monkeypatch.setattr(gaussian_process, "GaussianProcess", fragile)
    start = process.hyperparameters
    assert fit_process(process.sample, Prior(start, 1 + 0 * start, 0 * start), start, 10) is process


def test_believing_a_point_keeps_the_mean_and_lowers_the_doubt(process):
    points = np.array([[0.3, 0.6, 1.0], [0.9, 0.1, 2.0]])
    (mean, deviation), (new_mean, new_deviation) = (
        process.predict(points),
        process.fantasize(points[:1]).predict(points),
    )
    assert new_mean == pytest.approx(mean)
    assert new_deviation[0] ** -2 == pytest.approx(deviation[0] ** -2 + 1 / process.noise_at(mean)[0])


def test_log_improvement_is_exact_and_goes_on_where_the_plain_formula_underflows():
    z = np.linspace(-6, 6, 49)
    assert np.exp(log_expected_improvement(2 * z, np.array(2.0))) == pytest.approx(
        2 * (z * norm.cdf(z) + norm.pdf(z)), rel=1e-9, abs=0
    )
    assert log_expected_improvement(np.array([-100.0]), np.array(1.0)) == pytest.approx(
        norm.logpdf(100) - np.log(1e4), abs=1e-3
    )


@settings(derandomize=True, max_examples=50, deadline=None)
@given(st.lists(st.floats(-1e300, 1e300), min_size=3, max_size=8), st.sampled_from(KNEES))
def test_a_warp_keeps_order_and_gives_finite_targets(values, knee):
    values = np.sort(values)
    with np.errstate(all="ignore"):
        targets = Warp.of(values, knee).forward(values)
    assert np.isfinite(targets).all()
    assert (np.diff(targets) >= 0).all()


def test_two_results_are_too_few():
    study = study_with(box((0, 1)), uniform(2, 1), sum)
    assert model_of(study) is None
    assert surrogate.recommend(study.driver.problem, study.history) is None


def test_predictions_are_in_the_units_of_the_history_with_honest_errors():
    def response(x):
        return 5000 + 300 * np.sin(4 * x[0]) * x[1]

    study = study_with(box((0, 1), (0, 1)), uniform(80, 2), response, 10, goal="maximize", noise=True)
    probes = np.random.default_rng(5).random((200, 2)).tolist()
    mean, deviation = model_of(study).predict(study.space.to_scaled(probes)[0])
    errors = -mean - [response(x) for x in probes]
    assert errors.std() < 6
    assert 0.4 < np.std(errors / deviation) < 1.6


def test_equal_results_give_that_value():
    model = model_of(study_with(box((0, 1), (0, 1)), uniform(9, 2), lambda x: 7.0))
    assert model.predict(np.zeros((1, 2)))[0] == pytest.approx(7)


def test_rows_beyond_the_bounds_inform_but_are_not_recommended():
    study = study_with(box((0.5, 1)), uniform(30, 1), lambda x: (x[0] - 0.2) ** 2, 0.01, noise=True)
    assert study.recommended() == [0.5]


@pytest.mark.parametrize(("held", "other"), [({"low": 1, "high": 1}, 2), ({"choices": ["new"]}, "old")])
def test_rows_at_another_value_of_a_held_parameter_give_the_shape_but_not_the_level(held, other):
    here = held.get("low", "new")
    rows = [[x, other] for (x,) in uniform(40, 1)] + [[0.05, here], [0.1, here], [0.95, here]]
    parameters = [*box((0, 1)), {"name": "h", **held}]
    study = study_with(parameters, rows, lambda x: 9 * (x[0] - 0.6) ** 2 - (x[1] == other), 0.02, noise=True)
    assert study.recommended() == [pytest.approx(0.6, abs=0.05), here]
    assert study.driver.recommend(study.checkpoint, study.history).predicted == pytest.approx(0, abs=0.4)


def test_a_large_import_is_thinned_without_favouring_lucky_readings():
    def bowl(x):
        return (x[0] - 0.3) ** 2 + (x[1] - 0.6) ** 2

    study = study_with(box((0, 1), (0, 1)), uniform(20_000, 2), bowl, 0.05, noise=True)
    answer = study.driver.recommend(study.checkpoint, study.history)
    assert bowl(study.recommended()) < 0.003
    assert answer.predicted == pytest.approx(0, abs=0.02)


def test_every_replicate_counts_however_many_there_are():
    means = {"a": 0.1, "b": 0.0, "c": 0.12}
    study = study_with(
        [{"name": "c", "choices": list(means)}], [["a"], ["b"], ["c"]] * 3000, lambda x: means[x[0]], 1, noise=True
    )
    assert study.recommended() == ["b"]
    assert model_of(study).predict(np.ones((1, 1)))[1] == pytest.approx(3000**-0.5, rel=0.3)
    # The best of three may be a lucky one.
    assert 1 < study.driver.recommend(study.checkpoint, study.history).uncertainty * 3000**0.5 < 2
