"""The points that one ask chooses from. The sizes were tuned on the tuning problems of the trade-off suite."""

import numpy as np

from asktell_service.algorithms.kriging.features import FeatureMap
from asktell_service.algorithms.kriging.maximizer import Acquisition, first_pool, is_searched_whole, refine
from asktell_service.algorithms.pareto.variation import mutants, offspring
from asktell_service.search.arrays import Matrix

CHILDREN = 400
# A choice makes the others worth less, so only those that were the best before are judged again.
JUDGED_AGAIN = 150
ROUNDS, PARENTS, MUTANTS = 5, 4, 48
# The sizes of mutations in the first round, in shares of the box, and how they shrink from round to round.
SIZES, SHRINKING = (0.05, 1.5), 0.45
# Where rules make it dear to find the nearest allowed point, there are fewer rounds.
RULED_ROUNDS = 2


def starting_points(feature_map: FeatureMap, leaders: Matrix, rng: np.random.Generator) -> Matrix:
    """Draws from the whole domain, and children of the leaders."""
    few = feature_map.space.project(rng.permutation(leaders)[:5])
    points = first_pool(feature_map, few, rng)
    if is_searched_whole(feature_map) or feature_map.space.listing is not None:
        return points
    mothers, fathers = leaders[rng.integers(len(leaders), size=(2, CHILDREN))]
    return np.vstack([points, offspring(feature_map, mothers, fathers, rng)])


class Pool:
    def __init__(self, feature_map: FeatureMap, points: Matrix, rng: np.random.Generator) -> None:
        self._feature_map, self._points, self._rng = feature_map, points, rng
        self._values = np.full(len(points), np.inf)  # as last judged

    def ranked(self, acquisition: Acquisition) -> Matrix:
        """The best first, after a search around the best. The acquisition must not have risen since the last call."""
        feature_map, rng = self._feature_map, self._rng
        fresh = np.zeros(len(self._points), bool)
        while not fresh[np.argsort(-self._values)[:PARENTS]].all():
            stale = np.flatnonzero(~fresh)
            stale = stale[np.argsort(-self._values[stale])[: max(JUDGED_AGAIN, np.isposinf(self._values).sum())]]
            self._values[stale], fresh[stale] = np.nan_to_num(acquisition(self._points[stale]), nan=-1e300), True
        if feature_map.space.listing is not None and not is_searched_whole(feature_map):
            return np.vstack([refine(feature_map, acquisition, self._best(PARENTS), rng, rounds=1), self._best()])
        rounds = 0 if is_searched_whole(feature_map) else RULED_ROUNDS if feature_map.space.tied.any() else ROUNDS
        for round_ in range(rounds):
            parents = self._best(PARENTS if round_ < 2 else 2)
            shrunk = SHRINKING**round_
            more = mutants(
                feature_map,
                np.resize(parents, (MUTANTS, parents.shape[1])),
                (SIZES[0] * shrunk**2, SIZES[1] * shrunk),
                rng,
            )
            self._points = np.vstack([self._points, more])
            self._values = np.append(self._values, np.nan_to_num(acquisition(more), nan=-1e300))
        return self._best()

    def _best(self, count: int | None = None) -> Matrix:
        return self._points[np.argsort(-self._values, kind="stable")[:count]]
