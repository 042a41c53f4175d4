"""Kriging with a model of each metric, for a trade-off, a target or a weighted score.

After a small design, each point is where the most is expected: hypervolume in a trade-off, else improvement of the one
loss. Pending points are fantasized as predicted, so a batch spreads along the front and nobody waits.
"""

import numpy as np

from asktell_service.algorithms.kriging.batch import MOST_FANTASIES, Batch, fill_design, fill_rest, results_differ
from asktell_service.algorithms.kriging.regression import Effort
from asktell_service.algorithms.kriging.retuning import TunedState
from asktell_service.algorithms.pareto.hedged_gain import Gain, HedgedGain
from asktell_service.algorithms.pareto.metric_models import MetricModels, fit_metrics
from asktell_service.algorithms.pareto.pool import Pool, starting_points
from asktell_service.algorithms.pareto.score_gain import ScoreGain, drawn_losses
from asktell_service.algorithms.pareto.variation import offspring
from asktell_service.algorithms.pareto.volume_gain import VolumeGain
from asktell_service.search.algorithm import Demand, Problem, Proposal, State
from asktell_service.search.arrays import Matrix
from asktell_service.search.dominance import non_dominated
from asktell_service.search.history import History
from asktell_service.search.sampling import EXHAUSTED, Novelty
from asktell_service.search.state import dump, load

TUNING, NO_TUNING = Effort(evaluations=30, rows=100), Effort(evaluations=0, rows=100)
# A batch gets at most so many points that are each sought with all the others in mind.
MOST_SOUGHT = 100
# Fewer when the models are large: their number times the arithmetic for one candidate stays below this.
BATCH_WORK = 2e7
LEADERS = 5
DESIGN = 5  # a design of 10 did worse on the tuning tables
# In this last share of the budget there is no time to follow up another choice. By judgement.
CLOSING_SHARE = 0.2
# Once good conditions are known, every third point tries another choice there, for as many turns as there are choices.
# From the tuning tables, where the models alone wrote some choices off too soon.
FIRST_SUBSTITUTION, SUBSTITUTION_PERIOD = 21, 3

ACTIVITIES = {
    "design": "Spreading points over the space, to fit a first model of each metric.",
    "explore": "Trying another choice under the best conditions known.",
    "extend front": "Measuring where the models expect the most gain for the trade-off.",
    "improve": "Measuring where the models of the metrics expect the most improvement.",
    "replicate": "Measuring a point again, to tell the response from the noise.",
}


def propose(problem: Problem, state: State | None, history: History, demand: Demand) -> Proposal:
    saved = load(TunedState, state or {})
    batch = Batch(Novelty(problem.space, history, demand.pending), demand.count)
    position = len(history) + len(demand.pending)
    rng = problem.rng(position)

    models = None
    if position >= DESIGN and results_differ(history):
        due = saved.is_due(len(history))
        models = fit_metrics(problem, history, saved.tunings, TUNING if due else NO_TUNING)
        if models is not None:
            saved = TunedState(len(history) if due else saved.tuned_at, models.tunings)
    if models is None:
        fill_design(problem, batch, history, demand.pending, rng)
    else:
        _fill(problem, batch, models.fantasize_failures().fantasize(demand.pending[-MOST_FANTASIES:]), position, rng)
    fill_rest(problem, batch, history, rng)
    if not batch.candidates:
        return Proposal(state or {}, stop=EXHAUSTED)
    return Proposal(dump(saved), batch.candidates, activity=ACTIVITIES[batch.candidates[0].why])


def _fill(problem: Problem, batch: Batch, models: MetricModels, position: int, rng: np.random.Generator) -> None:
    feature_map = models.feature_map
    points = starting_points(feature_map, leaders(models), rng)
    gain, why = _gain(problem, models, points), "extend front" if models.objectives.is_trade_off else "improve"
    pool = Pool(feature_map, points, rng)
    size = len(models.metrics[0].process.sample.targets) + min(batch.count, MOST_SOUGHT)
    work = (
        size
        * (size + 10 * problem.space.n + 100 * int(problem.space.unordered.sum()))
        * (len(models.metrics) + len(models.limits))
    )
    choices = int(problem.space.levels[problem.space.unordered & ~problem.space.pinned].sum())
    substituting = range(FIRST_SUBSTITUTION, FIRST_SUBSTITUTION + SUBSTITUTION_PERIOD * choices, SUBSTITUTION_PERIOD)
    for turn in range(position, position + min(batch.missing, MOST_SOUGHT, max(1, int(BATCH_WORK / work)))):
        point = None
        if isinstance(gain, HedgedGain) and turn in substituting:
            point = batch.take_first(gain.substitutions(leaders(models), rng), "explore")
        if point is None:
            point = batch.take_first(pool.ranked(gain), why, repeat=problem.noisy)
        if point is None:
            return
        if batch.missing:
            gain.expect(point)
    if batch.missing:
        # The rest of a large batch: the more promising half of a wide draw.
        parents = leaders(gain.models)
        mothers, fathers = parents[rng.integers(len(parents), size=(2, batch.missing))]
        points = np.vstack([offspring(feature_map, mothers, fathers, rng), feature_map.draw(rng, batch.missing)])
        for point in points[np.argsort(-gain(points))]:
            if batch.missing:
                batch.take_first(point[None], why)


def _gain(problem: Problem, models: MetricModels, pool: Matrix) -> Gain:
    def gain_under(believed: MetricModels, inflation: float = 1.0) -> Gain:
        return (
            VolumeGain(believed, pool, inflation) if models.objectives.is_trade_off else ScoreGain(believed, inflation)
        )

    space, budget, remaining = problem.space, problem.budget, problem.remaining
    closing = budget is not None and remaining is not None and remaining <= CLOSING_SHARE * budget
    if closing or not (space.unordered & ~space.pinned).any():
        return gain_under(models)
    return HedgedGain(models, gain_under)


def leaders(models: MetricModels) -> Matrix:
    """The measured points to search around: the predicted front, the best few, or those likeliest to be feasible."""
    if not models.feasible.any() and models.limits:
        chances = models.log_feasibility(models.feature_map.features(models.measured))
        return models.measured[np.argsort(-chances)[:LEADERS]]
    points = models.measured[models.feasible] if models.feasible.any() else models.measured
    if models.objectives.is_trade_off:
        return points[non_dominated(models.losses(points))]
    return points[np.argsort(drawn_losses(models, points).mean(axis=0))[:LEADERS]]
