"""Results that differ for reasons other than the settings: time, or chance."""

from collections.abc import Iterator

import numpy as np
from scipy.special import fdtrc

from asktell_service.algorithms.answers.advice.evidence import Action, Advice, Evidence
from asktell_service.algorithms.answers.quantity_model import QuantityModel
from asktell_service.algorithms.kriging.priors import MEDIAN_OF_NORMAL_SIZE
from asktell_service.search.arrays import Matrix, Vector

# A drift counts if chance would mimic it this rarely, and it changes the readings by this share of their range.
DRIFT_CHANCE, LEAST_DRIFT = 5e-4, 0.02
# Where the worst tenth of the readings spans this share of their range, the model's own misfit looks like drift.
STEEP_WALL = 0.5
FEWEST_IN_SEQUENCE = 10
NUDGE = 1e-3  # of a feature, to take a slope

# Results are mostly noise if the others predict less than this share of their variance, once there are so many
# and three more for each parameter.
EXPLAINED, FEWEST_FOR_NOISE = 0.2, 14


def drifting(evidence: Evidence) -> Iterator[Advice]:
    if evidence.predictor.definition.drift or not evidence.shows_shape or evidence.predictor.is_repeatable:
        return
    for name in evidence.objectives:
        model = evidence.model(name)
        timed = evidence.in_sequence[model.rows]
        if timed.sum() < FEWEST_IN_SEQUENCE:
            return
        losses = model.sign * evidence.predictor.readings(name)[evidence.rows]
        if losses.max() - np.quantile(losses, 0.9) > STEEP_WALL * np.ptp(losses):
            continue
        times = np.where(timed, (model.rows - model.rows[timed].mean()) / np.ptp(model.rows[timed]), 0)
        if any(_is_drift(model, times[:, None] * ways) for ways in _ways_to_drift(model)):
            message = (
                f"At like settings, {evidence.label(name)} has changed as the study went on. Look for something that "
                "ages, warms up or fouls. If that cannot be helped, let the study follow the drift."
            )
            yield Advice("drifting", message, action=Action("Follow the drift", {"drift": True}))
            return


def _ways_to_drift(model: QuantityModel) -> Iterator[Matrix]:
    """How the fitted results would change if the response rose as a whole, or also grew and moved."""
    process = model.regression.process
    features, ordered = process.sample.features, ~process.sample.unordered
    means, ones = process.mean(features), np.ones(len(features))
    yield ones[:, None]
    if len(features) >= 5 * (ordered.sum() + 2):
        slopes = [process.mean(features + NUDGE * axis) - means for axis in np.eye(len(ordered))[ordered]]
        yield np.column_stack([ones, means, *(slope / NUDGE for slope in slopes)])


def _is_drift(model: QuantityModel, effects: Matrix) -> bool:
    """An F test of these effects, in generalized least squares under the model's covariance."""
    process = model.regression.process
    precision, weights = process.precision()
    totals = precision.sum(axis=1)
    precision = precision - np.outer(totals, totals) / totals.sum()  # the constant mean is an estimate too
    sizes = np.linalg.lstsq(effects.T @ precision @ effects, effects.T @ weights, rcond=1e-10)[0]
    change: Vector = effects @ sizes
    explained, count = change @ weights, effects.shape[1]
    spare, rest = len(weights) - count - 1, process.sample.targets @ weights - explained
    chance = fdtrc(count, spare, explained / count / (max(rest, 1e-12) / spare))
    return bool(chance < DRIFT_CHANCE and change.std() > LEAST_DRIFT * np.ptp(process.sample.targets))


def mostly_noise(evidence: Evidence) -> Iterator[Advice]:
    predictor = evidence.predictor
    is_early = len(evidence.rows) < FEWEST_FOR_NOISE + 3 * predictor.problem.space.n
    # A response that repeats is rough, not noisy.
    if is_early or not evidence.shows_shape or predictor.is_repeatable:
        return
    for name in evidence.objectives:
        model = evidence.model(name)
        errors, _ = model.left_out_errors()
        if not np.mean(errors**2) > (1 - EXPLAINED) * model.regression.process.sample.targets.var() > 0:
            continue
        misses = np.abs(predictor.readings(name)[model.rows] - model.left_out()[0])
        scatter = float(f"{np.median(misses) / MEDIAN_OF_NORMAL_SIZE:.2g}")
        message = (
            f"So far {evidence.label(name)} scatters by about {scatter:g}, and the settings explain little of "
            "that, so the best reading may be luck. Average several readings, widen the ranges, or look for "
            "something that varies and is not recorded."
        )
        yield Advice("mostly_noise", message)
        return
