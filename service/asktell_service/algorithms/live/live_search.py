"""What `auto` and `kriging` run on a study with `max_move` or a `safe` constraint.

Each point maximizes the acquisition value for each move that it takes to get there, among the settings that are safe.
Every point on the way is measured, so the aim is chosen anew at each step.
"""

import math
from dataclasses import replace

import numpy as np

from asktell_service.algorithms.kriging import surrogate
from asktell_service.algorithms.kriging.batch import MOST_SOUGHT
from asktell_service.algorithms.kriging.features import FeatureMap
from asktell_service.algorithms.kriging.kriging import Kriging, KrigingState
from asktell_service.algorithms.kriging.maximizer import first_pool, is_searched_whole, scatter
from asktell_service.algorithms.kriging.regression import Effort
from asktell_service.algorithms.live.guide import Guide, guide_for
from asktell_service.algorithms.live.safe_set import SafeSet, meets_safe_limits
from asktell_service.search.algorithm import Candidate, Demand, Proposal, Recommendation, State, Stop
from asktell_service.search.arrays import Matrix, Vector
from asktell_service.search.history import History
from asktell_service.search.moves.reach import Reach
from asktell_service.search.moves.walking import TRAVEL, TRAVELLING
from asktell_service.search.sampling import EXHAUSTED, Novelty, fresh_points
from asktell_service.search.state import dump, load

TUNING, NO_TUNING = Effort(evaluations=12, rows=100), Effort(evaluations=0, rows=100)
# By judgement: the power of the number of moves by which an acquisition value is divided.
TRAVEL_COST = 1.0
# The search for the best point: how many it tries in each round, and the radii of the rounds in shares of the box.
TRIES, RADII = 150, ((0.001, 0.3), (0.001, 0.1), (0.0003, 0.03))

UNSAFE_START = Stop(
    "unsafe_start",
    "No result meets the `safe` limits, so no setting is known to be safe. Give another `start` with `update`.",
)
NOTHING_SAFE = Stop(
    "nothing_safe",
    "The model is sure of no further setting. Tell a result from a setting that you know to be safe, or remove `safe`.",
)
ACTIVITIES = {
    False: "Measuring where the model expects the most for the way there.",
    True: "Measuring where the model expects the most, among the settings that it is sure are safe.",
}


class LiveSearch(Kriging):
    def propose(self, state: State | None, history: History, demand: Demand) -> Proposal:
        is_safe = "safe" in self.problem.features
        if is_safe and not meets_safe_limits(history).any():
            return Proposal(state or {}, stop=None if len(demand.pending) else UNSAFE_START)
        saved, candidates = load(KrigingState, state or {}), list[Candidate]()
        safe_set = SafeSet(self.problem, history) if is_safe else None
        for _ in range(min(demand.count, MOST_SOUGHT)):
            due = saved.is_due(len(history))
            guide = guide_for(self.problem, history, demand.pending, saved.tunings, TUNING if due else NO_TUNING)
            saved = KrigingState(len(history) if due else saved.tuned_at, guide.tunings)
            candidate = self._choose(guide, safe_set, history, demand)
            if is_safe and candidate is None:
                # On a coarse grid even the nearest setting is too far for a steep limit.
                candidate = self._choose(guide, SafeSet(self.problem, history, gentle=True), history, demand)
            if candidate is None:
                break
            candidates.append(candidate)
            demand = replace(demand, pending=np.vstack([demand.pending, candidate.point]))
        if candidates:
            activity = TRAVELLING if candidates[0].why == TRAVEL else ACTIVITIES[is_safe]
            return Proposal(dump(saved), candidates, activity=activity)
        if is_safe:
            return Proposal(state or {}, stop=None if len(demand.pending) else NOTHING_SAFE)
        # The driver walks to whatever is left, through settings that are measured already.
        points = fresh_points(self.space, Novelty(self.space, history, demand.pending), self.problem.rng(), 1)
        return Proposal(state or {}, [Candidate(point, "design") for point in points], None if points else EXHAUSTED)

    def recommend(self, state: State | None, history: History) -> Recommendation | None:
        """Kriging's, unless that is not sure to be safe: then the best of the settings that were tried."""
        answer = super().recommend(state, history)
        if answer is None or "safe" not in self.problem.features or not meets_safe_limits(history).any():
            return answer
        if history.objectives.is_trade_off or SafeSet(self.problem, history).contains(answer.point[None])[0]:
            return answer
        if history.objectives.is_composite:
            return None if history.best is None else Recommendation(history.best.point)
        tunings = load(KrigingState, state or {}).tunings
        return surrogate.recommend(self.problem, history, tunings, measured_only=True)

    def _choose(self, guide: Guide, safe_set: SafeSet | None, history: History, demand: Demand) -> Candidate | None:
        rng = self.problem.rng(len(history), len(demand.pending), 1)
        reach = Reach(self.space, demand.position) if demand.position else None
        novelty = Novelty(self.space, history, demand.pending)
        aims = self._ranked(guide, safe_set, reach, FeatureMap(self.space, history), rng)
        aim = next((point for point in aims if self.problem.noisy or novelty.admit(point)), None)
        if aim is None:
            return None
        if reach is None or reach.contains(aim[None])[0]:
            return Candidate(aim, guide.why)
        steps = reach.toward(aim)
        if safe_set is not None:
            # The direct way may cross a limit. Any safe step then does, the most promising first.
            others = reach.draw(rng, TRIES)
            steps = np.vstack([steps, others[np.argsort(-guide.acquisition(others))] if len(others) else others])
            steps = steps[safe_set.contains(steps)] if len(steps) else steps
        step = next((point for point in steps if self.problem.noisy or novelty.admit(point)), None)
        if step is None:
            return None if safe_set else Candidate(aim, guide.why)
        return Candidate(step, TRAVEL)

    def _ranked(
        self,
        guide: Guide,
        safe_set: SafeSet | None,
        reach: Reach | None,
        feature_map: FeatureMap,
        rng: np.random.Generator,
    ) -> Matrix:
        """Safe points, the best first."""

        def judged(points: Matrix) -> tuple[Matrix, Vector]:
            points = points if safe_set is None else points[safe_set.contains(points)]
            if not len(points):
                return points, np.empty(0)
            cost = 0.0 if reach is None else TRAVEL_COST * np.log(reach.moves(points).clip(1))
            return points, np.nan_to_num(guide.acquisition(points) - cost, nan=-math.inf)

        pool = [first_pool(feature_map, self.space.project(guide.leaders[:5]), rng)]
        if reach is not None:
            pool.append(reach.draw(rng, TRIES))
        if safe_set is not None:
            pool.append(scatter(feature_map, self.space.project(safe_set.anchors), RADII[0], rng, 2 * TRIES))
        points, values = judged(np.vstack(pool))
        for radii in RADII if len(points) and not is_searched_whole(feature_map) else ():
            more, their_values = judged(scatter(feature_map, points[np.argsort(-values)[:3]], radii, rng, TRIES // 2))
            points, values = np.vstack([points, more]), np.concatenate([values, their_values])
        return points[np.argsort(-values, kind="stable")]
