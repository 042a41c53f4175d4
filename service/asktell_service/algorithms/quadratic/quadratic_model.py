"""A derivative-free trust region on quadratic models (Powell 2009; Ragonneau 2022).

It suits smooth, repeatable functions, however badly scaled. It departs from Powell's methods in three ways: the
region is an ellipsoid that learns the function's shape, the model is a regression on the nearest results of the
whole history, and the values are warped when a power of them is nearer to a quadratic. Constraints get models too.
"""

from dataclasses import dataclass

from asktell_service.algorithms.quadratic.descent import Descent
from asktell_service.algorithms.quadratic.descent_state import DescentState, start_descent
from asktell_service.algorithms.shared.opening import SurrogateOptions, origin_after_design
from asktell_service.algorithms.shared.turn import Turn
from asktell_service.search.algorithm import Algorithm, Demand, Proposal, State, Stop
from asktell_service.search.history import History
from asktell_service.search.state import dump, load

CONVERGED = Stop("converged", "No step within the trust region improves on the best point.")
# A flat start says nothing of the rest, so the search begins again elsewhere: by judgement, this often.
FLAT_STARTS = 3


@dataclass
class QuadraticModelState:
    sampled: int = 0
    flat_starts: int = 0
    run: DescentState | None = None


class QuadraticModel(Algorithm[SurrogateOptions]):
    name = "quadratic-model"
    suits = "Smooth, repeatable functions such as simulations, with or without constraints: many digits, soon."
    poor_for = "Rugged or noisy responses, and finding the best of several optima."
    options_type = SurrogateOptions
    honours = frozenset({"sum"})

    def propose(self, state: State | None, history: History, demand: Demand) -> Proposal:
        memory, turn = load(QuadraticModelState, state or {}), Turn(self.problem, history, demand)
        if memory.run is None:
            memory.sampled, origin = origin_after_design(turn, self.options.initial_samples, memory.sampled)
            if origin is None:
                return turn.proposal(dump(memory), CONVERGED, "Measuring a first design, to start from its best point.")
            memory.run = start_descent(turn, origin)
        while True:
            Descent(turn, memory.run, self.options.tolerance).fill()
            if memory.run.ending != "flat" or memory.flat_starts == FLAT_STARTS or history.best is None:
                break
            memory.flat_starts += 1
            memory.run = start_descent(turn, self.space.draw(turn.rng, 1)[0])
        return turn.proposal(dump(memory), CONVERGED, "Following a quadratic model within a trust region.")
