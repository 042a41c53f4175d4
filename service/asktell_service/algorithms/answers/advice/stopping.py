"""A search that has stalled, has looked around, and in which the model expects little more."""

from collections.abc import Iterator

import numpy as np

from asktell_service.algorithms.answers.advice.evidence import Action, Advice, Evidence
from asktell_service.algorithms.kriging.maximizer import scatter
from asktell_service.search.arrays import Matrix, Vector

# In shares of the range: what the latest share of the results gained, and what the model expects of the best rival.
# All are from `benchmarks.answers.advice_rates --tuning`.
RECENT, RECENT_GAIN, EXPECTED_GAIN = 0.3, 0.01, 0.01
NEARBY, ANYWHERE = 60, 60  # rivals
# A model cannot see a peak that no result has touched. So it takes many results for each parameter, or fewer
# if they cover the space: a random setting is on average this share of each range from the nearest.
MANY, FEWER, COVERED = 20, 10, 0.12

STOP = Advice(
    "little_to_gain",
    "The latest trials have gained almost nothing, and no other setting within these ranges promises much more. "
    "Unless small gains matter, stop here and use the recommended setting.",
    action=Action("Stop here", {"paused": True}),
)


def little_to_gain(evidence: Evidence) -> Iterator[Advice]:
    predictor, best, rows = evidence.predictor, evidence.recommended, evidence.rows
    space, history, feature_map = predictor.problem.space, predictor.history, predictor.feature_map
    # These have no one optimum to arrive at.
    if history.objectives.is_trade_off or space.context.any() or predictor.definition.drift:
        return
    if best is None or not evidence.shows_shape or len(predictor.succeeded) < FEWER * space.n:
        return
    measured = predictor.features(rows)
    losses = history.values[rows] if predictor.is_repeatable else _expected(evidence, measured)
    span, usable = np.ptp(losses), history.inside[rows] & (history.violations[rows] == 0)
    earlier = losses[usable & (rows < (1 - RECENT) * len(history))]
    if not len(earlier) or earlier.min() - losses[usable].min() >= RECENT_GAIN * span:
        return

    rng = np.random.default_rng(0)
    anywhere = feature_map.features(feature_map.draw(rng, ANYWHERE))
    gap = np.sqrt(predictor.squares(anywhere, measured).min(axis=1) / space.n).mean()
    if len(predictor.succeeded) < MANY * space.n and gap > COVERED:
        return
    nearby = feature_map.features(np.vstack([best, scatter(feature_map, best[None], (0.01, 0.2), rng, NEARBY)]))
    rivals = np.vstack([nearby, anywhere])
    draws = history.objectives.scalarize(evidence.loss_draws(rivals))
    gains = (draws[:, :1] - draws).clip(0)
    # Feasibility takes further models, so it is asked last.
    if _is_little(gains, span) or _is_little(gains * predictor.feasibility(rivals), span):
        yield STOP


def _is_little(gains: Matrix, span: float) -> bool:
    """Each draw, a row, has its own best rival."""
    return bool(gains.max(axis=1).mean() < EXPECTED_GAIN * span)


def _expected(evidence: Evidence, features: Matrix) -> Vector:
    responses = np.stack([evidence.model(name).predict(features)[0] for name in evidence.objectives], axis=-1)
    objectives = evidence.predictor.history.objectives
    return objectives.scalarize(objectives.losses(responses))
