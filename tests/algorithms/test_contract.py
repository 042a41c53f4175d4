"""What every registered algorithm promises, under every value of its enumerated and boolean options.

`OfflineStudy` raises when the driver catches a fault, such as a point out of bounds or a wait for nothing.
"""

import copy
import json
import math
import random
from dataclasses import replace

import numpy as np
import pytest

from asktell_service.algorithms.offline import OfflineStudy
from asktell_service.algorithms.registry import ALGORITHMS
from asktell_service.algorithms.shared.noise import MOST_TESTS
from asktell_service.errors import Invalid
from asktell_service.search.algorithm import Demand
from asktell_service.search.driver import Checkpoint
from asktell_service.search.history import Result
from tests.support.offline_runs import drive

X = {"name": "x", "low": -2, "high": 3}
Y = {"name": "y", "low": -1, "high": 2}
PLANE = [X, Y]
# Each space comes with a smaller one, for the methods that refuse it.
SPACES = {
    "plane": [PLANE, [X]],
    "start on a bound": [[{**X, "start": 3}, {**Y, "start": -1}], [{**X, "start": 3}]],
    "stepped": [[{**X, "step": 0.1}, {"name": "k", "type": "int", "low": -3, "high": 9}], [{**X, "step": 0.1}]],
    "log": [
        [
            {"name": "r", "low": 1e-4, "high": 50, "log": True},
            {"name": "s", "low": 1, "high": 900, "log": True, "step": 1},
        ],
        [{"name": "r", "low": 1e-4, "high": 50, "log": True}],
    ],
    "unbounded": [[{"name": "x", "start": 4}, {"name": "y", "low": 0, "start": 2}]],
    "constant": [[{"name": "c", "low": 7, "high": 7}, X, {"name": "d", "choices": ["only"]}]],
    "mixed": [
        [X, {"name": "level", "choices": [1, 2, 5, 10]}, {"name": "solvent", "choices": ["a", "b", "c"]}],
        [X, {"name": "level", "choices": [1, 2, 5, 10]}],
    ],
    "far from zero": [[{"name": "x", "low": 1e9, "high": 1e9 + 1}, {"name": "y", "low": 0, "high": 1e-9}]],
    "grid": [
        [{"name": "i", "type": "int", "low": 0, "high": 2}, {"name": "j", "low": 0, "high": 1, "step": 0.5}],
        [{"name": "i", "type": "int", "low": 0, "high": 8}],
    ],
}
LIMIT = [{"metric": "load", "max": 0.2}]
BUDGET = 16


def option_values(algorithm):
    for name, schema in algorithm.options_type.model_json_schema()["properties"].items():
        for branch in schema.get("anyOf", [schema]):
            values = [True, False] if branch.get("type") == "boolean" else branch.get("enum", [])
            yield from ({name: value} for value in values if value != schema.get("default"))
        if name == "initial_samples":
            yield {name: 5}


def label(method):
    name, options = method
    return "-".join([name, *(f"{key}={value}" for key, value in options.items())])


DEFAULTS = [(name, {}) for name in ALGORITHMS]
VARIANTS = [(name, options) for name, algorithm in ALGORITHMS.items() for options in option_values(algorithm)]
every_algorithm = pytest.mark.parametrize("method", DEFAULTS, ids=label)
every_variant = pytest.mark.parametrize("method", DEFAULTS + VARIANTS, ids=label)


def study_of(method, space="plane", budget=BUDGET, **fields):
    name, options = method
    for parameters in SPACES[space]:
        try:
            return OfflineStudy(algorithm=name, options=options, parameters=parameters, budget=budget, **fields)
        except Invalid as refusal:
            if refusal.errors[0].field != "algorithm":
                raise
    pytest.skip(f"{name} refuses this space")


def bowl(values):
    numbers = [len(v) + (v == "b") if isinstance(v, str) else v for v in values]
    return sum((1 + i) * (x - 0.7 + 0.3 * i) ** 2 for i, x in enumerate(numbers)) + 0.3 * numbers[0] * numbers[-1]


def load(values):
    return {"load": sum(v for v in values if not isinstance(v, str))}


def assert_kept(study, points):
    """Budget, bounds and steps hold exactly, and no point is repeated, but by `auto` to test for noise."""
    assert study.stop is not None
    assert not study.pending
    if study.definition.budget is not None:
        assert len(points) <= study.definition.budget
        assert study.stop.code != "budget" or len(points) == study.definition.budget
    if not study.definition.noise:
        tests_for_noise = study.definition.algorithm == "auto" and study.definition.noise is None
        assert len(points) - len(set(map(tuple, points))) <= (MOST_TESTS if tests_for_noise else 0)
    for parameter, column in zip(study.definition.parameters, zip(*points, strict=True), strict=True):
        for value in column:
            if parameter.choices:
                assert value in parameter.choices
                continue
            assert math.isfinite(value)
            assert parameter.low is None or value >= parameter.low
            assert parameter.high is None or value <= parameter.high
            assert isinstance(value, int) == (parameter.type == "int")
            if parameter.step:
                assert value == round(
                    parameter.low + round((value - parameter.low) / parameter.step) * parameter.step, 9
                )


def drive_unevenly(study, seed, metrics=None):
    """Workers of uneven speed: asks of any size, with some trials left open and the rest told in any order."""
    chance, open_trials, points = random.Random(seed), [], []
    while study.stop is None or open_trials:
        count = chance.randint(1, 5)
        trials = study.ask(count)
        assert len(trials) <= count
        points += [trial.values for trial in trials]
        open_trials += trials
        chance.shuffle(open_trials)
        for _ in range(chance.randint(0 if trials else 1, 4)):
            if open_trials:
                trial = open_trials.pop()
                study.tell(trial, bowl(trial.values), metrics and metrics(trial.values))
    return points


@every_algorithm
def test_it_describes_itself(method):
    algorithm = ALGORITHMS[method[0]]
    assert algorithm.suits
    assert algorithm.poor_for
    for name, schema in algorithm.options_type.model_json_schema()["properties"].items():
        assert schema.get("description"), name


@every_variant
def test_a_reloaded_state_gives_the_points_of_an_unbroken_run(method):
    unbroken, reloaded = (drive(study_of(method, reload=reload), bowl) for reload in (False, True))
    assert reloaded.points == unbroken.points
    assert reloaded.study.cache_hits == unbroken.study.cache_hits
    assert_kept(unbroken.study, unbroken.points)
    assert min(unbroken.values) < np.median(unbroken.values)


@every_variant
def test_batches_told_in_any_order_resume_alike_under_constraints(method):
    studies = [study_of(method, "stepped", 24, constraints=LIMIT, reload=reload) for reload in (False, True)]
    unbroken, reloaded = (drive_unevenly(study, seed=1, metrics=load) for study in studies)
    assert reloaded == unbroken
    assert_kept(studies[0], unbroken)


@every_algorithm
@pytest.mark.parametrize("space", [space for space in SPACES if space not in ("plane", "grid", "start on a bound")])
def test_every_kind_of_parameter(method, space):
    study = study_of(method, space, reload=True)
    assert_kept(study, drive_unevenly(study, seed=2))


@every_variant
def test_a_start_on_a_bound_is_first_and_is_left(method):
    trace = drive(study_of(method, "start on a bound"), bowl, workers=3)
    assert trace.points[0] == [parameter.start for parameter in trace.study.definition.parameters]
    assert trace.best_value < trace.values[0]
    assert_kept(trace.study, trace.points)


@every_variant
@pytest.mark.parametrize("failures", [1, 6], ids=["first point", "first batches"])
def test_early_failures_do_not_end_the_study(method, failures):
    calls = iter(range(1000))
    trace = drive(study_of(method), lambda x: None if next(calls) < failures else bowl(x), workers=3)
    assert len(trace.points) == BUDGET
    assert trace.best_value < math.inf
    assert_kept(trace.study, trace.points)


@every_variant
def test_a_wholly_failed_batch_midway(method):
    study = study_of(method, budget=20)
    points = drive(study, bowl, workers=4, most=7).points + drive(study, lambda x: None, workers=4, most=4).points
    points += drive(study, bowl, workers=4).points
    assert len(points) == 20
    assert_kept(study, points)


@every_variant
@pytest.mark.parametrize("value", [3.0, None], ids=["flat", "always failing"])
def test_an_objective_that_says_nothing(method, value):
    trace = drive(study_of(method), lambda x: value, workers=2)
    assert len(trace.points) > 2
    assert_kept(trace.study, trace.points)


@every_variant
def test_a_nine_point_grid_ends_without_a_budget(method):
    trace = drive(study_of(method, "grid", budget=None), bowl, workers=2, most=10)
    assert trace.study.stop.code in (["exhausted"] if len(trace.points) == 9 else ["converged"])
    assert_kept(trace.study, trace.points)


@every_algorithm
@pytest.mark.parametrize("size", [1e308, 1e-300])
def test_huge_and_tiny_values(method, size):
    trace = drive(study_of(method, reload=True), lambda x: size * math.sin(bowl(x)), workers=2)
    assert_kept(trace.study, trace.points)


@every_algorithm
@pytest.mark.parametrize("noise", [True, 0.1])
def test_a_noisy_study(method, noise):
    chance = random.Random(3)
    trace = drive(study_of(method, noise=noise, reload=True), lambda x: bowl(x) + chance.gauss(0, 0.1), workers=2)
    assert_kept(trace.study, trace.points)
    assert trace.study.recommended() is not None


@every_algorithm
def test_constraints_that_nothing_meets(method):
    study = study_of(method, constraints=[{"metric": "load", "min": 50, "max": 60}])
    assert_kept(study, drive(study, bowl, workers=2, metrics=load).points)
    assert study.recommended() is None


@every_algorithm
def test_imported_rows_are_never_asked_and_may_lie_outside_the_bounds(method):
    earlier = drive(study_of(method), bowl, workers=2, most=6).points
    outside = [[x + 10 for x in point] for point in earlier[:2]]
    study = study_of(method, reload=True)
    study.add(*(Result(x, bowl(x)) for x in earlier + earlier[:1]), Result(outside[0], -99.0), Result(outside[1], None))
    trace = drive(study, bowl, workers=2)
    assert not set(map(tuple, earlier)) & set(map(tuple, trace.points))
    assert_kept(study, trace.points)
    assert trace.best_value > -99


@every_algorithm
def test_a_restart_with_open_trials_repeats_nothing(method):
    study = study_of(method, budget=24)
    points = drive(study, bowl, workers=2, most=8).points
    still_open = study.ask(2)
    study.checkpoint = Checkpoint(restarts=1)
    for trial in still_open + study.ask(2):
        study.tell(trial, bowl(trial.values))
        points.append(trial.values)
    assert_kept(study, points + drive(study, bowl, workers=2).points)


@every_algorithm
def test_settings_that_the_instrument_adjusted(method):
    study, points = study_of(method), []
    while trials := study.ask(2):
        for trial in trials:
            del study.pending[trial.id]
            actual = [round(x, 1) + 0.01 for x in trial.values]
            study.add(Result(actual, bowl(actual), asked=trial.values))
            points.append(trial.values)
    assert_kept(study, points)


@every_algorithm
def test_propose_is_pure(method):
    study = study_of(method)
    drive(study, bowl, most=8)
    saved = replace(study.checkpoint, state=copy.deepcopy(study.checkpoint.state))
    first, second = (
        study.driver.advance(study.checkpoint, study.history, Demand(2, np.empty((0, study.space.n))), 8)
        for _ in range(2)
    )
    assert study.checkpoint == saved
    assert json.dumps(first.checkpoint.state, allow_nan=False) == json.dumps(second.checkpoint.state)
    assert [c.point.tolist() for c in first.proposal.candidates] == [
        c.point.tolist() for c in second.proposal.candidates
    ]
