"""Uniform random points, never the same one twice. The baseline that every other method must beat."""

from dataclasses import dataclass

from asktell_service.search.algorithm import ANY_DOMAIN, Algorithm, Candidate, Demand, Proposal, State
from asktell_service.search.history import History
from asktell_service.search.sampling import EXHAUSTED, Novelty, fresh_points
from asktell_service.search.sequential.merit import BarrierOptions
from asktell_service.search.state import dump, load


@dataclass
class Draws:
    count: int = 0


class RandomSearch(Algorithm[BarrierOptions]):
    name = "random"
    suits = "A baseline, or unbiased data for a model of your own. Any space, any number of workers."
    poor_for = "Finding an optimum: it learns nothing from the results."
    options_type = BarrierOptions
    takes_steps = False
    honours = ANY_DOMAIN | {"objectives"}

    def propose(self, state: State | None, history: History, demand: Demand) -> Proposal:
        draws = load(Draws, state or {})
        novelty = Novelty(self.space, history, demand.pending)
        points = fresh_points(self.space, novelty, self.problem.rng(draws.count), demand.count)
        return Proposal(
            dump(Draws(draws.count + len(points))),
            [Candidate(point, "random") for point in points],
            stop=None if points else EXHAUSTED,
            cache_hits=novelty.cache_hits if points else 0,
            activity="Drawing points at random.",
        )
