"""Kriging: a Gaussian process with expected improvement (Jones et al. 1998), for noise, choices and batches.

It suits expensive experiments with up to some hundred results. On a smooth, repeatable function a quadratic model
reaches many digits sooner. After a small design, `schedule` says which kind of step comes next. Pending points are
fantasized at the posterior mean, so nobody waits. The constants were tuned on the lab, edge and chemistry suites.
"""

from dataclasses import dataclass, replace

import numpy as np

from asktell_service.algorithms.kriging.acquisition import AcquisitionOptimizer
from asktell_service.algorithms.kriging.batch import (
    MARGIN,
    MOST_FANTASIES,
    MOST_SOUGHT,
    Batch,
    design_size,
    fill_design,
    fill_rest,
    results_differ,
)
from asktell_service.algorithms.kriging.drift import shows_drift
from asktell_service.algorithms.kriging.maximizer import scatter
from asktell_service.algorithms.kriging.regression import Effort
from asktell_service.algorithms.kriging.retuning import RETUNE_ROWS, TunedState
from asktell_service.algorithms.kriging.schedule import QUIET, is_quiet, is_table, late_choice, next_step
from asktell_service.algorithms.kriging.study_model import FittedStudy, fit_study_model
from asktell_service.algorithms.kriging.surrogate import recommend
from asktell_service.algorithms.kriging.transfer import Campaigns
from asktell_service.algorithms.pareto import metric_search
from asktell_service.algorithms.pareto.recommendation import recommend_by_metrics
from asktell_service.algorithms.shared.noise import judge_noise
from asktell_service.search.algorithm import (
    ANY_DOMAIN,
    Algorithm,
    Demand,
    Options,
    Proposal,
    Recommendation,
    State,
    Stop,
)
from asktell_service.search.arrays import Matrix
from asktell_service.search.history import History
from asktell_service.search.sampling import EXHAUSTED, Novelty
from asktell_service.search.state import dump, load

# Scouting keeps a wider margin from the walls. Any margin narrows with the spacing of the points.
SCOUTING_MARGIN, SHARE_OF_SPACING = 0.15, 0.25
# The factor on the model's standard deviation. In a table there is no scouting, so exploring must be bolder,
# unless descriptors say which of the untried choices are worth it.
INFLATION, TABLE_INFLATION = 1.7, 2.4
# In a list it falls from that of a table to this as the budget is spent. From `benchmarks.spaces.lab_tables --tuning`.
LAST_LIST_INFLATION = 0.3
# Scouting is given up where its best point falls short by this many standard deviations.
HOPELESS = 6.0

TUNING, NO_TUNING = Effort(evaluations=12, rows=80), Effort(evaluations=0, rows=80)
# Drift is looked for only while at most this share of the results came in bulk. A table may be sorted by its result.
MOST_IMPORTED = 0.25
# The points that are sought for one batch, times the arithmetic for one candidate, stay below this.
BATCH_WORK = 3e6

CONVERGED = Stop("converged", "The model expects the most from a step below the tolerance.")
ACTIVITIES = {
    "design": "Spreading points over the space, to fit a first model.",
    "transfer": "Trying what earlier campaigns found promising.",
    "explore": "Exploring where the model says the response could be best.",
    "scout": "Looking for another peak, away from the best one known.",
    "improve": "Measuring where the model expects the most improvement.",
    "pinpoint": "Measuring around the best region, to locate its top under the noise.",
    "new choice": "Trying a choice that came late, at settings of its own.",
    "confirm the top": "Measuring the recommended setting itself, to confirm it.",
    "replicate": "Measuring a point again, to tell the response from the noise.",
}


@dataclass
class KrigingState(TunedState):
    imported: int = 0  # rows up to the last that came in bulk, whose order may be anything but that of time


class Kriging(Algorithm[Options]):
    name = "kriging"
    suits = "Expensive, noisy experiments; choices; batches and many workers. It recommends from its model."
    poor_for = "Many digits on a smooth simulation, more than about 20 parameters, or thousands of cheap evaluations."
    honours = ANY_DOMAIN | {"objectives", "safe", "drift"}

    def propose(self, state: State | None, history: History, demand: Demand) -> Proposal:
        if history.objectives.is_composite:
            return metric_search.propose(self.problem, state, history, demand)
        saved = load(KrigingState, state or {})
        batch = Batch(Novelty(self.space, history, demand.pending), demand.count)
        rng = self.problem.rng(len(history) + len(demand.pending))
        campaigns = Campaigns(self.problem, history, saved.tunings)
        present = ~campaigns.earlier
        results = int(present.sum())
        position = results + len(demand.pending)

        model = None
        if position >= design_size(self.problem) and results_differ(history, present):
            due = saved.is_due(results)
            # Under another context, earlier campaigns and the present one change places.
            due |= bool(campaigns) and not campaigns.tunings.keys() <= saved.tunings.keys()
            model = fit_study_model(self.problem, history, saved.tunings, TUNING if due else NO_TUNING, campaigns)
            if model is not None and due:
                is_bulk = not saved.tuned_at or results - saved.tuned_at > 2 * RETUNE_ROWS
                saved.imported = results if is_bulk else saved.imported
                if saved.imported <= MOST_IMPORTED * results and not campaigns:
                    model = self._following_drift(model, history)
            if model is not None:
                saved.tunings, saved.tuned_at = model.tunings, results if due else saved.tuned_at
        if model is None and campaigns:
            saved.tunings, saved.tuned_at = campaigns.tunings, 0
            campaigns.fill_design(batch, demand.pending, rng)
        elif model is None:
            fill_design(self.problem, batch, history, demand.pending, rng)
        else:
            model = model.fantasize_failures().fantasize(demand.pending[-MOST_FANTASIES:])
            choices = np.vstack([points[:, self.space.unordered] for points in (history.points, demand.pending)])
            choices = choices[np.append(present, np.ones(len(demand.pending), bool))]
            if self._search(batch, model, choices, rng, bool(demand.same)) and not len(demand.pending):
                return Proposal(dump(saved), stop=CONVERGED)

        fill_rest(self.problem, batch, history, rng)
        if not batch.candidates:
            return Proposal(state or {}, stop=EXHAUSTED)
        return Proposal(dump(saved), batch.candidates, activity=ACTIVITIES[batch.candidates[0].why])

    def recommend(self, state: State | None, history: History) -> Recommendation | None:
        if history.objectives.is_composite:
            return recommend_by_metrics(self.problem, history, state)
        noisy = judge_noise(self.problem, history, history.points[:0]).noisy
        tunings = load(KrigingState, state or {}).tunings
        quiet = "objective" in tunings and tunings["objective"].noise < QUIET
        repeatable = noisy is False or (noisy is None and quiet)
        if repeatable and not self.space.fixed:
            return None
        # In a table, what looks like noise may be each cell's own quirk, which only measuring that cell reveals.
        measured_only = repeatable or (noisy is None and (is_table(self.space) or self._is_list))
        return recommend(self.problem, history, tunings, measured_only=measured_only)

    def _following_drift(self, model: FittedStudy, history: History) -> FittedStudy | None:
        """The model with time as a feature, once the results show that it matters."""
        tuning = model.tunings["objective"]
        if self.problem.noise is False or history.drifts or tuning.timed or not shows_drift(model.objective.process):
            return model
        return fit_study_model(self.problem, history, {"objective": replace(tuning, timed=True)}, TUNING)

    @property
    def _is_list(self) -> bool:
        return self.space.listing is not None

    @property
    def _list_inflation(self) -> float:
        budget, remaining = self.problem.budget, self.problem.remaining
        left = remaining / budget if budget and remaining is not None else 0.5
        return LAST_LIST_INFLATION + left * (TABLE_INFLATION - LAST_LIST_INFLATION)

    def _search(self, batch: Batch, model: FittedStudy, choices: Matrix, rng: np.random.Generator, leads: bool) -> bool:
        """Fills the batch from the model. True if it takes nothing, because the search has converged.

        `choices` has a row of the unordered coordinates for each point so far.
        A point that `leads` sets values for a whole plate, which is too dear to spend on scouting or on a flank.
        """
        size = len(model.measured) + min(batch.count, MOST_SOUGHT)
        work = size * (size + 10 * self.space.n + 100 * int(self.space.unordered.sum())) * (1 + len(model.limits))
        for index in range(min(batch.missing, MOST_SOUGHT, max(1, int(BATCH_WORK / work)))):
            optimizer = AcquisitionOptimizer(model, rng)
            step = "explore" if leads else next_step(self.problem, optimizer, len(choices), index)
            late = late_choice(self.problem, choices) if step != "confirm the top" else None
            point = None if late is None else batch.take_first(optimizer.with_choice(*late), "new choice")
            # Where all the points of a narrow step are known, a wider one is taken.
            for attempt in dict.fromkeys([step, "explore"]):
                if point is None:
                    step, ranked = self._rank(optimizer, attempt)
                    point = batch.take_first(ranked, step, repeat=self.problem.noisy)
            if point is None:
                return False
            short = np.abs(point - optimizer.leaders[0]).max() < self.options.tolerance
            if short and step == "improve" and not index and self.problem.noise is False and not self.space.fixed:
                return True
            if batch.missing:
                model, choices = model.fantasize(point[None]), np.vstack([choices, point[self.space.unordered]])
        if batch.missing:
            self._fill(batch, AcquisitionOptimizer(model, rng), rng)
        return False

    def _rank(self, optimizer: AcquisitionOptimizer, step: str) -> tuple[str, Matrix]:
        """The step taken, which may differ from the one whose turn it is, and its points from the best on."""
        room = SHARE_OF_SPACING * len(optimizer.model.measured) ** (-1 / self.space.n)
        if step == "confirm the top":
            return step, optimizer.optimum()[None]
        if step == "explore" and self._is_list and not (is_table(self.space) or self.problem.noisy):
            return step, optimizer.maximize(optimizer.record_improvement(self._list_inflation))
        if step == "explore":
            inflation = TABLE_INFLATION if is_table(self.space) and not self.space.embeddings() else INFLATION
            return step, optimizer.maximize(optimizer.expected_improvement(inflation), margin=min(MARGIN, room))
        if step == "scout":
            ranked = optimizer.maximize(
                optimizer.expected_improvement(INFLATION, elsewhere=True), margin=min(SCOUTING_MARGIN, room)
            )
            if optimizer.shortfall(ranked[0]) < HOPELESS:
                return step, ranked
        if step == "improve" or is_quiet(self.problem, optimizer):
            return "improve", optimizer.maximize(optimizer.expected_improvement(), rounds=4)
        return "pinpoint", optimizer.maximize(optimizer.information_gain(optimizer.optimum()))

    def _fill(self, batch: Batch, optimizer: AcquisitionOptimizer, rng: np.random.Generator) -> None:
        """The rest of a large batch: the more promising part of a wide draw."""
        feature_map, count = optimizer.feature_map, batch.missing
        points = np.vstack(
            [feature_map.draw(rng, count), scatter(feature_map, optimizer.leaders, (0.05, 0.5), rng, count)]
        )
        for point in points[np.argsort(-optimizer.expected_improvement(INFLATION)(points))]:
            if batch.missing:
                batch.take_first(point[None], "explore")
