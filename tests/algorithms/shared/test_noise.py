"""The test that tells a noisy study from a repeatable one."""

import math

import numpy as np
import pytest

from asktell_service.algorithms.offline import OfflineStudy
from asktell_service.algorithms.shared.noise import judge_noise
from asktell_service.search.history import Result
from tests.support.offline_runs import box, rosenbrock

SQUARE = box((-2, 2), (-2, 2))


def verdict_of(study, pending=()):
    return judge_noise(study.driver.problem, study.history, np.reshape(pending, (-1, study.space.n)))


def judged(function, parameters=SQUARE):
    """The settled verdict and the evaluations that it cost, in a search that is otherwise random."""
    study, rng, probes = OfflineStudy(algorithm="random", parameters=parameters), np.random.default_rng(0), 0
    point = study.space.centre
    for _ in range(40):
        (values,) = study.space.to_values(point[None])
        study.add(Result(values, function(values)))
        verdict = verdict_of(study)
        if verdict.settled:
            return verdict.noisy, probes
        probes += verdict.probe is not None
        point = study.space.from_unit(rng.random(study.space.n)) if verdict.probe is None else verdict.probe
    pytest.fail("no verdict")


@pytest.mark.parametrize(
    "function",
    [
        rosenbrock,
        lambda x: 1 + abs(x[0]) + abs(x[1]),
        lambda x: rosenbrock(x) + 50 * (x[0] > 0),
        lambda x: 1e-200 * (x[0] + 3),
        lambda x: math.exp(5 * x[0]),
        lambda x: sum(0.5**k * math.cos(3**k * (x[0] + x[1])) for k in range(12)),
    ],
    ids=["smooth", "kink", "jump at the centre", "tiny", "steep", "rugged"],
)
def test_a_repeatable_function_costs_one_evaluation(function):
    assert judged(function) == (False, 1)


def test_rounding_that_varies_takes_a_second_pair_to_tell_it_from_noise_that_nearly_agreed():
    rng = np.random.default_rng(1)
    assert judged(lambda x: rosenbrock(x) + 1e-13 * rng.random()) == (False, 2)
    errors = iter([0, 1e-13, *rng.standard_normal(40)])
    assert judged(lambda x: rosenbrock(x) + next(errors)) == (True, 2)


@pytest.mark.parametrize(("offset", "size"), [(0, 1), (1e9, 1), (0, 1e-30)])
@pytest.mark.parametrize("deviation", [0.003, 3])
def test_noise_is_seen_at_any_scale(offset, size, deviation):
    rng = np.random.default_rng(1)
    assert judged(lambda x: offset + size * (x[0] + deviation * rng.standard_normal())) == (True, 1)


def test_noise_is_seen_though_the_first_replicates_both_read_zero():
    rng = np.random.default_rng(1)
    assert judged(lambda x: -abs(round(x[0] * rng.normal(1, 0.1), 3))) == (True, 2)


def test_a_staircase_is_repeatable_after_three_tries():
    assert judged(lambda x: math.floor(x[0] + 0.5)) == (False, 3)


def test_a_reading_of_zero_is_confirmed_elsewhere():
    assert judged(lambda x: abs(x[0]) + abs(x[1])) == (False, 2)


@pytest.mark.parametrize("number", [float, np.float32])
def test_noise_is_seen_though_a_coarse_display_first_repeats_itself(number):
    errors = iter([0, 0, *np.random.default_rng(1).normal(0, 0.1, 40)])
    assert judged(lambda x: float(number(round(5.3 + x[0] + next(errors), 2)))) == (True, 2)


def test_a_dead_plateau_is_not_tested_again_until_something_else_is_read():
    study = OfflineStudy(algorithm="random", parameters=SQUARE)
    study.add(*(Result([x, 0], 0.0) for x in [0, *np.linspace(0, 1, 20)]))
    assert verdict_of(study) == (False, False, None)
    study.add(Result([1, 1], 0.7))
    assert study.space.to_values(verdict_of(study).probe[None]) == [[1, 1]]


def test_coarse_steps_cannot_be_tested_but_replicates_in_the_data_decide():
    study = OfflineStudy(algorithm="random", parameters=[{"name": "k", "type": "int", "low": 0, "high": 9}])
    study.add(*(Result([k], float(k)) for k in range(5)))
    assert verdict_of(study)[:3] == (None, True, None)
    study.add(Result([2], 2.3))
    assert verdict_of(study)[:2] == (True, True)


def test_a_failure_between_two_readings_neither_hides_nor_proves_noise():
    study = OfflineStudy(algorithm="random", parameters=SQUARE)
    study.add(Result([1, 1], 2.0), Result([1, 1], None))
    assert verdict_of(study).noisy is None
    study.add(Result([1, 1], 2.3))
    assert verdict_of(study).noisy


def test_one_replicate_is_asked_while_the_first_point_is_still_open():
    study = OfflineStudy(algorithm="random", parameters=SQUARE)
    probe = verdict_of(study, [study.space.centre]).probe
    assert probe.tolist() == study.space.centre.tolist()
    assert verdict_of(study, [study.space.centre, probe])[:3] == (None, False, None)


@pytest.mark.parametrize(("noise", "noisy"), [(True, True), (0.5, True), (False, False), (0, False)])
def test_a_declaration_is_believed(noise, noisy):
    assert verdict_of(OfflineStudy(algorithm="random", parameters=SQUARE, noise=noise))[:3] == (noisy, True, None)
