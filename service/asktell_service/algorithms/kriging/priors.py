"""Priors of the hyperparameters, which with some dozen results decide much.

Those of ordered features were tuned on the lab and edge suites, those of choices on the arylation table.
"""

import math

import numpy as np

from asktell_service.algorithms.kriging.gaussian_process import LENGTH_RANGE, NOISE_RANGE, Prior
from asktell_service.algorithms.kriging.training_set import Origins, TrainingSet

# In shares of the range, for two features. Distances grow with the root of the dimension, and so do the lengths.
ORDERED_LENGTH = 0.3
LENGTHS_APART, LENGTHS_TOGETHER = 0.5, 0.5

# Choices get long lengths, held tightly: their effects then mostly add up, and one result speaks for its levels in
# every other combination. Free lengths shrink to fit the first few results, and the search sticks.
# The length is for four choices. Among many, some are likelier to differ widely.
UNORDERED_LENGTH, SHRINKING = 3.0, 0.75
LONG_APART, LONG_TOGETHER = 0.3, 0.1
# Beside choices, a few ordered levels are expected to show a trend: its length is this many times their spacing.
FEW_LEVELS, TREND_LENGTH = 5, 7.0
# Choices take their share of the variation, which leaves less for each other feature. From the tuning columns.
BESIDE_CHOICES = 3.0
# A descriptor may explain all or nothing, and so may a context.
DESCRIBED_APART, CONTEXT_APART = 0.7, 0.8
# A rig that is said to drift may do so within dozens of trials, or hardly at all. Tuned on the live suite.
TIME_LENGTH, TIME_APART = 1.0, 2.0

SIGNAL_SPREAD = 1.0
ROUGHNESS, ROUGHNESS_SPREAD = -2.5, 2.0

# The likeliest deviation of the noise, in standardized units, and the spread of the logarithm of its square.
REPEATABLE = (1e-3, 3.0)
NOISY = (0.1, 2.0)
# In a table of choices each cell has its quirks, which act as noise even if readings repeat.
QUIRKY = (0.25, 1.0)
DECLARED_SPREAD = 0.3

# The spreads of the extras: the growth of the noise's log variance over a standardized unit, and a tilt.
GROWTH_SPREAD, TILT_SPREAD = 0.7, 0.3
# The most noise: times the readings' robust standard deviation, or in standardized units where most are equal.
NOISE_CEILING, LOWEST_CEILING = 1.3, 0.3
MEDIAN_OF_NORMAL_SIZE = 0.6745  # the median of |z|


def with_extras(prior: Prior, sample: TrainingSet, noise: bool | float | None) -> Prior:
    """Adds the growth of the noise and the tilts. Tables of choices and few levels show neither."""
    count = len(sample.tiltable)
    if sample.unordered.any() and (sample.unordered | (sample.levels <= FEW_LEVELS)).all():
        return prior
    is_known = isinstance(noise, float) or sample.told is not None
    spreads = [0.01 if is_known else GROWTH_SPREAD] + [TILT_SPREAD] * (count * (count - 1) // 2)
    places = [len(sample.levels)] * len(spreads)
    centre, together = np.insert(prior.centre, places, 0), np.insert(prior.together, places, 0)
    # Noise cannot exceed the usual spread of all readings. A peak above a flat floor would otherwise pass for it.
    usual = NOISE_CEILING * np.median(np.abs(sample.targets - np.median(sample.targets))) / MEDIAN_OF_NORMAL_SIZE
    most_noise = NOISE_RANGE[1] if is_known else 2 * math.log(max(usual, LOWEST_CEILING))
    return Prior(centre, np.insert(prior.apart, places, spreads), together, most_noise)


def prior_for(sample: TrainingSet, noise: bool | float | None) -> Prior:
    """`noise` is as declared, with a standard deviation in standardized units."""
    size = len(sample.levels)
    origins = sample.origins or Origins(np.arange(size), np.ones(size), np.zeros(size, bool))
    count = origins.axes.max() + 1  # the features that are no descriptors
    unordered, levels = sample.unordered[:count], sample.levels[:count]
    lengths = np.full(len(levels), ORDERED_LENGTH * math.sqrt(len(levels) / 2))
    long = (unordered | (levels <= FEW_LEVELS)) & unordered.any()
    if unordered.any():
        lengths = np.where(long, TREND_LENGTH / np.maximum(levels - 1, 2), BESIDE_CHOICES * lengths)
        lengths[unordered] = UNORDERED_LENGTH * (levels[unordered].clip(4, 14) / 4) ** -SHRINKING
        lengths[long] *= math.sqrt(max(1, len(levels) / 6))
    # Long lengths show only part of the signal's variance within the box, so the whole must be larger.
    usual_square = np.where(unordered, 1 - 1 / levels, 1 / 6) @ lengths**-2
    signal = -math.log(-math.expm1(-usual_square / 2))

    # A descriptor's coordinate is scaled as an unordered choice is. An ordered parameter's squares are a sixth of that.
    described = np.arange(size) >= count
    lengths = lengths[origins.axes] / np.sqrt(origins.shares / np.where(described & ~unordered[origins.axes], 6, 1))
    apart = np.where(long, LONG_APART, LENGTHS_APART)[origins.axes]
    apart = np.where(described, DESCRIBED_APART, np.where(origins.context, CONTEXT_APART, apart))
    if origins.time is not None:
        lengths[origins.time], apart[origins.time] = TIME_LENGTH, TIME_APART

    if sample.told is not None and sample.noise_shares.all():
        noise = False  # the readings' own deviations account for it
    if noise is None or isinstance(noise, bool):
        deviation, spread = QUIRKY if long.all() else REPEATABLE if noise is False else NOISY
    else:
        deviation, spread = max(noise, 1e-100), DECLARED_SPREAD
    return Prior(
        np.append(
            np.log(lengths).clip(*LENGTH_RANGE), (signal, np.clip(2 * math.log(deviation), *NOISE_RANGE), ROUGHNESS)
        ),
        np.append(apart, (SIGNAL_SPREAD, spread, ROUGHNESS_SPREAD)),
        np.append(np.where(long, LONG_TOGETHER, LENGTHS_TOGETHER)[origins.axes], np.zeros(3)),
    )
