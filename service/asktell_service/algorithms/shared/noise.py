"""Finds out whether measurements are noisy, at the cost of one evaluation.

Two points a hundred-millionth of a step apart give all but the same value of any repeatable function, however
rugged. If their values differ by a visible share of what a whole step changes, the difference is noise.
"""

from typing import NamedTuple

import numpy as np

from asktell_service.search.algorithm import Problem
from asktell_service.search.arrays import Matrix, Vector
from asktell_service.search.history import History
from asktell_service.search.sampling import Novelty
from asktell_service.search.space import Domain

TWIN_STEP = 1e-8
# Points this close on every axis, in first steps, are twins. Coarser steps leave no room for one.
TWIN_REACH = 1e-6
# Twins that differ by more than this share of the usual change are noisy.
VISIBLE_SHARE = 1e-4
# Until other points show the usual change, the twins' own size stands in for it, with this share.
VISIBLE_SHARE_OF_SIZE = 1e-6
YARDSTICKS = 3
# Equal readings prove little: the display may round, or the response be flat there. Try elsewhere, this often.
TRIES = 3
ROWS_BETWEEN_TRIES = 6


class NoiseVerdict(NamedTuple):
    noisy: bool | None  # None: not known yet or, when settled, not to be tested in this space
    settled: bool
    probe: Vector | None = None  # the point to ask for next, if the test needs one
    deviation: float | None = None  # a rough standard deviation, where twins differed


def judge_noise(problem: Problem, history: History, pending: Matrix) -> NoiseVerdict:
    """What the declaration says, else what the results say so far. Replicates in imported data count as twins."""
    if problem.noise is not None:
        return NoiseVerdict(problem.noisy, settled=True)
    rows = np.flatnonzero(~history.held.any(axis=1))
    points, values = history.points[rows], history.values[rows]
    pairs = _twins(points)[:TRIES]
    measured = [(first, second) for first, second in pairs if np.isfinite(values[[first, second]]).all()]
    for first, second in measured:
        if values[first] != values[second]:
            return _compare(points, values, first, second)

    so_far = False if measured else None
    if len(pairs) == TRIES or not twin_step(problem.space, problem.space.centre).any():
        return NoiseVerdict(so_far, settled=True)
    if len(_twins(np.vstack([points, pending]))) > len(pairs):
        return NoiseVerdict(so_far, settled=False)
    if measured and len(rows) < measured[-1][1] + ROWS_BETWEEN_TRIES:
        return NoiseVerdict(so_far, settled=False)
    return NoiseVerdict(so_far, settled=False, probe=_probe(problem.space, history, pending))


def twin_step(space: Domain, point: Vector) -> Vector:
    """The least move along each axis that makes another point; 0 where the steps are too coarse for a twin."""
    step = np.maximum(space.resolution(point), np.maximum(TWIN_STEP, 100 * space.tolerance(point)))
    return np.where(step < TWIN_REACH, step, 0.0)


def _twins(points: Matrix) -> list[tuple[int, int]]:
    """The earliest few pairs of rows. Twins are neighbours along any direction."""
    direction = np.random.default_rng(0).uniform(1, 2, size=(points.shape[1],))
    keys = points @ direction
    order = np.argsort(keys, kind="stable")
    near = np.flatnonzero(np.diff(keys[order]) <= TWIN_REACH * np.sum(direction))
    pairs = np.sort(np.column_stack([order[near], order[near + 1]]), axis=1)
    pairs = pairs[(np.abs(points[pairs[:, 0]] - points[pairs[:, 1]]) <= TWIN_REACH).all(axis=1)]
    return [(first, second) for first, second in pairs[np.argsort(pairs[:, 1])[: TRIES + 1]].tolist()]


def _compare(points: Matrix, values: Vector, first: int, second: int) -> NoiseVerdict:
    gap = float(abs(values[first] - values[second]))
    apart = np.abs(points - points[first]).max(axis=1) > TWIN_REACH / VISIBLE_SHARE
    changes = np.abs(values[apart & np.isfinite(values)] - values[first])[:YARDSTICKS]
    if not len(changes):
        return NoiseVerdict(bool(gap > VISIBLE_SHARE_OF_SIZE * abs(values[first])), settled=False, deviation=gap)
    # The largest, because steps along parameters that the value ignores change nothing.
    noisy = bool(gap > VISIBLE_SHARE * changes.max())
    return NoiseVerdict(noisy, settled=len(changes) == YARDSTICKS, deviation=gap)


def _probe(space: Domain, history: History, pending: Matrix) -> Vector | None:
    """A twin for the best point, since noise matters most there; before any result, for a pending one."""
    best = history.best
    if best is None and not len(pending):
        return None
    anchor = space.project(pending[0] if best is None else best.point)
    step = twin_step(space, anchor)
    inward = np.where(TRIES * step > space.room(anchor)[1], -step, step)
    novelty = Novelty(space, history, pending)
    twins = (space.project(anchor + multiple * inward) for multiple in range(1, TRIES + 1))
    return next((twin for twin in twins if novelty.admit(twin)), None)
