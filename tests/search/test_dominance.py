"""Fronts and ranks against a comparison of all pairs."""

import numpy as np
import pytest

from asktell_service.search import dominance
from asktell_service.search.dominance import balanced, non_dominated, ranks


def dominates(losses):
    return (losses[:, None] <= losses).all(axis=2) & (losses[:, None] < losses).any(axis=2)


@pytest.mark.parametrize("k", [1, 2, 3, 4, 7])
@pytest.mark.parametrize("levels", [2, 6, 1000])
def test_the_front_and_the_ranks_agree_with_all_pairs(k, levels, monkeypatch):
    monkeypatch.setattr(dominance, "FEW_PAIRS", 30)
    rng = np.random.default_rng([k, levels])
    for count in (0, 1, 2, 150):
        losses = rng.integers(levels, size=(count, k)).astype(float)
        losses[:, -1] -= losses[:, :-1].sum(axis=1)  # a trade-off, so that the front is large
        beats = dominates(losses)
        assert non_dominated(losses).tolist() == (~beats.any(axis=0)).tolist()
        found = ranks(losses)
        assert found.tolist() == np.where(beats, found[:, None] + 1, 0).max(axis=0, initial=0).tolist()


def test_the_balanced_member_ignores_units_and_dominated_rows():
    losses = np.array([[0, 10], [1, 6], [3, 3], [10, 0], [3, 3], [4, 900]], float)
    assert balanced(losses) == balanced(losses * [1e9, 1e-9] + [5, 0]) == balanced(losses[:4]) == 2
    assert balanced(np.ones((3, 2))) == 0
