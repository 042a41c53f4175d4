"""Fits a Gaussian process to raw readings, which may span magnitudes or hold outliers.

The thresholds were tuned on the noisy suites.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from asktell_service.algorithms.kriging.gaussian_process import OTHERS, GaussianProcess, fit_process
from asktell_service.algorithms.kriging.priors import MEDIAN_OF_NORMAL_SIZE, prior_for, with_extras
from asktell_service.algorithms.kriging.training_set import TrainingSet
from asktell_service.search.arrays import Matrix, Vector

# Where a warp turns from linear to logarithmic, in units of the distance from the best value to the median.
KNEES = (math.inf, 10.0, 1.0, 0.1, 0.01)
# The log likelihood that a warp must gain, for the one more number that it fits.
WARP_PRICE = 1.0

# A reading is an outlier if its neighbours pin it down to this share of the values' variance, yet miss it by so many
# standard deviations. An isolated extreme is kept: it may be a new peak.
PINNED_SHARE = 0.1
OUTLIER_DEVIATIONS = 5.0
FEWEST_TO_JUDGE = 8
WILD_GAP = 30.0  # times the range of the better readings
FAR_MISS = 4.0  # in median distances of the readings from their median
COLLAPSED = 0.02  # a length scale, in shares of the range
SAME_PLACE = 0.03  # in lengths

# In standard deviations of the targets. A reading this unsure says nothing, and its square stays finite.
LARGEST_DEVIATION = 1e3
# The spread of an earlier campaign's values is taken to lie within these multiples of the targets'.
TREND_SIZES = (1.0, 10.0)


@dataclass(frozen=True)
class Warp:
    """A rising map from values to standardized targets: linear up to `floor`, logarithmic well beyond `knee` more."""

    floor: float
    unit: float
    knee: float = math.inf  # in units
    centre: float = 0.0
    spread: float = 1.0

    @classmethod
    def of(cls, values: Vector, knee: float = math.inf) -> "Warp":
        floor = float(values.min())
        gaps = values[values > floor] - floor
        # The lower limit keeps the squares of the largest targets finite.
        unit = max(float(np.median(gaps)), 1e-100 * float(gaps.max())) if len(gaps) else 1e-9 * abs(floor) or 1e-9
        bent = cls(floor, unit, knee).forward(values)
        return cls(floor, unit, knee, float(bent.mean()), float(bent.std()) or 1.0)

    def forward(self, values: Vector) -> Vector:
        gaps = (values - self.floor) / self.unit
        if self.knee < math.inf:
            gaps = np.minimum(gaps, 0) + self.knee * np.log1p(np.maximum(gaps, 0) / self.knee)
        return (gaps - self.centre) / self.spread

    def backward(self, targets: Vector) -> Vector:
        gaps = self.centre + self.spread * targets
        if self.knee < math.inf:
            gaps = np.minimum(gaps, 0) + self.knee * np.expm1((gaps / self.knee).clip(0, 235))
        return self.floor + self.unit * gaps

    def slope(self, values: Vector) -> Vector:
        return 1 / (self.unit * self.spread * (1 + np.maximum(values - self.floor, 0) / self.unit / self.knee))

    def cost(self, values: Vector) -> float:
        """Its price less its log Jacobian, but for a term common to all warps of these values."""
        # The best value sits at the floor by construction, where a sharp warp would earn a slope for nothing.
        gaps = (np.sort(values)[1:] - self.floor) / self.unit
        return float(np.log(self.spread * (1 + gaps / self.knee)).sum()) + WARP_PRICE * (self.knee < math.inf)


@dataclass
class Tuning:
    """What one fit hands to the next, so that a few steps suffice."""

    hyperparameters: Vector
    knee: float = math.inf
    extras: int = 0  # how many of the hyperparameters
    timed: bool = False  # whether time was taken up as a feature, though the study does not say that it drifts

    @property
    def width(self) -> int:
        """The number of features that it is for."""
        return len(self.hyperparameters) - self.extras - OTHERS

    @property
    def noise(self) -> float:
        """Its variance, as a share of that of the targets."""
        return math.exp(self.hyperparameters[-2])


class Effort(NamedTuple):
    """What tuning one model may cost."""

    evaluations: int  # of the likelihood; with 0, a model that has a tuning keeps it
    rows: int


@dataclass(frozen=True)
class Regression:
    process: GaussianProcess
    warp: Warp

    @property
    def tuning(self) -> Tuning:
        return Tuning(self.process.hyperparameters, self.warp.knee, len(self.process.extras))

    def fantasize(self, features: Matrix) -> "Regression":
        return Regression(self.process.fantasize(features), self.warp)

    def predict(self, features: Matrix) -> tuple[Vector, Vector]:
        """In the values' units. Under a warp they are the median, and half the width of the central 68 %."""
        mean, deviation = self.process.predict(features)
        low, middle, high = (self.warp.backward(mean + side * deviation) for side in (-1, 0, 1))
        return middle, (high - low) / 2


def regress(
    readings: TrainingSet,
    noise: bool | float | None,
    last: Tuning | None,
    effort: Effort,
    *,
    robust: bool = True,
    extras: bool = True,
) -> Regression:
    """`readings` holds raw values. Unless `robust`, they are taken as they are. `extras`: see `with_extras`."""
    judged = robust and noise is not False and len(readings.targets) >= FEWEST_TO_JUDGE
    readings = replace(readings, targets=winsorized(readings.targets)) if judged else readings
    values, evaluations = readings.targets, effort.evaluations
    if last is None or not _is_usable(last, readings, noise):
        last = Tuning(prior_for(readings, _in_targets(noise, Warp.of(values))).centre)
        evaluations = max(evaluations, 10)
    warp = Warp.of(values, last.knee)
    process = GaussianProcess(standardized(readings, warp), last.hyperparameters)
    if judged:
        cleaned = replace_outliers(process)
        if cleaned is not None:
            values = np.where(cleaned.targets == process.sample.targets, values, warp.backward(cleaned.targets))
            readings = replace(readings, targets=values, noise_shares=cleaned.noise_shares)
            warp = Warp.of(values, last.knee)
            process = GaussianProcess(standardized(readings, warp), last.hyperparameters)
    if not evaluations:
        return Regression(process, warp)

    few = readings.thinned(effort.rows)

    def tuned(warp: Warp) -> Regression:
        sample = standardized(few, warp)
        prior, start = prior_for(sample, _in_targets(noise, warp)), last.hyperparameters
        prior = with_extras(prior, sample, noise) if robust and extras else prior
        if len(start) != len(prior.centre):
            start = np.concatenate([start[: last.width], prior.centre[last.width : -OTHERS], start[-OTHERS:]])
        return Regression(fit_process(sample, prior, start, evaluations), warp)

    best = tuned(Warp.of(values))
    if robust and (warp := likeliest_warp(process, values)).knee < math.inf:
        # A warp may only have made up for hyperparameters that were off, so it must also win after tuning.
        best = min(
            best, tuned(warp), key=lambda fit: fit.process.negative_log_likelihood() + fit.warp.cost(few.targets)
        )
    if few is readings:
        return best
    return Regression(GaussianProcess(standardized(readings, best.warp), best.process.hyperparameters), best.warp)


def standardized(readings: TrainingSet, warp: Warp) -> TrainingSet:
    """Raw readings as targets, with all else that has their unit."""
    told, trends = readings.told, readings.trends
    if told is not None:
        told = (told * warp.slope(readings.targets)).clip(max=LARGEST_DEVIATION)
    if trends is not None:
        sizes = np.array([warp.forward(values).std() for values in trends.readings]).clip(*TREND_SIZES)
        trends = trends._replace(factors=sizes * trends.factors, doubts=sizes * trends.doubts)
    return replace(readings, targets=warp.forward(readings.targets), told=told, trends=trends)


def _is_usable(tuning: Tuning, readings: TrainingSet, noise: bool | float | None) -> bool:
    """Lengths that have all collapsed explain one outlier and nothing else, and would never recover."""
    lengths = np.exp(tuning.hyperparameters[: tuning.width])
    count = len(readings.tiltable)
    fits = tuning.width == len(readings.unordered) and tuning.extras in (0, 1 + count * (count - 1) // 2)
    return fits and (noise is False or bool(lengths.max() > COLLAPSED))


def _in_targets(noise: bool | float | None, warp: Warp) -> bool | float | None:
    declared = noise is not None and not isinstance(noise, bool)
    return noise / warp.unit / warp.spread if noise and declared else noise


def likeliest_warp(process: GaussianProcess, values: Vector) -> Warp:
    """Compares warps by the likelihood of the raw values, each with its best signal variance (Snelson et al. 2004)."""
    warps = [Warp.of(values, knee) for knee in KNEES]
    misfits = process.misfits(np.array([warp.forward(values) for warp in warps]))
    costs = 0.5 * (len(values) - 1) * np.log(misfits + 1e-300) + [warp.cost(values) for warp in warps]
    return warps[int(costs.argmin())]


def winsorized(values: Vector) -> Vector:
    """The few worst values are lowered to the next, if they dwarf the rest. A model would fit nothing else."""
    ordered = np.sort(values)
    worst = ordered[-1 - len(values) // 8 :]
    apart = (np.diff(worst) > WILD_GAP * (worst[:-1] - ordered[0])) & (worst[:-1] > ordered[0])
    return values.clip(max=worst[apart.argmax()]) if apart.any() else values


def replace_outliers(process: GaussianProcess) -> TrainingSet | None:
    """The sample with each outlier replaced by what the others say; None if there is none.

    The errors of leaving one out come from the precision matrix (Rasmussen and Williams 2006, equation 5.12).
    An outlier makes its neighbours look like outliers too, so they are judged again without it.
    """
    sample = process.sample
    precision, weights = process.precision()
    usual_distance = np.median(np.abs(sample.targets - np.median(sample.targets)))
    if not usual_distance:  # on a plateau every signal would pass for an outlier
        return None
    # Outliers inflate the fitted noise until nothing seems pinned down, but two more at the same place do it.
    squares = process.squares(sample.features, sample.features)
    repeated = (squares < SAME_PLACE**2).sum(axis=1) > 2
    trusted = np.ones(len(weights), bool)
    for _ in range(len(weights) // 5):
        variances = 1 / np.where(trusted, precision.diagonal(), np.inf)
        scores = np.abs(weights) * np.sqrt(variances)
        pinned = trusted & (repeated | (variances - process.noises < PINNED_SHARE * min(process.signal, 1)))
        if not pinned.any():
            break
        misses, least = np.abs(weights) * variances / usual_distance, OUTLIER_DEVIATIONS / MEDIAN_OF_NORMAL_SIZE
        outlying = pinned & (scores > least * np.median(scores[trusted])) & (misses > 1)
        # If all that are pinned down are missed by as much, the model has too little noise.
        outlying &= (misses > FAR_MISS) | (scores > least * np.median(scores[pinned]) / 2)
        if not outlying.any():
            break
        row = int((outlying * scores).argmax())
        trusted[row], influence = False, precision[row] * variances[row]
        precision, weights = precision - np.outer(influence, precision[row]), weights - influence * weights[row]
    if trusted.all():
        return None
    others = GaussianProcess(sample.subset(np.flatnonzero(trusted)), process.hyperparameters)
    targets = sample.targets.copy()
    targets[~trusted] = others.mean(sample.features[~trusted])
    # A reading that its nearest neighbour bears out is a feature the model has missed, unless replicates outvote it.
    np.fill_diagonal(squares, np.inf)
    apart = np.abs(sample.targets[squares.argmin(axis=1)] - sample.targets)
    trusted |= ~repeated & (apart < np.abs(targets - sample.targets) / 2)
    targets[trusted] = sample.targets[trusted]
    return replace(
        sample, targets=targets, noise_shares=np.where(trusted, 1, OUTLIER_DEVIATIONS**2) * sample.noise_shares
    )
