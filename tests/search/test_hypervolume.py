"""The hypervolume against moocore's."""

import moocore
import numpy as np
import pytest

from asktell_service.search import hypervolume as module
from asktell_service.search.hypervolume import Undominated, hypervolume, hypervolume_progress


def near_a_sphere(count, k, digits):
    rng = np.random.default_rng([count, k])
    rows = np.abs(rng.standard_normal((count, k)))
    return (rows / np.linalg.norm(rows, axis=1, keepdims=True) * rng.uniform(1, 1.3, (count, 1))).round(digits)


@pytest.mark.parametrize("k", [2, 3, 4, 5])
@pytest.mark.parametrize("digits", [1, 12])
def test_the_volume_after_each_row_is_exact_with_ties_and_rows_beyond_the_reference(k, digits):
    units = 10.0 ** np.arange(k)
    losses, reference = near_a_sphere(90, k, digits) * units, units
    expected = [moocore.hypervolume(losses[:count], ref=reference) for count in range(1, 91)]
    assert hypervolume_progress(losses, reference) == pytest.approx(expected)
    assert hypervolume(losses, reference) == pytest.approx(expected[-1])


def test_one_objective_and_no_rows():
    assert hypervolume_progress(np.array([[5.0], [1], [2], [0]]), np.array([3.0])).tolist() == [0, 2, 2, 3]
    assert hypervolume(np.zeros((0, 3)), np.ones(3)) == 0


@pytest.mark.parametrize("k", [2, 4, 9])
def test_where_exact_is_too_much_work_the_estimate_is_within_two_percent(k, monkeypatch):
    monkeypatch.setattr(module, "_exact_progress", lambda scaled: None)
    losses, reference = near_a_sphere(30, k, 12), np.full(k, 1.4)
    assert hypervolume(losses, reference) == pytest.approx(moocore.hypervolume(losses, ref=reference), rel=0.02)


@pytest.mark.parametrize("most_boxes", [np.inf, 20])
def test_the_boxes_are_disjoint_and_hold_what_is_not_dominated(most_boxes):
    losses, region = near_a_sphere(25, 4, 1), Undominated(np.ones(4), most_boxes)
    for row in losses:
        region.add(row)
    lower, upper = (region.rows[corner, np.arange(4)] for corner in region.corners())
    probes = np.random.default_rng(0).uniform(-0.2, 1, (2000, 1, 4))
    holders = ((lower < probes) & (probes < upper)).all(axis=2).sum(axis=1)
    free = ~(losses <= probes).all(axis=2).any(axis=1)
    assert len(region) <= most_boxes
    assert (holders == free).all() if most_boxes == np.inf else (holders <= free).all()
    assert holders.sum() > free.sum() / 2
