"""Models of a study's quantities, against functions that are known."""

import numpy as np
import pytest

from asktell_service.algorithms.answers.predictor import Predictor
from asktell_service.algorithms.kriging.gaussian_process import GaussianProcess
from asktell_service.algorithms.offline import OfflineStudy
from asktell_service.search.measurement import Measurement

UNIT = [{"name": name, "low": 0, "high": 1} for name in "xyz"]


def predictor_of(parameters, rows, function, noise=0.0):
    study, rng = OfflineStudy(parameters=parameters), np.random.default_rng(1)
    study.add(*(Measurement(list(row), function(row) + noise * rng.standard_normal()) for row in rows))
    predictor = Predictor(study.definition, study.driver.problem, study.history.frozen())
    study.add(Measurement(list(rows[0]), 1e6))
    return predictor


def uniform(count, n):
    return np.random.default_rng(0).random((count, n)).tolist()


def test_importances_are_shares_of_the_variance():
    rows = [[*x[:3], "ab"[x[3] > 0.5]] for x in uniform(80, 4)]
    parameters = [*UNIT, {"name": "c", "choices": ["a", "b"]}]
    predictor = predictor_of(parameters, rows, lambda x: 2 * x[0] + x[1] + (x[3] == "a"), 0.02)
    assert predictor.importances(None) == pytest.approx([4 / 8, 1 / 8, 0, 3 / 8], abs=0.05)


def test_equal_results_give_equal_importances():
    assert predictor_of(UNIT[:2], uniform(9, 2), lambda x: 7.0).importances(None) == pytest.approx([0.5, 0.5])


def test_leaving_one_out_agrees_with_a_fit_without_it():
    model = predictor_of(UNIT, uniform(30, 3), lambda x: np.sin(4 * x[0]) + x[1], 0.05).model(None)
    process, (predicted, uncertainty) = model.regression.process, model.left_out()
    for row in range(0, 30, 7):
        without = GaussianProcess(process.sample.subset(np.delete(np.arange(30), row)), process.hyperparameters)
        expected = model.regression.warp.backward(without.mean(process.sample.features[row, None]))
        assert predicted[row] == pytest.approx(expected[0], abs=0.1 * uncertainty[row])


def test_a_pile_of_exact_results_at_the_top_does_not_spoil_predictions_elsewhere():
    def peak(x):
        return float(-np.exp(-8 * ((np.array(x) - 0.4) ** 2).sum()))

    study, rng = OfflineStudy(parameters=UNIT, noise=False), np.random.default_rng(2)
    pile = 0.4 + np.geomspace(1e-1, 1e-8, 60)[:, None] * rng.standard_normal((60, 3))
    study.add(*(Measurement(x, peak(x)) for x in [*uniform(30, 3), *pile.tolist()]))
    predictor, points = Predictor(study.definition, study.driver.problem, study.history), rng.random((200, 3)).tolist()
    predicted, uncertainty = predictor.predict(None, predictor.features_at(points))
    errors = np.abs(predicted - list(map(peak, points)))
    assert errors.mean() < 0.05
    assert uncertainty.mean() < 0.1
    assert np.mean(errors < 2 * uncertainty) > 0.85


def test_readings_that_span_magnitudes_are_not_extrapolated_exponentially():
    predictor = predictor_of(UNIT[:1], uniform(25, 1), lambda x: np.exp(12 * x[0]))
    model = predictor.model(None)
    assert model.regression.warp.knee < np.inf
    predicted, uncertainty = model.predict(np.linspace(0.6, 5, 20)[:, None])
    assert (predicted + 2 * uncertainty).max() < 1_000 * np.exp(12)
