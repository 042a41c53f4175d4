"""The default. It chooses among the model-based methods, from the space, the noise and what it has seen.

Noisy studies, and those with only a few levels on each parameter, go to kriging. Repeatable ones get a campaign of
descents, scans and evolution. When `noise` is left out, one evaluation right beside another tells which it is.
"""

from dataclasses import dataclass, field, replace

from asktell_service.algorithms.auto.campaign import Campaign, Portfolio, fill_by_kriging
from asktell_service.algorithms.kriging.method import Kriging
from asktell_service.algorithms.shared.noise import judge_noise
from asktell_service.algorithms.shared.turn import Turn
from asktell_service.search.algorithm import Algorithm, Demand, Options, Proposal, Recommendation, State, Stop
from asktell_service.search.history import History
from asktell_service.search.state import dump, load

CONVERGED = Stop(
    "converged", "An optimum is found, and searches elsewhere found no better. Set a `budget` with `update` to go on."
)
# By judgement: a grid this small, or this coarse along every axis, has no room for a descent.
SMALL_GRID, FEW_LEVELS = 500, 12
TESTING = "Measuring right beside another point, to see whether the results are noisy."
FINDINGS = {
    True: "Results at all but the same point differ, so the study is treated as noisy.",
    False: "Results at all but the same point agree, so the study is treated as repeatable.",
}


@dataclass
class AutoState:
    noisy: bool | None = None  # None: not known
    settled: bool = False
    kriging: State | None = None
    campaign: Campaign = field(default_factory=Campaign)


class Auto(Algorithm[Options]):
    name = "auto"
    suits = "Any study. It finds out whether the response is noisy, smooth or rugged, and searches accordingly."
    poor_for = "Following one published method step by step, or using gradients that you can supply."

    def propose(self, state: State | None, history: History, demand: Demand) -> Proposal:
        memory, turn = load(AutoState, state or {}), Turn(self.problem, history, demand)
        events = [] if memory.settled or self._is_coarse() else self._test_noise(turn, memory)
        activity: str | None = TESTING if turn.position > 1 else "Measuring a first point."
        if turn.missing and self._needs_kriging(memory):
            memory.kriging, activity = fill_by_kriging(turn, memory.kriging, self.options)
        elif turn.missing:
            portfolio = Portfolio(turn, memory.campaign, self.options)
            portfolio.fill()
            activity, events = portfolio.activity, events + portfolio.events
        return replace(turn.proposal(dump(memory), CONVERGED, activity), events=events)

    def recommend(self, state: State | None, history: History) -> Recommendation | None:
        memory = load(AutoState, state or {})
        if not memory.settled:  # results may have come since the last ask
            memory.noisy, memory.settled, *_ = judge_noise(self.problem, history, history.points[:0])
        if not self._needs_kriging(memory):
            return None
        return Kriging(self.problem, self.options).recommend(memory.kriging, history)

    def _is_coarse(self) -> bool:
        space = self.space
        return space.size <= SMALL_GRID or bool((space.unordered | (space.levels <= FEW_LEVELS)).all())

    def _needs_kriging(self, memory: AutoState) -> bool:
        """Where noise cannot be tested for, kriging is the safe choice: it estimates the noise from its fit."""
        return self._is_coarse() or bool(memory.noisy) or (memory.settled and memory.noisy is None)

    def _test_noise(self, turn: Turn, memory: AutoState) -> list[str]:
        """Updates the verdict, and asks for a point if the test needs one. Returns what is worth logging."""
        verdict = judge_noise(self.problem, turn.history, turn.pending)
        if not verdict.settled and not turn.position:
            turn.offer(self.space.centre, "first point")
            verdict = judge_noise(self.problem, turn.history, turn.pending)
        if verdict.probe is not None and turn.missing:
            turn.offer(verdict.probe, "noise test")
        memory.noisy, memory.settled = verdict.noisy, verdict.settled
        found = verdict.settled and self.problem.noise is None
        return [FINDINGS[verdict.noisy]] if found and verdict.noisy is not None else []
