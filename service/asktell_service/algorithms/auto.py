"""The default: it chooses how to search from the space and from what it has seen."""

from dataclasses import dataclass

from asktell_service.search.algorithm import Algorithm, Candidate, Options, Proposal, State
from asktell_service.search.arrays import Matrix
from asktell_service.search.history import History
from asktell_service.search.sampling import EXHAUSTED, Novelty, fresh_points
from asktell_service.search.state import dump, load


@dataclass
class Plan:
    asked: int = 0


class Auto(Algorithm[Options]):
    name = "auto"
    suits = "Any study. The default."
    poor_for = "Reproducing a published method step by step."

    def propose(self, state: State | None, history: History, pending: Matrix, count: int) -> Proposal:
        plan, space = load(Plan, state or {}), self.space
        novelty, best = Novelty(space, history, pending), history.best
        candidates: list[Candidate] = []
        for _ in range(count):
            rng = self.problem.rng(plan.asked)
            plan.asked += 1
            if best is not None and rng.random() < 0.8:
                point = space.project(best.point + 10 ** rng.uniform(-3, 0) * rng.standard_normal(space.n))
                if space.contains(point) and novelty.admit(point):
                    candidates.append(Candidate(point, "near the best"))
                    continue
            candidates += [Candidate(point, "explore") for point in fresh_points(space, novelty, rng, 1)]
        return Proposal(dump(plan), candidates, None if candidates else EXHAUSTED, activity="Searching near the best.")
