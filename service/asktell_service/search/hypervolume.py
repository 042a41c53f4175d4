"""The volume that rows of losses dominate, up to a reference point: one number for how good a front is."""

import math

import numpy as np

from asktell_service.search.arrays import Matrix, Vector
from asktell_service.search.dominance import Integers, non_dominated

# How far the reference point lies beyond the front, in shares of its range: the usual choice.
REFERENCE_MARGIN = 0.1
# The exact volume is given up after handling this many numbers, which takes about a second.
MOST_WORK = 1e8
# An estimate compares each row with so many rays, fewer if that would exceed the same work.
MOST_RAYS, FEWEST_RAYS = 20_000, 500
ROWS_AT_ONCE = 64


class Undominated:
    """The region below a reference point that no row dominates, as disjoint boxes (Lacour et al. 2017).

    Each box has a local upper bound, whose k coordinates are those of k defining rows. A later row loses every tie.
    With `most_boxes`, the smallest boxes are dropped, so that the boxes only lie within the region.
    """

    def __init__(self, reference: Vector, most_boxes: float = math.inf) -> None:
        self._axes, self._most_boxes = np.arange(len(reference)), most_boxes
        # The first k rows are stand-ins that define the reference point.
        self.rows: Matrix = np.where(np.eye(len(reference), dtype=bool), reference, -np.inf)
        self._defining: Integers = self._axes[None]  # (boxes, k)
        self._uppers: Matrix = reference[:, None]  # (k, boxes)

    def __len__(self) -> int:
        return len(self._defining)

    def corners(self) -> tuple[Integers, Integers]:
        """(boxes, k) twice: the `rows` that hold each coordinate of the lower and of the upper corners."""
        return self._lower_corners(self._defining), self._defining

    def add(self, row: Vector) -> float:
        """Takes away what the row dominates, and returns that volume."""
        cut = (row[:, None] < self._uppers).all(axis=0)
        if not cut.any():
            return 0.0
        axes, defining = self._axes, self._defining[cut]
        lowers = self.rows[self._lower_corners(defining), axes]
        volume = (self._uppers.T[cut] - np.maximum(lowers, row)).prod(axis=1).sum()
        # The row can define a bound's coordinate if the rows that define the others stay below it there.
        others = np.where(axes[:, None] == axes, -np.inf, self.rows[defining]).max(axis=1)
        parents, changed = np.nonzero(row >= others)
        children = defining[parents]
        children[np.arange(len(children)), changed] = len(self.rows)
        self.rows = np.vstack([self.rows, row])
        self._defining = np.vstack([self._defining[~cut], children])
        self._uppers = np.hstack([self._uppers[:, ~cut], self.rows[children, axes].T])
        if len(self) > self._most_boxes:
            self._drop_smallest()
        return float(volume)

    def _lower_corners(self, defining: Integers) -> Integers:
        """Along each axis, the highest of the rows that define earlier axes. Along the first, minus infinity."""
        axes = self._axes
        highest = np.where(axes[:, None] < axes, self.rows[defining], -np.inf).argmax(axis=1)
        lower = np.take_along_axis(defining, highest, axis=1)
        lower[:, 0] = 1
        return lower

    def _drop_smallest(self) -> None:
        told = self.rows[len(self._axes) :]
        floor = told.min(axis=0) - REFERENCE_MARGIN * (self.rows.diagonal() - told.min(axis=0))
        sides = self._uppers.T - np.maximum(self.rows[self._lower_corners(self._defining), self._axes], floor)
        with np.errstate(divide="ignore"):
            kept = np.argsort(-np.log(sides).sum(axis=1), kind="stable")[: int(self._most_boxes)]
        self._defining, self._uppers = self._defining[kept], self._uppers[:, kept]


def reference_point(losses: Matrix) -> Vector:
    """A little beyond the worst of these rows in each column, so that the ends of a front count too."""
    worst, ranges = losses.max(axis=0), np.ptp(losses, axis=0)
    return worst + REFERENCE_MARGIN * np.where(ranges > 0, ranges, np.maximum(np.abs(worst), 1))


def hypervolume(losses: Matrix, reference: Vector) -> float:
    """See `hypervolume_progress`."""
    front = losses[non_dominated(losses)]
    return float(hypervolume_progress(front, reference)[-1]) if len(front) else 0.0


def hypervolume_progress(losses: Matrix, reference: Vector) -> Vector:
    """(N,): the volume after each row. It is exact or, where that would take long, estimated.

    The estimate is the same at each call, and never falls as rows are added.
    """
    inside = (losses < reference).all(axis=1)
    volumes = np.zeros(len(losses))
    if inside.any():
        sides = reference - losses[inside].min(axis=0)
        scaled = (losses[inside] - reference) / sides
        exact = _exact_progress(scaled) if len(reference) > 1 else -scaled[:, 0]
        volumes[inside] = sides.prod() * (_estimated_progress(-scaled) if exact is None else exact)
    return np.maximum.accumulate(volumes)


def volume_shares(losses: Matrix) -> Vector:
    """(N,): the volume after each row, as a share of the box between the final front's ideal and reference points."""
    final = losses[non_dominated(losses)]
    ideal = final.min(axis=0)
    # Far from 0, the margin of a very narrow front may be lost to rounding.
    sides = np.maximum(reference_point(final), np.nextafter(final.max(axis=0), np.inf)) - ideal
    with np.errstate(over="ignore"):
        return hypervolume_progress((losses - ideal) / sides, np.ones(losses.shape[1]))


def _exact_progress(scaled: Matrix) -> Vector | None:
    """With the reference at 0. None if it is too much work."""
    k = scaled.shape[1]
    region, gains, work = Undominated(np.zeros(k)), np.zeros(len(scaled)), 0.0
    for start in range(0, len(scaled), ROWS_AT_ONCE):
        # In a long study most rows are dominated on arrival, which is quicker to see for many at once.
        known, rows = region.rows[k:], scaled[start : start + ROWS_AT_ONCE]
        covered = np.ones((len(known), len(rows)), bool)
        for axis in range(k):
            covered &= known[:, axis, None] <= rows[:, axis]
        work += covered.size * k / 4
        for place in start + np.flatnonzero(~covered.any(axis=0)):
            gains[place] = region.add(scaled[place])
            # The constant stands for the calls' overhead.
            work += 20_000 + len(region) * k**3 / 2
            if work > MOST_WORK:
                return None
    return gains.cumsum()


def _estimated_progress(heights: Matrix) -> Vector:
    """From how far each of many rays from the reference stays dominated. `heights` are within the unit cube.

    The rays aim at points that are spread evenly over the cube's far faces, so that each stands for an equal volume.
    """
    k = heights.shape[1]
    count = int(np.clip(MOST_WORK / heights.size, FEWEST_RAYS, MOST_RAYS))
    aims = 1 - np.random.default_rng(0).random((k, count))
    stretches = aims.max(axis=0) / aims
    longest, volumes = np.zeros(count), np.empty(len(heights))
    for start in range(0, len(heights), ROWS_AT_ONCE):
        rows = heights[start : start + ROWS_AT_ONCE]
        reaches = rows[:, :1] * stretches[0]
        for axis in range(1, k):
            np.minimum(reaches, rows[:, axis, None] * stretches[axis], out=reaches)
        for place, reach in enumerate(reaches, start):
            grew = (reach > longest).any()
            longest = np.maximum(longest, reach)
            volumes[place] = (longest**k).mean() if grew else volumes[place - 1]
    return volumes
