"""How a model sees the points of a study."""

import numpy as np

from asktell_service.algorithms.kriging.training_set import Origins, TrainingSet
from asktell_service.search.arrays import Mask, Matrix, Vector
from asktell_service.search.history import History
from asktell_service.search.space import Domain
from asktell_service.search.space.axes import REACH

# A row this many box widths away says nothing more for being farther.
FAR = 20.0
# The range of a held parameter's feature. It is short, so that results at other values are taken to be related.
HELD_RANGE = 0.1
# Under drift, a result this many trials old is a whole range away in time.
DRIFT_SPAN = 300
# How much of the difference between two choices their descriptors are expected to explain.
DESCRIBED_SHARE = 0.6
# The weight of a context beside a parameter that is chosen.
CONTEXT_SHARE = 1.0
# A trace of an ingredient changes a blend more than a little more of it, so its share is seen on a logarithmic scale
# above this part of its range. It weighs less than a free parameter, since no share can change alone.
# Both are from `benchmarks.spaces.lab_tables --tuning`. They are for lists: the top of a smooth peak among continuous
# shares is located less well on this scale.
TRACE, INGREDIENT_SHARE = 0.03, 0.5


class FeatureMap:
    """Maps points to a model's features, in which the box being searched is the unit cube.

    Where a bound is missing, the box follows the best point. A held parameter that some rows set otherwise
    is a further feature, 0 at its present value. The coordinates that descriptors give to choices come last.
    """

    def __init__(self, space: Domain, history: History) -> None:
        self.space = space
        best = space.centre if history.best_row is None else history.points[history.best_row]
        reach = np.maximum(REACH / 2, np.abs(best))
        self.lower = np.where(np.isfinite(space.lower), space.lower, np.minimum(space.box_lower, best - reach))
        self.upper = np.where(np.isfinite(space.upper), space.upper, np.maximum(space.box_upper, best + reach))
        self.width: Vector = self.upper - self.lower
        # Rules and candidates may use only a part of the box.
        bounded, (lowest, highest) = np.isfinite(space.upper - space.lower), space.extent
        self._lowest = np.where(bounded, lowest, self.lower)
        self.spans: Vector = np.where(bounded, highest - lowest, self.width)
        self._conditional = np.array([bool(p.when) for p in space.free_parameters], bool) & ~space.amounts

        free = {parameter.name for parameter in space.free_parameters}
        held = [p.unordered for p in space.parameters if p.name not in free]
        held_unordered, self._drifts = np.array(held + [False] * history.drifts, bool), history.drifts
        extent = np.abs(history.held).max(axis=0, initial=0.0)
        if history.drifts:
            extent[-1] = HELD_RANGE * DRIFT_SPAN
        self._varied = extent > 0
        self._extent = extent[self._varied]
        self._plain_unordered = np.concatenate([space.unordered, held_unordered[self._varied]])

        self._embeddings = space.embeddings()
        self.origins = self._origins()
        described = np.zeros(len(self.origins.axes) - len(self._plain_unordered), bool)
        self.unordered: Mask = np.concatenate([self._plain_unordered, described])
        self.levels: Vector = np.concatenate([space.levels, np.where(held_unordered[self._varied], 2, np.inf)])[
            self.origins.axes
        ]

    def _origins(self) -> Origins:
        context = np.append(self.space.context, np.zeros(len(self._extent), bool))
        axes, shares = list(range(len(context))), np.where(context, CONTEXT_SHARE, 1.0).tolist()
        ingredients = np.flatnonzero(self.space.ingredients).tolist()
        for axis in ingredients:
            shares[axis] = INGREDIENT_SHARE
        for axis, embedding in self._embeddings.items():
            described = shares[axis] * DESCRIBED_SHARE * embedding.shares
            axes += [axis] * len(described)
            shares += described.tolist()
            shares[axis] -= described.sum()
        time = len(context) - 1 if self._drifts else None
        return Origins(np.array(axes, int), np.array(shares), context[axes], ingredients, time)

    def features(self, points: Matrix, held: Matrix | None = None) -> Matrix:
        unit = (points - self._lowest) / self.spans
        if self.space.ingredients.any():
            stretched = np.sign(unit) * np.log1p(np.abs(unit) / TRACE) / np.log1p(1 / TRACE)
            unit = np.where(self.space.ingredients, stretched, unit)
        exist = self.space.exist(points) if self._conditional.any() else None
        if exist is not None:
            # A parameter that does not exist is in the middle of its range, or a choice of its own.
            unit = np.where(exist | ~self._conditional, unit, np.where(self.space.unordered, np.pi, 0.5))
        if len(self._extent):
            others = np.zeros((len(points), len(self._extent))) if held is None else held[:, self._varied]
            unit = np.hstack([unit, HELD_RANGE * others / self._extent])
        # Centred, because distances are computed from inner products.
        columns = [np.where(self._plain_unordered, unit, unit.clip(-FAR, FAR) - 0.5)]
        for axis, (coordinates, _) in self._embeddings.items():
            # A choice that was since removed is taken to be an average one.
            indices = points[:, axis].clip(-1, len(coordinates)).round().astype(int)
            known = (indices >= 0) & (indices < len(coordinates)) & (True if exist is None else exist[:, axis])
            columns.append(coordinates.take(indices, axis=0, mode="clip") * known[:, None])
        return np.hstack(columns) if self._embeddings else columns[0]

    def training_set(
        self, features: Matrix, targets: Vector, noise_shares: Vector | None = None, deviations: Vector | None = None
    ) -> TrainingSet:
        """`deviations` were told with the targets, and are NaN where none was. They take the place of the noise.

        Where every target has one, the noise that remains to be fitted is what they leave unexplained.
        """
        shares = np.ones(len(targets)) if noise_shares is None else noise_shares
        told = None
        if deviations is not None and not (untold := np.isnan(deviations)).all():
            told, shares = np.nan_to_num(deviations), shares * untold if untold.any() else shares
        return TrainingSet(features, self.unordered, self.levels, targets, shares, told, self.origins)

    def draw(self, rng: np.random.Generator, count: int) -> Matrix:
        return self.from_unit(rng.random((count, self.space.n)))

    def from_unit(self, unit: Matrix, margin: float = 0.0) -> Matrix:
        """Allowed points, a share of the box away from its walls."""
        if margin:
            unit = 0.5 + (1 - 2 * self._margins(margin)) * (unit - 0.5)
        return self.space.from_unit(unit) if self.space.bounded else self.allowed(self.lower + unit * self.width)

    def allowed(self, points: Matrix, margin: float = 0.0) -> Matrix:
        """The nearest allowed points, a share of the box away from its walls."""
        gap = self._margins(margin) * self.width if margin else 0.0
        clipped = points.clip(self.lower + gap, self.upper - gap)
        # A step beyond a bound must keep its length until the sums are met, or it would not end on the face.
        return self.space.project(np.where(self.space.amounts, points, clipped))

    def _margins(self, margin: float) -> Vector:
        # Among a few levels, those at the ends are as likely to be best as any. A blend often lacks an ingredient.
        return np.where(self.space.unordered | (self.space.levels <= 10) | self.space.amounts, 0.0, margin)
