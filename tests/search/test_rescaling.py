"""Starts and bounds that say nothing of a parameter's size, and whole numbers too large for rounding error."""

import numpy as np
import pytest

from asktell_service.algorithms.offline import OfflineStudy
from asktell_service.algorithms.registry import ALGORITHMS
from asktell_service.errors import Invalid
from asktell_service.search.sequential.local_method import LocalMethod
from tests.compatibility.record import connect

LOCAL = ["auto", "quadratic-model", "cma-es"]
LOCAL += [name for name, algorithm in ALGORITHMS.items() if issubclass(algorithm, LocalMethod)]

# The fields of x and of y, and the unit in which x is of size 1.
CASES = {
    "tiny start": ({"start": 1e-9}, {"start": 1}, 1),
    "rounded zero": ({"start": 0.1 + 0.2 - 0.3}, {"start": 1}, 1),
    "nanometres": ({"start": 1e-9}, {"start": 1}, 1e-9),
    "nanometres below a bound": ({"start": -1e-9, "high": 0}, {"start": 1}, -1e-9),
    "far bounds": ({"start": 1, "low": -1e12, "high": 1e12}, {"start": 1, "low": -1e20, "high": 1e20}, 1),
    "far bounds alone": ({"low": -1e20, "high": 1e20}, {"low": -1e12, "high": 1e12}, 1),
    "one far bound": ({"low": 0, "high": 1e20}, {"start": 1, "low": -1e20}, 1),
    "a vast range that is meant": ({"low": 0, "high": 1e20}, {"low": -3, "high": 3}, 1e19),
}


def study_of(x, y, **fields):
    return OfflineStudy(parameters=[{"name": "x", **x}, {"name": "y", **y}], **{"noise": False, **fields})


def bowl(x, y, unit=1):
    return (x / unit - 2) ** 2 + (y + 1) ** 2


def run(study, function, count=1, enough=-np.inf):
    asked = []
    while not (study.history.best and study.history.best.value < enough) and (trials := study.ask(count)):
        for trial in trials:
            asked.append(tuple(trial.values))
            study.tell(trial, function(*trial.values))
    return asked


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("algorithm", LOCAL)
def test_every_local_method_finds_the_minimum(algorithm, case):
    x, y, unit = CASES[case]
    study = study_of(x, y, algorithm=algorithm, budget=150)
    asked = run(study, lambda x, y: bowl(x, y, unit), enough=1e-5)
    assert bowl(*study.recommended(), unit) < 1e-5
    assert len(set(asked)) == len(asked)
    if abs(unit) < 1:
        assert max(abs(x) for x, _ in asked) < 1e-7


@pytest.mark.parametrize("count", [1, 3])
def test_a_server_that_restarts_at_every_ask_asks_the_same(count):
    x, y, _ = CASES["one far bound"]
    first, second = (run(study_of(x, y, budget=30, reload=reload), bowl, count) for reload in (False, True))
    assert first == second
    assert len(first) == 30


def test_the_budget_holds_while_steps_are_sized():
    study = study_of(*CASES["far bounds alone"][:2], budget=4)
    assert len(run(study, bowl, count=3)) == 4
    assert study.stop.code == "budget"


def test_a_far_bound_still_holds():
    study = study_of({"start": 1, "low": -1e7, "high": 1e7}, {"start": 1}, algorithm="nelder-mead", budget=300)
    asked = run(study, lambda x, y: (x - y) ** 2 - x - y)
    assert max(x for x, _ in asked) == 1e7


@pytest.mark.parametrize("noise", [True, None, 0.1])
def test_noise_does_not_shrink_a_range_that_is_meant(noise):
    rng = np.random.default_rng(0)
    study = study_of({"low": 0, "high": 1e9}, {"low": -3, "high": 3}, algorithm="hooke-jeeves", noise=noise, budget=40)
    run(study, lambda x, y: bowl(x, y, 3e8) + 0.1 * rng.standard_normal())
    assert bowl(*study.recommended(), 3e8) < 0.5


@pytest.mark.parametrize(("unit", "stop"), [(1, "unresolved"), (1e11, "converged")])
def test_a_search_of_the_whole_range_admits_what_it_could_not_resolve(unit, stop):
    parameters = [{"name": "x", "low": -1e12, "high": 1e12}]
    study = OfflineStudy(parameters=parameters, algorithm="direct", noise=False, options={"tolerance": 1e-3})
    run(study, lambda x: abs(x / unit - 2))
    assert study.stop.code == stop


@pytest.mark.parametrize("low", [10**15, 2**53 - 20, -(2**53)])
@pytest.mark.parametrize("algorithm", ["auto", "random", "latin-hypercube", "direct"])
def test_every_large_whole_number_is_tried(algorithm, low):
    parameters = [{"name": "k", "type": "int", "low": low, "high": low + 20}]
    study = OfflineStudy(parameters=parameters, algorithm=algorithm, noise=False, budget=50)
    assert sorted(run(study, lambda k: (k - low - 7) ** 2)) == [(low + k,) for k in range(21)]
    assert (study.stop.code, study.recommended()) == ("exhausted", [low + 7])


def test_neighbouring_large_choices_are_told_apart():
    study = OfflineStudy(parameters=[{"name": "k", "choices": [10**15, 10**15 + 1], "start": 10**15 + 1}], noise=False)
    assert run(study, float) == [(10**15 + 1,), (10**15,)]


@pytest.mark.parametrize(
    "fields",
    [{"choices": [1, 2**60 + 3]}, {"type": "int", "start": 2**60 + 3}, {"type": "int", "low": 0, "high": 2**53 + 1}],
)
def test_a_whole_number_that_would_be_rounded_is_refused(fields):
    with pytest.raises(Invalid, match="too many digits"):
        OfflineStudy(parameters=[{"name": "k", **fields}])


def test_a_served_study_carries_on_after_its_bounds_change(tmp_path):
    with connect(tmp_path / "asktell.db") as api:
        study = api.create([{"name": name, "low": -1e20, "high": 1e20} for name in "xy"], algorithm="kriging")
        for patch in ({"name": "x", "high": 1e15}, {"name": "y", "low": -5, "high": 5}, None):
            for _ in range(9):
                trial = study.take()
                study.tell(trial["id"], bowl(*trial["x"]))
            if patch:
                study.post("update", parameters=[patch])
        assert bowl(*study.get()["recommended"]["x"]) < 0.05
        assert not study.events("error")
