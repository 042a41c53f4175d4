import numpy as np
import pytest

from asktell_service.algorithms.direct_search.progressive_barrier import Barrier, Entry
from benchmarks.problems.classical import KINKED
from tests.support.offline_runs import box, minimize, starting_at

POLL_ONLY = {"search": False}


def largest(x):
    return max(map(abs, x))


@pytest.mark.parametrize("options", [{}, POLL_ONLY])
def test_it_passes_the_kink_that_stops_coordinate_search(options):
    assert minimize("mads", largest, starting_at(1, 1), options=options, budget=400).best_value < 1e-6


def test_a_poll_along_the_axes_does_not():
    trace = minimize("mads", largest, starting_at(1, 1), options={**POLL_ONLY, "directions": "coordinate"})
    assert trace.best_point == [1, 1]


def test_polls_are_orthogonal_shrink_by_halves_and_turn():
    polls = np.array(minimize("mads", largest, starting_at(0, 0, 0, scale=1), options=POLL_ONLY).points[1:])
    polls = polls.reshape(-1, 6, 3)
    np.testing.assert_allclose(np.abs(polls).max(axis=2).T, [0.5 ** np.arange(len(polls))] * 6)
    directions = polls / np.linalg.norm(polls, axis=2, keepdims=True)
    for poll in directions:
        np.testing.assert_allclose(poll @ poll.T, np.kron(np.eye(3), [[1, -1], [-1, 1]]), atol=2e-3)
    targets = np.random.default_rng(0).normal(size=(200, 3))
    nearest = (directions.reshape(-1, 3) @ targets.T / np.linalg.norm(targets, axis=1)).max(axis=0)
    assert nearest.min() > np.cos(np.radians(30))


@pytest.mark.parametrize("name", ["CB2", "crescent", "Mifflin 2"])
def test_kinked_problems(name):
    function, start, minimum = KINKED[name]
    trace = minimize("mads", lambda x: function(np.array(x)), starting_at(*start), budget=250)
    assert trace.best_value < minimum + 1e-3


def test_integers_beside_continuous_parameters():
    def function(x):
        return (x[0] - 0.1 * x[2]) ** 2 + (x[1] + x[0]) ** 2 + (x[2] - 13.3) ** 2

    trace = minimize(
        "mads", function, [*box((-3, 3), (-3, 3)), {"name": "k", "type": "int", "low": 0, "high": 99}], budget=150
    )
    assert trace.best_point == pytest.approx([1.3, -1.3, 13], abs=1e-4)


@pytest.mark.parametrize(
    ("measured", "verdict", "incumbents"),
    [
        ([(4, 0)], "dominating", [(4, 0), (2, 3)]),
        ([(1, 0)], "dominating", [(1, 0)]),
        ([(2, 2), (0, 9)], "dominating", [(5, 0), (2, 2)]),
        ([(3, 2), (4, 1)], "improving", [(5, 0), (3, 2)]),
        ([(6, 0), (6, 1), (0, 4), (np.inf, np.inf)], "unsuccessful", [(5, 0), (2, 3)]),
    ],
)
def test_the_progressive_barrier(measured, verdict, incumbents):
    origin = np.zeros(1)
    before = Barrier(Entry(origin, 5, 0), Entry(origin, 2, 3))
    after, found = before.after([Entry(origin, *pair) for pair in measured])
    assert (found, [(entry.value, entry.violation) for entry in after.incumbents]) == (verdict, incumbents)
