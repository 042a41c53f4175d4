"""Kriging: a Gaussian process with expected improvement (Jones et al. 1998), for noise, choices and batches.

It suits expensive experiments with up to some hundred results. On a smooth, repeatable function a quadratic model
reaches many digits sooner. Plain expected improvement stays on the first peak it finds, so after a small design most
of the budget looks for a better peak, and its end locates the top of the best. Pending points are fantasized at the
posterior mean, so nobody waits. The constants were tuned on the lab, edge and chemistry suites.
"""

from dataclasses import dataclass, field

import numpy as np

from asktell_service.algorithms.kriging.acquisition import AcquisitionOptimizer, scatter
from asktell_service.algorithms.kriging.growing_design import next_in_design
from asktell_service.algorithms.kriging.priors import FEW_LEVELS
from asktell_service.algorithms.kriging.regression import Effort, Tuning
from asktell_service.algorithms.kriging.study_model import FeatureMap, StudyModel, fit_study_model
from asktell_service.algorithms.kriging.surrogate import recommend
from asktell_service.algorithms.shared.noise import judge_noise
from asktell_service.search.algorithm import (
    Algorithm,
    Candidate,
    Demand,
    Options,
    Proposal,
    Recommendation,
    State,
    Stop,
)
from asktell_service.search.arrays import Matrix, Vector
from asktell_service.search.history import History
from asktell_service.search.sampling import EXHAUSTED, Novelty, fresh_points
from asktell_service.search.state import dump, load

SMALLEST_DESIGN, LARGEST_DESIGN = 5, 30
# Shares of the box that a step keeps from the walls, unless the response improves toward them.
# It narrows with the spacing of the points.
MARGIN, SCOUTING_MARGIN, SHARE_OF_SPACING = 0.1, 0.15, 0.25
# The factor on the model's standard deviation. In a table there is no scouting, so exploring must be bolder.
INFLATION, TABLE_INFLATION = 1.7, 2.4
# Scouting is given up where its best point falls short by this many standard deviations.
HOPELESS = 6.0

# The steps take turns. A noisy study opens by scouting and closes on the best peak. Where the end is far or unknown,
# or the budget too small to scout so many parameters, the turns are steady: the answer is then good at any time.
OPENING = ("explore", "scout", "scout", "scout")
STEADY = ("explore", "pinpoint", "scout", "explore")
CLOSING_SHARE = 0.22
LONGEST_OPENING = 60
OPENING_PER_AXIS = 8
# Below this share of the values' variance, fitted noise counts as none.
QUIET = 1e-4

# The hyperparameters are tuned again when the history has grown by this factor, or by so many rows.
RETUNE_GROWTH, RETUNE_ROWS = 1.1, 20
TUNING, NO_TUNING = Effort(evaluations=12, rows=80), Effort(evaluations=0, rows=80)
# A batch gets at most so many points that are each sought with all the others in mind.
MOST_SOUGHT = 64
# Fewer when the model is large: their number times the arithmetic for one candidate stays below this.
BATCH_WORK = 3e6
MOST_FANTASIES = 100

CONVERGED = Stop("converged", "The model expects the most from a step below the tolerance.")
ACTIVITIES = {
    "design": "Spreading points over the space, to fit a first model.",
    "explore": "Exploring where the model says the response could be best.",
    "scout": "Looking for another peak, away from the best one known.",
    "improve": "Measuring where the model expects the most improvement.",
    "pinpoint": "Measuring around the best region, to locate its top under the noise.",
    "replicate": "Measuring a point again, to tell the response from the noise.",
}


@dataclass
class KrigingState:
    tuned_at: int = 0  # rows in the history
    tunings: dict[str, Tuning] = field(default_factory=dict)


class Batch:
    """The points of one proposal, each admitted only if it may be asked."""

    def __init__(self, novelty: Novelty, count: int) -> None:
        self.novelty, self.count = novelty, count
        self.candidates: list[Candidate] = []

    @property
    def missing(self) -> int:
        return self.count - len(self.candidates)

    def take_first(self, ranked: Matrix, why: str, *, repeat: bool = False) -> Vector | None:
        for point in ranked:
            new = self.novelty.admit(point)
            if new or repeat:
                self.candidates.append(Candidate(point, why if new else "replicate"))
                return point
        return None


class Kriging(Algorithm[Options]):
    name = "kriging"
    suits = "Expensive, noisy experiments; choices; batches and many workers. It recommends from its model."
    poor_for = "Many digits on a smooth simulation, more than about 20 parameters, or thousands of cheap evaluations."

    def propose(self, state: State | None, history: History, demand: Demand) -> Proposal:
        saved = load(KrigingState, state or {})
        batch = Batch(Novelty(self.space, history, demand.pending), demand.count)
        position = len(history) + len(demand.pending)
        rng = self.problem.rng(position)

        model = None
        if position >= self._design_size() and _varied(history):
            due = len(history) >= min(RETUNE_GROWTH * saved.tuned_at, saved.tuned_at + RETUNE_ROWS)
            model = fit_study_model(self.problem, history, saved.tunings, TUNING if due else NO_TUNING)
            if model is not None:
                saved.tunings, saved.tuned_at = model.tunings, len(history) if due else saved.tuned_at
        if model is None:
            self._design(batch, history, demand.pending, rng)
        else:
            if self.problem.noise is not False and (suspect := model.suspect_outlier(demand.pending)) is not None:
                beside = self.space.project(suspect + 1e-5 * rng.standard_normal((8, self.space.n)))
                batch.take_first(np.vstack([suspect, beside]), "replicate", repeat=self.problem.noisy)
            model = model.fantasize_failures().fantasize(demand.pending[-MOST_FANTASIES:])
            if self._search(batch, model, position, rng) and not len(demand.pending):
                return Proposal(dump(saved), stop=CONVERGED)

        for point in fresh_points(self.space, batch.novelty, rng, batch.missing):
            batch.candidates.append(Candidate(point, "design"))
        if self.problem.noisy and batch.missing:
            batch.candidates += [
                Candidate(p, "replicate") for p in FeatureMap(self.space, history).draw(rng, batch.missing)
            ]
        if not batch.candidates:
            return Proposal(state or {}, stop=EXHAUSTED)
        return Proposal(dump(saved), batch.candidates, activity=ACTIVITIES[batch.candidates[0].why])

    def recommend(self, state: State | None, history: History) -> Recommendation | None:
        noisy = judge_noise(self.problem, history, history.points[:0]).noisy
        tunings = load(KrigingState, state or {}).tunings
        quiet = "objective" in tunings and tunings["objective"].noise < QUIET
        if noisy is False or (noisy is None and quiet):
            return None
        # In a table, what looks like noise may be each cell's own quirk, which only measuring that cell reveals.
        return recommend(self.problem, history, tunings, measured_only=noisy is None and self._is_table)

    @property
    def _is_table(self) -> bool:
        return bool(self.space.unordered.any() and (self.space.unordered | (self.space.levels <= FEW_LEVELS)).all())

    def _design_size(self) -> int:
        size = min(int((~self.space.unordered).sum()) + 3, LARGEST_DESIGN)
        return max(SMALLEST_DESIGN, size if self.problem.budget is None else min(size, self.problem.budget // 3))

    def _design(self, batch: Batch, history: History, pending: Matrix, rng: np.random.Generator) -> None:
        """The centre, once more if that shows how large the noise is, then points spread over the space."""
        space, feature_map = self.space, FeatureMap(self.space, history)
        known = np.vstack([history.points[-MOST_FANTASIES:], pending[-MOST_FANTASIES:]])
        size = max(self._design_size(), batch.count)
        for _ in range(min(batch.count, MOST_SOUGHT)):
            if not len(known) and not space.unordered.any():
                point = batch.take_first(space.centre[None], "design")
            elif len(known) == 1 and self.problem.noise is True and not space.discrete.any():
                point = batch.take_first(space.project(known), "design", repeat=True)
            else:
                point = batch.take_first(next_in_design(feature_map, known, size, MARGIN, rng), "design")
            if point is None:
                return
            known = np.vstack([known, point])

    def _search(self, batch: Batch, model: StudyModel, position: int, rng: np.random.Generator) -> bool:
        """Fills the batch from the model. True if it takes nothing, because the search has converged."""
        size = len(model.measured) + min(batch.count, MOST_SOUGHT)
        work = size * (size + 10 * self.space.n + 100 * int(self.space.unordered.sum())) * (1 + len(model.limits))
        for index in range(min(batch.missing, MOST_SOUGHT, max(1, int(BATCH_WORK / work)))):
            optimizer = AcquisitionOptimizer(model, rng)
            step, ranked = self._rank(optimizer, self._turn(optimizer, position + index, index))
            point = batch.take_first(ranked, step, repeat=self.problem.noisy)
            if point is None:
                return False
            short = np.abs(point - optimizer.leaders[0]).max() < self.options.tolerance
            if short and step == "improve" and not index and self.problem.noise is False:
                return True
            if batch.missing:
                model = model.fantasize(point[None])
        if batch.missing:
            self._fill(batch, AcquisitionOptimizer(model, rng), rng)
        return False

    def _turn(self, optimizer: AcquisitionOptimizer, position: int, index: int) -> str:
        budget, remaining = self.problem.budget, self.problem.remaining
        if not optimizer.any_feasible:
            return "improve"
        if self._is_table:
            return "explore"
        if budget is not None and remaining is not None and remaining - index <= CLOSING_SHARE * budget:
            # Where a constraint binds, the top is on its edge and not between two flanks.
            return "improve" if optimizer.model.limits and position % 2 else "pinpoint"
        opening = (
            position <= LONGEST_OPENING
            and (budget or 0) >= OPENING_PER_AXIS * self.space.n
            and not (self._is_quiet(optimizer) or self.space.unordered.any())
        )
        turns = OPENING if opening else STEADY
        return turns[position % len(turns)]

    def _is_quiet(self, optimizer: AcquisitionOptimizer) -> bool:
        return self.problem.noise is False or optimizer.process.noise < QUIET

    def _rank(self, optimizer: AcquisitionOptimizer, step: str) -> tuple[str, Matrix]:
        """The step taken, which may differ from the one whose turn it is, and its points from the best on."""
        room = SHARE_OF_SPACING * len(optimizer.model.measured) ** (-1 / self.space.n)
        if step == "explore":
            inflation = TABLE_INFLATION if self._is_table else INFLATION
            return step, optimizer.maximize(optimizer.expected_improvement(inflation), margin=min(MARGIN, room))
        if step == "scout":
            ranked = optimizer.maximize(
                optimizer.expected_improvement(INFLATION, elsewhere=True), margin=min(SCOUTING_MARGIN, room)
            )
            if optimizer.shortfall(ranked[0]) < HOPELESS:
                return step, ranked
        if step == "improve" or self._is_quiet(optimizer):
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


def _varied(history: History) -> bool:
    """Whether the results differ at all, in value or in violation."""
    succeeded = np.isfinite(history.values)
    return bool(succeeded.any() and (np.ptp(history.values[succeeded]) or np.ptp(history.violations[succeeded])))
