"""Fits one metric: a Gaussian process with main effects, under a warp if that is likelier.

Kriging's own priors expect a few noisy peaks. Metrics differ far more: a cost may be linear and exact, beside a rugged
yield. So these priors are looser. They were tuned on the tuning problems of the trade-off suite.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from asktell_service.algorithms.kriging.gaussian_process import OTHERS, Prior
from asktell_service.algorithms.kriging.priors import prior_for
from asktell_service.algorithms.kriging.regression import (
    FEWEST_TO_JUDGE,
    OUTLIER_DEVIATIONS,
    Effort,
    Regression,
    Tuning,
    Warp,
    likeliest_warp,
    replace_outliers,
    standardized,
    winsorized,
)
from asktell_service.algorithms.kriging.training_set import TrainingSet
from asktell_service.algorithms.pareto.main_effects import MainEffects
from asktell_service.search.arrays import Vector

# Of the main effects' hyperparameters: the centre, and the standard deviation.
SIZE, DECAY = (-0.5, 1.5), (-1.2, 1.0)
CHOICE_SIZE = (-0.5, 1.5)
# Of the interactions: a factor on kriging's lengths, and how far their logarithms stray alone and together.
LONGER, APART, TOGETHER = 2.0, 1.0, 0.7
SIGNAL_SHIFT, SIGNAL_SPREAD = -1.0, 2.5
# Where the study does not say: the likeliest deviation, and the spread of the logarithm of its square.
UNKNOWN_NOISE = (0.03, 4.0)
TABLE_SPREAD = 1.0
FEWEST_EVALUATIONS = 20


@dataclass(frozen=True)
class MetricRegression(Regression):
    hyperparameters: Vector  # with those of the main effects

    @property
    def tuning(self) -> Tuning:
        return Tuning(self.hyperparameters, self.warp.knee)


def regress_metric(
    readings: TrainingSet, noise: bool | float | None, last: Tuning | None, effort: Effort, *, robust: bool = True
) -> Regression:
    """`readings` holds raw values. Unless `robust`, they are taken as they are."""
    judged = robust and noise is not False and len(readings.targets) >= FEWEST_TO_JUDGE
    readings = replace(readings, targets=winsorized(readings.targets)) if judged else readings
    effects = MainEffects(readings)

    def fitted(tuning: Tuning) -> MetricRegression:
        warp = Warp.of(readings.targets, tuning.knee)
        process = effects.process(standardized(readings, warp), tuning.hyperparameters)
        return MetricRegression(process, warp, tuning.hyperparameters)

    def tuned(start: Vector | None, knee: float) -> tuple[float, Tuning]:
        warp, few = Warp.of(readings.targets, knee), readings.thinned(effort.rows)
        sample = standardized(few, warp)
        prior = _prior(sample, noise / warp.unit / warp.spread if isinstance(noise, float) else noise, effects.count)
        evaluations = max(effort.evaluations, FEWEST_EVALUATIONS)
        cost, found = effects.tune(sample, prior, prior.centre if start is None else start, evaluations)
        return cost + warp.cost(few.targets), Tuning(found, knee)

    fits = []
    if last is None or len(last.hyperparameters) != 2 * effects.count + len(readings.levels) + OTHERS:
        fits.append(tuned(None, math.inf))
        last = fits[0][1]
    model = fitted(last)
    if judged and (cleaned := replace_outliers(model.process)) is not None:
        kept = cleaned.targets == model.process.sample.targets
        values = np.where(kept, readings.targets, model.warp.backward(cleaned.targets))
        shares = readings.noise_shares * np.where(kept, 1, OUTLIER_DEVIATIONS**2)
        readings, fits = replace(readings, targets=values, noise_shares=shares), []
        model = fitted(last)
    if not effort.evaluations:
        return model

    # What the first few results took for noise may prove to be a ripple, which only a fresh start finds.
    fits = fits or [tuned(last.hyperparameters, last.knee), tuned(None, last.knee)]
    best = min(fits, key=lambda fit: fit[0])[1]
    if robust and (knee := likeliest_warp(model.process, readings.targets).knee) != best.knee:
        fits.append(tuned(best.hyperparameters, knee))
    return fitted(min(fits, key=lambda fit: fit[0])[1])


def _prior(sample: TrainingSet, noise: bool | float | None, effects: int) -> Prior:
    usual = prior_for(sample, noise)
    centre, apart, together = usual.centre.copy(), usual.apart.copy(), usual.together.copy()
    ordered, signal = np.flatnonzero(~sample.unordered), -OTHERS
    apart[ordered] = APART
    centre[signal], apart[signal] = centre[signal] + SIGNAL_SHIFT, SIGNAL_SPREAD
    if not sample.unordered.any():
        # Longer lengths show less of the signal within the box, so it grows with them.
        centre[[*ordered, signal]] += math.log(LONGER)
        together[ordered], together[signal] = TOGETHER, 2 * TOGETHER
        if noise is None and sample.told is None:
            centre[-2], apart[-2] = 2 * math.log(UNKNOWN_NOISE[0]), UNKNOWN_NOISE[1]
    else:
        apart[-2] = max(apart[-2], TABLE_SPREAD)
    own = np.vstack([np.where(sample.unordered[:effects, None], CHOICE_SIZE, SIZE), np.tile(DECAY, (effects, 1))])
    return Prior(np.append(own[:, 0], centre), np.append(own[:, 1], apart), np.append(np.zeros(2 * effects), together))
