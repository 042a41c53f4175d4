"""The points of one proposal, and the ways to fill it that need no model."""

import numpy as np

from asktell_service.algorithms.kriging.features import FeatureMap
from asktell_service.search.algorithm import Candidate, Problem
from asktell_service.search.arrays import Mask, Matrix, Vector
from asktell_service.search.history import History
from asktell_service.search.sampling import Novelty, fresh_points

SMALLEST_DESIGN, LARGEST_DESIGN = 5, 30
# The share of the box that a step keeps from the walls, unless the response improves toward them.
MARGIN = 0.1
# A batch gets at most so many points that are each sought with all the others in mind.
MOST_SOUGHT = 64
MOST_FANTASIES = 100
TRIES, GAP_TRIES = 10, 50


class Batch:
    """Each point is admitted only if it may be asked."""

    def __init__(self, novelty: Novelty, count: int) -> None:
        self.novelty, self.count = novelty, count
        self.candidates: list[Candidate] = []

    @property
    def missing(self) -> int:
        return self.count - len(self.candidates)

    def take_first(self, ranked: Matrix, why: str, *, repeat: bool = False) -> Vector | None:
        for point in ranked:
            new = self.novelty.admit(point)
            if new or repeat:
                self.candidates.append(Candidate(point, why if new else "replicate"))
                return point
        return None


def design_size(problem: Problem) -> int:
    size = min(int((~problem.space.unordered).sum()) + 3, LARGEST_DESIGN)
    return max(SMALLEST_DESIGN, size if problem.budget is None else min(size, problem.budget // 3))


def results_differ(history: History, rows: Mask | bool = True) -> bool:
    """In a response or in violation. Until they do, a model has nothing to fit, and the design goes on."""
    results = np.column_stack([history.responses, history.violations])[np.isfinite(history.values) & rows]
    return bool((results != results[:1]).any())


def fill_design(problem: Problem, batch: Batch, history: History, pending: Matrix, rng: np.random.Generator) -> None:
    """The centre, once more if that shows how large the noise is, then points spread over the space."""
    space, feature_map = problem.space, FeatureMap(problem.space, history)
    known = np.vstack([history.points[-MOST_FANTASIES:], pending[-MOST_FANTASIES:]])
    size = max(design_size(problem), batch.count)
    for _ in range(min(batch.missing, MOST_SOUGHT)):
        if not len(known) and not (space.unordered & ~space.pinned).any():
            point = batch.take_first(space.centre[None], "design")
        elif len(known) == 1 and problem.noise is True and not space.discrete.any() and space.contains(known[0]):
            point = batch.take_first(space.project(known), "design", repeat=True)
        elif len(known) >= size and not space.discrete.any():
            # The hypercube is full, and nothing has shown yet. The widest gap is where most could hide.
            tries = feature_map.from_unit(rng.random((GAP_TRIES, space.n)), MARGIN)
            point = batch.take_first(farthest_first(feature_map, tries, known), "design")
        else:
            tries = _in_emptiest_slices(feature_map, known, size, rng)
            point = batch.take_first(farthest_first(feature_map, tries, known), "design")
        if point is None:
            return
        known = np.vstack([known, point])


def fill_rest(problem: Problem, batch: Batch, history: History, rng: np.random.Generator) -> None:
    """Random points, and where a noisy study has used up its space, replicates."""
    batch.candidates += [Candidate(p, "design") for p in fresh_points(problem.space, batch.novelty, rng, batch.missing)]
    if problem.noisy and batch.missing:
        points = FeatureMap(problem.space, history).draw(rng, batch.missing)
        batch.candidates += [Candidate(point, "replicate") for point in points]


def farthest_first(feature_map: FeatureMap, points: Matrix, known: Matrix) -> Matrix:
    """The points by their distance from the nearest known one. Choices are as far apart as their descriptors say."""
    lower, spans = feature_map.lower, feature_map.spans
    offsets = ((points - lower) / spans)[:, None] - (known - lower) / spans
    squares = np.where(feature_map.space.unordered, offsets != 0, offsets**2)
    for axis, (coordinates, shares) in feature_map.space.embeddings().items():
        new, old = (coordinates.take(rows[:, axis].astype(int), axis=0, mode="clip") for rows in (points, known))
        squares[..., axis] *= 1 - shares.sum() + (new[:, None] - old) ** 2 @ shares
    return points[np.argsort(-squares.sum(axis=2).min(axis=1, initial=np.inf))]


def _in_emptiest_slices(feature_map: FeatureMap, known: Matrix, size: int, rng: np.random.Generator) -> Matrix:
    """Some points that would each extend a Latin hypercube of `size` slices around the known points.

    An unordered axis has a slice for each choice, so that all are used equally often.
    """
    space = feature_map.space
    taken = (known - feature_map.lower) / feature_map.width
    slices = np.where(space.unordered, space.levels, np.minimum(space.levels, size)).astype(int)
    chosen = []
    for column, count in zip(taken.T, slices.tolist(), strict=True):
        occupied = np.bincount((column.clip(0, 1 - 1e-9) * count).astype(int), minlength=count)
        emptiest = np.flatnonzero(occupied == occupied.min())
        chosen.append(emptiest[rng.integers(len(emptiest), size=TRIES)])
    return feature_map.from_unit((np.column_stack(chosen) + rng.random((TRIES, space.n))) / slices, MARGIN)
