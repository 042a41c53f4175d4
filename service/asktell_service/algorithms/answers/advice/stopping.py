"""A search that has stalled where the model expects little more."""

from collections.abc import Iterator

import numpy as np

from asktell_service.algorithms.answers.advice.evidence import Action, Advice, Evidence
from asktell_service.algorithms.kriging.maximizer import scatter

RESULTS_PER_PARAMETER = 10
# In shares of the range: what the latest share of the results gained, and what the model expects of the best rival.
RECENT, RECENT_GAIN, EXPECTED_GAIN = 0.3, 0.01, 0.01
NEARBY, ANYWHERE = 60, 60


def little_to_gain(evidence: Evidence) -> Iterator[Advice]:
    predictor, best, rows = evidence.predictor, evidence.recommended, evidence.rows
    space, objectives, feature_map = predictor.problem.space, predictor.history.objectives, predictor.feature_map
    if best is None or not evidence.shows_shape or objectives.is_trade_off or space.context.any():
        return
    if len(rows) < RESULTS_PER_PARAMETER * space.n:
        return
    rng = np.random.default_rng(0)
    rivals = np.vstack([scatter(feature_map, best[None], (0.01, 0.2), rng, NEARBY), feature_map.draw(rng, ANYWHERE)])
    features = feature_map.features(np.vstack([best, rivals]))
    fitted = objectives.scalarize(evidence.expected_losses(predictor.features(rows)))
    now, span = objectives.scalarize(evidence.expected_losses(features[:1]))[0], np.ptp(fitted)
    draws = objectives.scalarize(evidence.loss_draws(features))
    expected = (draws[:, :1] - draws).clip(0).mean(axis=0).max()
    if fitted[: int((1 - RECENT) * len(rows))].min() - now < RECENT_GAIN * span and expected < EXPECTED_GAIN * span:
        message = (
            "The latest trials have gained almost nothing, and no other setting within these ranges promises much "
            "more. Unless small gains matter, stop here and use the recommended setting."
        )
        yield Advice("little_to_gain", message, action=Action("Stop here", {"paused": True}))
