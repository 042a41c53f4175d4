import numpy as np
import pytest
from scipy.spatial.distance import pdist
from scipy.stats import qmc

from asktell_service.algorithms.offline import OfflineStudy
from tests.support.offline_runs import box, drive, minimize, starting_at


@pytest.mark.parametrize("size", [1, 2, 7, 40, 450])
@pytest.mark.parametrize("parameters", [box((0, 1), (0, 1), (0, 1)), starting_at(0.31, 1, 0, low=0, high=1)])
@pytest.mark.parametrize("field", ["budget", "samples"])
def test_one_point_in_each_stratum_of_each_axis(size, parameters, field):
    fields = {"budget": size} if field == "budget" else {"options": {"samples": size}}
    points = np.array(minimize("latin-hypercube", sum, parameters, workers=9, **fields).points)
    for column in np.minimum(points * size, size - 1).astype(int).T:
        assert sorted(column) == list(range(size))


def test_levels_are_used_equally():
    parameters = [
        {"name": "solvent", "choices": ["a", "b", "c"], "start": "c"},
        {"name": "k", "type": "int", "low": 1, "high": 12, "start": 12},
    ]
    solvents, ks = zip(*minimize("latin-hypercube", lambda x: 0, parameters, budget=12).points, strict=True)
    assert sorted(solvents) == sorted("abc" * 4)
    assert sorted(ks) == list(range(1, 13))


@pytest.mark.parametrize(("size", "n"), [(20, 2), (50, 5), (100, 10)])
def test_it_is_better_spread_than_the_best_of_twenty_plain_designs(size, n):
    ours = minimize("latin-hypercube", sum, box(*[(0, 1)] * n), budget=size, workers=size).points
    plain = [qmc.LatinHypercube(n, seed=seed).random(size) for seed in range(20)]
    assert pdist(ours).min() > max(pdist(design).min() for design in plain)


def test_a_raised_budget_is_spent_on_a_second_design():
    first = minimize("latin-hypercube", sum, box((0, 1)), budget=6).study
    second = OfflineStudy(algorithm="latin-hypercube", parameters=box((0, 1)), budget=10)
    second.add(*first.results)
    second.checkpoint, second.spent = first.checkpoint, first.spent
    assert sorted(int(4 * x) for (x,) in drive(second, sum).points) == [0, 1, 2, 3]
