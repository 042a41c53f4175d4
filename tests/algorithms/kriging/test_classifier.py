"""The model of where measurements fail."""

import numpy as np
from scipy.special import ndtr

from asktell_service.algorithms.kriging.classifier import classify
from asktell_service.algorithms.kriging.training_set import TrainingSet

POINTS, PROBES = np.random.default_rng(0).uniform(-0.5, 0.5, (2, 80, 2))


def chances_to_fail(failed):
    sample = TrainingSet(POINTS, np.zeros(2, bool), np.full(2, np.inf), np.where(failed, 1.0, -1.0), np.ones(80))
    mean, deviation = classify(sample, None, True).predict(PROBES)
    return ndtr(mean / deviation)


def test_a_straight_edge_is_sharp_all_along():
    chances, beyond = chances_to_fail(POINTS.sum(axis=1) > 0.2), PROBES.sum(axis=1) - 0.2
    assert chances[beyond > 0.15].min() > 0.95
    assert chances[beyond < -0.15].max() < 0.05


def test_an_island_that_fails_is_told_from_its_surroundings():
    chances, radii = chances_to_fail(np.hypot(*POINTS.T) < 0.25), np.hypot(*PROBES.T)
    assert chances[radii < 0.15].min() > 0.9
    assert chances[radii > 0.4].max() < 0.1


def test_failures_by_chance_bar_no_region():
    assert chances_to_fail(np.random.default_rng(1).random(80) < 0.1).max() < 0.05
