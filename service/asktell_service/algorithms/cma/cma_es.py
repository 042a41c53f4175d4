"""The covariance matrix adaptation evolution strategy (Hansen 2016), with restarts and a surrogate (Hansen 2019).

It suits rugged functions with an overall trend, plateaus and kinks, which mislead a local model. Each restart doubles
the population (Auger and Hansen 2005). Unlike the paper's, the surrogate ranks every generation, so nobody waits for
a generation to be complete; it also predicts constraints and failures. Choices are drawn with learnt probabilities.
"""

from dataclasses import dataclass
from typing import Annotated

from pydantic import Field

from asktell_service.algorithms.cma.evolution import Evolution, EvolutionState, default_population, start_evolution
from asktell_service.algorithms.shared.opening import SurrogateOptions, origin_after_design
from asktell_service.algorithms.shared.turn import Turn
from asktell_service.fields import Integer, whole
from asktell_service.search.algorithm import Algorithm, Demand, Proposal, State, Stop
from asktell_service.search.history import History
from asktell_service.search.state import dump, load

CONVERGED = Stop("converged", "The distribution has collapsed, and no restart is left. Raise `restarts` to go on.")
LARGEST_POPULATION = 2_000
STEP_IN_BOX = 0.6  # in first steps, tuned: with a quarter of the range, many samples would fall outside


class CmaOptions(SurrogateOptions):
    population: Annotated[Integer, whole(4, LARGEST_POPULATION)] | None = Field(
        None, description="Points in each generation; the surrogate picks those to measure. Default: 16 + 12 ln n."
    )
    restarts: Annotated[Integer, whole(0, 1_000)] | None = Field(
        None, description="How often to begin again elsewhere. Default: until the budget is spent; with none, twice."
    )


@dataclass
class CmaState:
    sampled: int = 0
    restarts: int = 0
    lineage: EvolutionState | None = None


class CmaEs(Algorithm[CmaOptions]):
    name = "cma-es"
    suits = "Rugged, stepped or kinked functions with an overall trend, given 50 or more evaluations per parameter."
    poor_for = "Small budgets, and smooth functions, where a quadratic model is several times faster."
    options_type = CmaOptions
    honours = frozenset({"sum"})

    def propose(self, state: State | None, history: History, demand: Demand) -> Proposal:
        memory, turn = load(CmaState, state or {}), Turn(self.problem, history, demand)
        step = STEP_IN_BOX if self.space.bounded and not self.space.scale_given.any() else 1.0
        population = self.options.population or default_population(self.space.n)
        if memory.lineage is None:
            memory.sampled, origin = origin_after_design(turn, self.options.initial_samples, memory.sampled)
            if origin is None:
                return turn.proposal(dump(memory), CONVERGED, "Measuring a first design, to start from its best point.")
            turn.offer(origin, "first point")
            memory.lineage = start_evolution(turn, origin, step, population)
        while turn.missing:
            Evolution(turn, memory.lineage, self.options.tolerance).fill()
            if not turn.missing or not self._may_restart(memory):
                break
            origin = self.space.from_unit(turn.rng.uniform(0.1, 0.9, self.space.n))
            if not turn.offer(origin, "restart") and not turn.offer_random("restart", 1):
                break
            memory.restarts += 1
            memory.lineage = start_evolution(turn, origin, step, min(2 * memory.lineage.population, LARGEST_POPULATION))
        activity = f"Evolving a population of {memory.lineage.population}, in run {memory.restarts + 1}."
        return turn.proposal(dump(memory), CONVERGED, activity)

    def _may_restart(self, memory: CmaState) -> bool:
        if self.options.restarts is None:
            return self.problem.budget is not None or memory.restarts < 2
        return memory.restarts < self.options.restarts
