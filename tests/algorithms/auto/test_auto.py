"""Which search `auto` chooses, and that the choice pays."""

import math
import random
from dataclasses import replace

import numpy as np
import pytest

from asktell_service.algorithms.offline import OfflineStudy
from asktell_service.search.algorithm import Demand
from asktell_service.search.history import Result
from tests.support.offline_runs import box, drive, minimize, rosenbrock

PLANE = box((-2, 3), (-2, 3))


def bowl(x):
    return (x[0] - 1) ** 2 + 3 * (x[1] + 0.3) ** 2 + (x[0] - 1) * (x[1] + 0.3)


def test_finding_out_that_there_is_no_noise_costs_one_evaluation():
    declared, unknown = (minimize("auto", bowl, PLANE, budget=20, noise=noise) for noise in (False, None))
    assert "noise test" not in declared.whys
    assert unknown.whys[:3] == ["first point", "noise test", "first step"]
    assert unknown.evaluations_to(1e-4) <= declared.evaluations_to(1e-4) + 1 < 20
    assert "treated as repeatable" in unknown.study.events[0]
    assert unknown.study.recommended() == unknown.best_point


@pytest.mark.parametrize("jump", [lambda x: x[0] > 0.5, lambda x: x[0] <= 0.5])
def test_a_jump_at_the_centre_is_not_noise(jump):
    trace = minimize("auto", lambda x: bowl(x) + 5 * jump(x), PLANE, budget=25)
    assert trace.points[0] == trace.points[1] == [0.5, 0.5]
    assert trace.whys.count("noise test") == 1
    assert "model step" in trace.whys
    assert not any("noisy" in event for event in trace.study.events)


def test_a_later_differing_replicate_makes_the_study_noisy():
    study = OfflineStudy(parameters=PLANE)
    drive(study, bowl, most=15)
    assert study.checkpoint.state["settled"]
    study.add(Result([0.5, 0.5], bowl([0.5, 0.5]) + 0.3))
    assert study.driver.recommend(study.checkpoint, study.history).uncertainty > 0
    study.ask()
    assert "treated as noisy" in study.events[-1]


@pytest.mark.parametrize(("stored", "error"), [(True, 0), (True, 0.3), (False, 0.3)])
def test_a_verdict_of_the_first_release_is_examined_again(stored, error):
    study = OfflineStudy(parameters=PLANE)
    study.add(*(Result(x, bowl(x)) for x in ([0.5, 0.5], [0.5 + 1e-8, 0.5], [2, 0], [0, 2], [-1, 1])))
    study.checkpoint = replace(study.checkpoint, state={"noisy": stored, "settled": True}, version=1)
    (trial,) = study.ask()
    assert trial.why == "noise test"
    study.tell(trial, bowl(trial.values) + error)
    study.ask()
    assert study.checkpoint.state["noisy"] == (error > 0)


def test_an_instrument_that_never_sets_the_same_twice_is_tested_three_times():
    study, chance, whys = OfflineStudy(parameters=PLANE), random.Random(0), []
    for _ in range(12):
        (trial,) = study.ask()
        actual = [value + chance.gauss(0, 0.01) for value in trial.values]
        del study.pending[trial.id]
        study.add(Result(actual, bowl(actual), asked=trial.values))
        whys.append(trial.why)
    assert whys.count("noise test") == 3


@pytest.mark.parametrize("noise", [True, None])
def test_noise_goes_to_kriging_and_the_model_recommends(noise):
    chance = random.Random(0)
    trace = minimize("auto", lambda x: bowl(x) + chance.gauss(0, 0.2), PLANE, budget=25, noise=noise)
    assert {*trace.whys[-5:]} <= {"improve", "pinpoint", "confirm the top", "replicate", "noise test"}
    study = trace.study
    assert study.driver.recommend(study.checkpoint, study.history).uncertainty > 0
    assert bowl(study.recommended()) < 0.2


def test_a_converged_search_goes_on_to_a_better_valley():
    def two_wells(x):
        return -math.exp(-(math.dist(x, (0.7, 0.4)) ** 2)) - 2 * math.exp(-2 * math.dist(x, (-1.3, 2.2)) ** 2)

    assert minimize("quadratic-model", two_wells, PLANE).best_value > -1.1
    trace = minimize("auto", two_wells, PLANE, budget=200, noise=False)
    assert trace.best_value < -2
    assert len(trace.points) == 200
    assert any("a better optimum" in event for event in trace.study.events)


def test_effects_that_add_up_are_searched_axis_by_axis():
    def ripples(x):
        return sum(z * z + 10 * (1 - math.cos(2 * math.pi * z)) for z in np.subtract(x, [3.1, -2.2, 1.7]))

    assert minimize("auto", ripples, box(*[(-5, 5)] * 3), budget=300, noise=False).best_value < 1e-6


def test_entangled_effects_cost_one_probe_per_axis():
    trace = minimize("auto", bowl, PLANE, budget=60, noise=False)
    assert trace.whys.count("scan an axis") == 2


def test_plateaus_go_to_the_evolution_strategy():
    trace = minimize("auto", lambda x: bowl(np.round(x, 1)) + 0.01 * round(x[0] * x[1]), PLANE, budget=70, noise=False)
    assert "promising sample" in trace.whys


def test_choices_are_compared_by_kriging_and_then_refined():
    def response(x):
        return {"a": 1, "b": 0.3, "c": 0}[x[0]] + bowl([x[1] - 0.2 * "abc".index(x[0]), x[2]])

    trace = minimize("auto", response, [{"name": "solvent", "choices": list("abc")}, *PLANE], budget=65)
    assert trace.best_point == ["c", pytest.approx(1.4, abs=1e-4), pytest.approx(-0.3, abs=1e-4)]


def test_without_a_budget_it_says_what_it_does_and_ends_and_a_budget_reopens_it():
    study = OfflineStudy(parameters=PLANE, noise=False)
    drive(study, bowl, most=60)
    advance = study.driver.advance(study.checkpoint, study.history, Demand(1, np.empty((0, 2))), study.spent)
    assert advance.proposal.activity.startswith("An optimum has been found. Looking for a better one")
    drive(study, bowl, most=300)
    assert study.stop.code == "converged"

    reopened = OfflineStudy(parameters=PLANE, noise=False, budget=1_000)
    reopened.add(*study.results)
    reopened.checkpoint = study.checkpoint
    assert len(reopened.ask(3)) == 3


@pytest.mark.parametrize(
    "function",
    [rosenbrock, lambda x: bowl(np.round(x, 1)), lambda x: sum(z * z - math.cos(9 * z) for z in x)],
    ids=["restarts", "evolution", "scan"],
)
def test_uneven_workers_never_wait_and_a_reload_changes_nothing(function):
    def points(reload):
        study, chance = OfflineStudy(parameters=PLANE, budget=220, reload=reload), random.Random(0)
        running, asked = [], []
        while (wanted := min(6 - len(running), 220 - len(asked))) > 0:
            trials = study.ask(wanted)
            assert len(trials) == wanted
            running, asked = running + trials, asked + [trial.values for trial in trials]
            chance.shuffle(running)
            for _ in range(min(chance.randint(1, 3), len(running))):
                trial = running.pop()
                study.tell(trial, function(trial.values))
        return asked

    assert points(reload=True) == points(reload=False)


@pytest.mark.parametrize("seed", range(4))
def test_parameters_that_the_value_ignores_are_not_mistaken_for_noise(seed):
    trace = minimize("auto", lambda x: 5 + x[0], box(*[(-2, 3)] * 4), budget=8, seed=seed)
    assert "treated as repeatable" in trace.study.events[0]
