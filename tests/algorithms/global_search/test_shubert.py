import math

import numpy as np
import pytest

from asktell_service.algorithms.offline import OfflineStudy
from tests.support.offline_runs import box, drive, minimize


def wavy(x):
    """Shubert's own example, whose slope is at most 70. Its maximum on [-10, 10] is 12.03125."""
    return sum(k * math.sin((k + 1) * x[0] + k) for k in range(1, 6))


@pytest.mark.parametrize("seed", range(24))
def test_the_bound_is_never_above_the_minimum_of_a_random_lipschitz_function(seed):
    rng = np.random.default_rng(seed)
    lipschitz = 10 ** rng.uniform(-2, 2)
    knots = np.sort(np.append(rng.uniform(1, 9, 12), [1, 9]))
    heights = np.cumsum(np.append(0, np.diff(knots) * lipschitz * rng.uniform(-1.5, 1.5, 13).clip(-1, 1)))
    parameters = [{"name": "x", "low": 1, "high": 9, "log": seed % 3 == 0}]
    study = OfflineStudy(algorithm="shubert", parameters=parameters, options={"lipschitz": lipschitz}, budget=40)
    gaps = []
    while trials := study.ask(1 + seed % 2):
        if "bound" in study.report:
            assert study.report["proven"]
            assert study.report["bound"] <= heights.min() + 1e-12 * lipschitz
            gaps.append(study.report["gap"])
        for trial in trials:
            study.tell(trial, float(np.interp(trial.values[0], knots, heights)))
    assert study.history.best.value - heights.min() <= gaps[-1] + 1e-12 * lipschitz
    assert gaps[-1] < gaps[0] / 10


def test_it_measures_the_ends_and_then_the_lowest_tooth():
    trace = minimize("shubert", lambda x: abs(x[0] - 3), box((0, 10)), options={"lipschitz": 2}, budget=4)
    np.testing.assert_allclose(trace.points[:3], [[0], [10], [5 + (3 - 7) / 4]])
    assert trace.study.report == pytest.approx({"proven": True, "bound": -2, "gap": 3, "lipschitz": 2})


@pytest.mark.parametrize("options", [{"lipschitz": 70}, {}])
def test_it_finds_the_highest_of_many_peaks(options):
    trace = minimize("shubert", wavy, box((-10, 10)), goal="maximize", options=options, budget=450)
    assert max(trace.values) == pytest.approx(12.03125, abs=1e-3)
    assert trace.study.report["proven"] == bool(options)
    assert trace.study.report["bound"] == pytest.approx(max(trace.values[:-1]) + trace.study.report["gap"])
    assert trace.study.report["bound"] >= 12.03124


def test_data_that_contradict_the_constant_are_reported_once():
    trace = minimize("shubert", wavy, box((-10, 10)), options={"lipschitz": 1}, budget=30)
    assert len(trace.points) == 30
    assert not trace.study.report["proven"]
    assert ["contradict" in event for event in trace.study.events] == [True]


def test_it_stops_once_the_gap_is_closed():
    trace = minimize("shubert", lambda x: abs(x[0] - math.pi), box((0, 10)), options={"lipschitz": 1.5})
    assert trace.study.stop.code == "converged"
    assert trace.best_value <= trace.study.report["gap"] < 1e-7


def test_it_closes_in_on_the_edge_of_a_constraint():
    limit = [{"metric": "x", "min": 4.321}]
    study = OfflineStudy(algorithm="shubert", parameters=box((0, 10)), constraints=limit, budget=60)
    assert drive(study, sum, metrics=lambda x: {"x": x[0]}).best_value == pytest.approx(4.321, abs=1e-3)
