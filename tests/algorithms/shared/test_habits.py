"""What the results show of an instrument: its steps, and the numbers that it tells in place of a failure."""

import numpy as np
import pytest

from asktell_service.algorithms.offline import OfflineStudy
from asktell_service.algorithms.shared.lattice import spacing
from asktell_service.algorithms.shared.rounding import with_observed_steps
from asktell_service.algorithms.shared.stand_ins import without_stand_ins
from asktell_service.search.history import Result
from tests.support.offline_runs import box

READINGS = [12.1, 30.7, 55.2, 80.9]


@pytest.mark.parametrize("step", [0.1, 1 / 256, 3e-9, 7e5])
def test_a_step_is_found_at_any_size_and_offset(step):
    assert spacing(step * (0.37 + np.array([3, 8, 15, 40, 8]))) == pytest.approx(step)


def test_continuous_numbers_and_two_numbers_have_no_step():
    assert spacing(np.random.default_rng(0).random(6)) is None
    assert spacing(np.array([0.0, 1.0, 1.0])) is None


@pytest.mark.parametrize(
    ("goal", "more", "failed"),
    [
        ("minimize", [1e10], 1),
        ("maximize", [-9999.0] * 3, 3),
        ("minimize", [2.0**63] * 3, 3),
        ("minimize", [3.217e9], 0),  # a steep wall
        ("minimize", [200.0] * 3, 0),  # a saturated detector
        ("maximize", [0.0] * 9, 0),
        ("maximize", [1e10] * 3, 0),
    ],
)
def test_which_numbers_stand_in_for_a_failure(goal, more, failed):
    study = OfflineStudy(parameters=box((0, 20)), goal=goal)
    study.add(*(Result([x], value) for x, value in enumerate([*more, *READINGS])))
    assert np.isinf(without_stand_ins(study.history).values).sum() == failed
    assert np.isfinite(study.history.values).all()


def space_after(really, low=0.03, **parameter):
    study = OfflineStudy(parameters=[{"name": "x", "low": low, "high": 2, **parameter}])
    asks = np.random.default_rng(0).uniform(0.2, 1.8, 12).tolist()
    study.add(*(Result([really(x)], x, asked=[x]) for x in asks))
    return study.space, with_observed_steps(study.driver.problem, study.history).space


@pytest.mark.parametrize("log", [False, True])
def test_observed_steps_keep_the_coordinates_and_the_bounds(log):
    declared, observed = space_after(lambda x: round(4 * x) / 4, log=log)
    grid = np.array(list(observed.grid()))
    assert np.ravel(declared.to_values(grid)) == pytest.approx(np.arange(1, 9) / 4)
    assert declared.to_values(observed.project(declared.lower[None])) == [[pytest.approx(0.25)]]


@pytest.mark.parametrize("really", [lambda x: min(x, 1.0), lambda x: x + 0.01, lambda x: x * 1.001, lambda x: 1.0])
def test_a_limit_an_offset_and_a_stuck_knob_are_no_steps(really):
    declared, observed = space_after(really)
    assert observed is declared
