"""What a Gaussian process is fitted to."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from asktell_service.search.arrays import Mask, Matrix, Vector

Rows = NDArray[np.intp]

# The tilts of a metric grow with the square of the features, and some dozen results determine no more than these have.
MOST_TILTED = 8
# In standard deviations of the targets: noise grows no further beyond this rise.
HIGHEST_RISE = 4.0


class Origins(NamedTuple):
    """Where each of the d features comes from, for the priors. A parameter with descriptors has several."""

    axes: NDArray[np.intp]  # the parameter's first feature
    shares: Vector  # of the squared distance that is usual for such a parameter
    context: Mask
    ingredients: Sequence[int] = ()  # the features that are shares of a listed blend
    time: int | None = None  # the feature that is a result's age


class Trends(NamedTuple):
    """k known functions that the response may follow, each with a normal prior on its factor."""

    at: Callable[[Matrix], Matrix]  # features (N, d) to (N, k)
    readings: list[Vector]  # the raw values that each was fitted to; they give it a size
    factors: Vector  # (k,): the prior's means
    doubts: Vector  # (k,): its standard deviations


@dataclass(frozen=True)
class TrainingSet:
    features: Matrix  # (N, d)
    unordered: Mask  # (d,): two values of such a feature are 0 or 1 apart
    levels: Vector  # (d,): how many values each feature can take
    targets: Vector  # (N,)
    noise_shares: Vector  # (N,): how many times each target has the fitted variance of the noise
    told: Vector | None = None  # (N,): standard deviations that are known, and come on top
    origins: Origins | None = None
    trends: Trends | None = None

    def thinned(self, most: int) -> "TrainingSet":
        if len(self.targets) <= most:
            return self
        return self.subset(np.linspace(0, len(self.targets) - 1, most).astype(int))

    def subset(self, rows: Rows) -> "TrainingSet":
        return replace(
            self,
            features=self.features[rows],
            targets=self.targets[rows],
            noise_shares=self.noise_shares[rows],
            told=None if self.told is None else self.told[rows],
        )

    def extended(self, features: Matrix, targets: Vector) -> "TrainingSet":
        """With further readings of the usual noise."""
        return replace(
            self,
            features=np.vstack([self.features, features]),
            targets=np.concatenate([self.targets, targets]),
            noise_shares=np.concatenate([self.noise_shares, np.ones(len(features))]),
            told=None if self.told is None else np.append(self.told, np.full(len(features), self.usual_told)),
        )

    @cached_property
    def rises(self) -> Vector:
        """How far each target lies above the best. Noise may grow with that."""
        return self.rises_at(self.targets)

    def rises_at(self, means: Vector) -> Vector:
        return (means - self.targets.min()).clip(0, HIGHEST_RISE)

    @cached_property
    def tiltable(self) -> Rows:
        """The features that a learned metric may mix: those of ordered parameters, if there are few enough."""
        count = len(self.levels) if self.origins is None else self.origins.axes.max() + 1
        ordered = np.flatnonzero(~self.unordered[:count])
        if self.origins is not None:  # shares move together already, and a tilt among them only fits quirks
            ordered = ordered[~np.isin(ordered, self.origins.ingredients)]
            ordered = ordered[ordered != self.origins.time]
        return ordered if len(ordered) <= MOST_TILTED else ordered[:0]

    @cached_property
    def usual_told(self) -> float:
        """What a further reading would be told with, beside the fitted noise."""
        return 0.0 if self.told is None else float(np.median(self.told))

    @cached_property
    def mismatches(self) -> Matrix:
        """(unordered features, N * N): 1 where two rows differ."""
        columns = self.features.T[self.unordered]
        return (columns[:, :, None] != columns[:, None, :]).reshape(len(columns), len(self.targets) ** 2).astype(float)
