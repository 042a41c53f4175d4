"""The harness of the noisy benchmarks, and `auto` on a few of its problems."""

from pathlib import Path

import numpy as np
import pytest

from benchmarks.peers.noisy import Ours, run_in_batches, run_with_workers
from benchmarks.problems.noisy import Peaks, Table

ARYLATION = Path(__file__).parents[4] / "shared" / "data" / "arylation.csv"


@pytest.mark.parametrize("instance", range(4))
def test_the_top_of_an_edge_surface_is_outside_in_half_the_coordinates(instance):
    inner, edge = Peaks(instance), Peaks(instance, edge=True)
    assert inner.regret(inner.centres[0]) == pytest.approx(0, abs=1e-12)
    assert np.sum(np.abs(edge.centres[0] - 0.5) > 0.5) == edge.n // 2
    assert 0 <= edge.regret(edge.centres[0].clip(0, 1)) < 0.05


def test_leaving_noise_out_costs_nothing():
    regrets = []
    for noise in (True, None):
        surface = Peaks(1000)
        solver = Ours(surface.parameters, 40, 0, noise)
        run_in_batches(solver, surface.measure, 40)
        regrets.append(surface.regret(solver.recommended()))
    assert regrets[0] < 0.01
    assert regrets[1] == pytest.approx(regrets[0], rel=0.1)


def test_eight_workers_never_wait():
    surface = Peaks(1000)
    solver = Ours(surface.parameters, 40, 0, True)
    # One worker is busy throughout, and seven share the other 39 evaluations.
    assert run_with_workers(solver, surface.measure, np.array([5.5] + [1.0] * 39), 8) == 6
    assert surface.regret(solver.recommended()) < 0.02


@pytest.mark.skipif(not ARYLATION.exists(), reason="the arylation table is not at hand")
def test_the_arylation_reaches_99_in_most_runs():
    table = Table.read(ARYLATION)
    spent = [run_in_batches(Ours(table.parameters, 50, seed, None), table.measure, 50, 5, 99) for seed in range(6)]
    assert spent.count(None) <= 1
