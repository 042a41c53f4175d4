"""The local methods under `sum` rules: never outside, and down to optima on faces and corners."""

import random

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from asktell_service.algorithms.offline import OfflineStudy
from asktell_service.algorithms.registry import ALGORITHMS
from asktell_service.errors import Invalid
from asktell_service.search.driver import Checkpoint
from asktell_service.search.measurement import Measurement
from tests.support.offline_runs import box, drive, minimize
from tests.support.rules import KINDS, broken, params_of, ruled_study

MODELS = ["quadratic-model", "cma-es"]
DIRECT = ["coordinate-search", "hooke-jeeves", "nelder-mead", "multidirectional-search", "mads"]
every_method = pytest.mark.parametrize("algorithm", MODELS + DIRECT)


def shares(count, **fields):
    return [{**parameter, **fields} for parameter in box(*[(0, 1)] * count)]


def total(count, **limits):
    return {"sum": [f"x{i}" for i in range(count)], **(limits or {"equals": 1})}


def distance_to(*target):
    return lambda x: sum((a - b) ** 2 for a, b in zip(x, target, strict=True))


def solve(algorithm, function, parameters, rules, budget=60, **fields):
    trace = minimize(algorithm, function, parameters, rules=rules, budget=budget, noise=False, **fields)
    definition = {"parameters": parameters, "rules": rules}
    assert not [point for point in trace.points if broken(definition, params_of(definition, point))]
    return trace


def uneven_course(definition, seed, budget=14, **fields):
    """Batches of any size told in any order, with failures and a restart. Returns all that is asked or recommended."""
    study, chance = OfflineStudy(**definition, budget=budget, **fields), random.Random(seed)
    target = [chance.uniform(-1, 2) for _ in definition["parameters"]]
    asked, running = [], []
    while study.stop is None:
        if study.spent >= budget // 2 and not study.checkpoint.restarts:
            study.checkpoint = Checkpoint(restarts=1)
        trials = study.ask(chance.randint(1, 3))
        asked += [trial.values for trial in trials]
        running += trials
        chance.shuffle(running)
        for _ in range(min(chance.randint(1, 4), len(running))):
            trial = running.pop()
            numbers = [ord(value) % 3 if isinstance(value, str) else value for value in trial.values]
            study.tell(trial, None if chance.random() < 0.1 else distance_to(*target)(numbers), {"load": sum(numbers)})
    return asked + [recommended for recommended in [study.recommended()] if recommended]


def studies_for(algorithm):
    return ruled_study(features=("sum",), kinds=tuple(k for k in KINDS if k != "words" or algorithm not in DIRECT))


@pytest.mark.slow
@every_method
@settings(derandomize=True, max_examples=5, deadline=None, database=None, suppress_health_check=list(HealthCheck))
@given(st.data())
def test_no_point_breaks_a_rule_and_a_reload_changes_none(algorithm, data):
    (definition, _), seed = data.draw(studies_for(algorithm)), data.draw(st.integers(0, 99))
    fields = {"algorithm": algorithm, "constraints": [{"metric": "load", "max": 3}] * (seed % 2)}
    points = uneven_course(definition, seed, **fields)
    assert points
    assert not [point for point in points if broken(definition, params_of(definition, point))]
    assert points == uneven_course(definition, seed, reload=True, **fields)


@pytest.mark.parametrize("algorithm", MODELS)
def test_a_state_without_an_ordered_axis_is_read_back(algorithm):
    words = [{"name": f"x{i}", "choices": ["a", "b", "c"]} for i in range(3)]
    assert len(uneven_course({"parameters": words}, 0, algorithm=algorithm, reload=True)) > 7


@pytest.mark.parametrize("algorithm", ["auto", *MODELS, *DIRECT])
def test_an_optimum_on_a_face_has_exact_zeros(algorithm):
    trace = solve(algorithm, distance_to(0.83, 0.57, -0.3, -0.1), shares(4), [total(4)], budget=50)
    assert trace.best_point == [pytest.approx(0.63, abs=0.01), pytest.approx(0.37, abs=0.01), 0, 0]


@every_method
def test_it_leaves_a_corner_where_more_faces_meet_than_it_has_dimensions(algorithm):
    parameters = [{**p, "high": 0.5, "start": start} for p, start in zip(shares(4), [0.5, 0.5, 0, 0], strict=True)]
    trace = solve(algorithm, distance_to(0.9, -0.3, -0.3, 0.9), parameters, [total(4)], budget=25)
    assert trace.best_point == [0.5, 0, 0, 0.5]


@every_method
def test_it_follows_a_face_along_which_no_axis_descends(algorithm):
    parameters = [{**p, "start": start} for p, start in zip(shares(2), [0.9, 0.05], strict=True)]
    trace = solve(algorithm, distance_to(0.6, 0.9), parameters, [{"sum": {"x0": 1, "x1": 2}, "max": 1}], budget=40)
    assert trace.best_point == pytest.approx([0.32, 0.34], abs=0.01)


@every_method
def test_a_mixture_on_steps(algorithm):
    trace = solve(algorithm, distance_to(0.8, 0.6, -0.2), shares(3, step=0.05), [total(3)], budget=22)
    assert trace.best_point == [0.6, 0.4, 0]


@pytest.mark.parametrize("algorithm", ["quadratic-model", "cma-es", "mads"])
def test_a_learned_constraint_within_a_mixture(algorithm):
    limit = {"constraints": [{"metric": "size", "max": 0.25}], "metrics": lambda x: {"size": x[0] ** 2}}
    trace = solve(algorithm, distance_to(1, 0.5, -0.5), shares(3), [total(3)], budget=40, **limit)
    assert trace.best_point == [pytest.approx(0.5, abs=0.01), pytest.approx(0.5, abs=0.01), 0]


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ["quadratic-model", "cma-es", "hooke-jeeves", "nelder-mead"])
def test_a_trace_ingredient_on_a_logarithmic_scale(algorithm):
    def misfit(x):
        return float((np.log(np.divide(x, [0.9, 0.097, 0.003])) ** 2).sum())

    trace = solve(algorithm, misfit, shares(3, low=1e-4, log=True), [total(3)], budget=45)
    assert trace.best_point == pytest.approx([0.9, 0.097, 0.003], rel=0.1)


@pytest.mark.parametrize(
    "rules",
    [[total(4, min=1), total(4, max=1)], [total(4, min=0.9999, max=1)]],
    ids=["an equality in two rules", "a thin slab"],
)
def test_the_descent_spends_little_on_a_direction_without_room(rules):
    trace = solve("quadratic-model", distance_to(0.7, 0.5, 0.4, -0.2), shares(4), rules, budget=25)
    assert trace.best_point == pytest.approx([0.5, 0.3, 0.2, 0], abs=1e-4)


def test_results_off_the_equality_do_not_mislead_the_descent():
    study = OfflineStudy(algorithm="quadratic-model", parameters=shares(3), rules=[total(3)], budget=15)
    function = distance_to(0.9, 0.7, 0.6)
    study.add(*(Measurement(row, function(row)) for row in np.random.default_rng(0).random((60, 3)).tolist()))
    assert drive(study, function).best_point == pytest.approx([0.5, 0.3, 0.2], abs=1e-4)


@every_method
def test_rules_that_leave_one_point(algorithm):
    rules = [total(2), {"sum": {"x0": 1, "x1": -3}, "equals": 0}]
    trace = solve(algorithm, sum, shares(2), rules)
    assert trace.points == [pytest.approx([0.75, 0.25])]


def test_a_given_simplex_has_a_vertex_fewer_for_each_equality():
    corners = [[1, 0, 0], [0, 1, 0], [0, 0, 1]]
    assert solve("nelder-mead", sum, shares(3), [total(3)], 3, options={"simplex": corners}).points == corners
    with pytest.raises(Invalid, match="breaks a rule"):
        solve("nelder-mead", sum, shares(3), [total(3)], options={"simplex": [*corners[:2], [0, 0, 0]]})


@pytest.mark.parametrize("algorithm", [name for name, method in ALGORITHMS.items() if "sum" not in method.honours])
def test_the_other_methods_name_those_that_can(algorithm):
    with pytest.raises(Invalid, match="cannot honour a `sum` rule") as refusal:
        OfflineStudy(algorithm=algorithm, parameters=shares(3), rules=[total(3)])
    assert all(name in refusal.value.detail for name in MODELS + DIRECT)
