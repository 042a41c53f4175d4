"""Turns a method that is written as one iteration, a generator that yields points, into `propose`.

The state is saved when an iteration begins, and the evaluation cache is the journal: each ask runs the
iteration again from that state, and the first batch with a value missing is what must be measured.
"""

import itertools
from abc import abstractmethod
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np

from asktell_service.search.algorithm import Algorithm, Candidate, Demand, OptionsT, Problem, Proposal, State, Stop
from asktell_service.search.arrays import Matrix, Vector
from asktell_service.search.history import History
from asktell_service.search.hypercube import hypercube
from asktell_service.search.sampling import EXHAUSTED, Novelty, fresh_points
from asktell_service.search.sequential.merit import Merit
from asktell_service.search.sequential.replay import Blocked, Journal, Replay, Steps, fingerprint
from asktell_service.search.state import dump, load

CONVERGED = Stop("converged", "The step has fallen below the tolerance.")
# After this many iterations in a row that use no new result, a method is cycling. Halving a step 100 times ends any.
IDLE_ITERATIONS = 100
# Bounds the size of the state. A speculative point that is forgotten only counts as a cache hit.
REMEMBERED_SPECULATIONS = 256

StateT = TypeVar("StateT")


@dataclass(frozen=True)
class Context:
    """What an iteration may know beside its state. It is the same in every replay."""

    problem: Problem
    history: History  # read only the first `journal.rows` rows before the last yield: the rest differs by replay
    journal: Journal
    merit: Merit

    @cached_property
    def rng(self) -> np.random.Generator:
        return self.problem.rng(self.journal.iteration)

    def design(self, size: int) -> Matrix:
        """A Latin hypercube. Other results of this iteration, as of an earlier release's design, take its last rows."""
        points = hypercube(self.problem, size)
        found = list(map(self.history.rows_at, points))
        own = set(itertools.chain(*found))
        others = [row for row in range(self.journal.rows, len(self.history)) if row not in own]
        stand_ins = self.history.points[others][self.history.inside[others]]
        for place, point in zip((p for p in reversed(range(size)) if not found[p]), stand_ins, strict=False):
            points[place] = point
        return points


@dataclass(frozen=True)
class Run:
    """One run of the method, from `origin` with a first step of `step`."""

    origin: Vector
    step: float = 1.0
    merit: Merit = field(default_factory=Merit)
    stage: str = "search"
    method: Any = None  # its state, once it has begun
    outer: Any = None  # the state of whatever starts the runs


@dataclass(frozen=True)
class Saved:
    run: Run
    journal: Journal


class Sequential(Algorithm[OptionsT], Generic[OptionsT, StateT]):
    """A subclass writes `begin` and `iterate`. Neither may change the state it is given, nor its arrays.

    A point out of bounds is never asked: its value is infinite. A method that prefers to project does so itself.
    """

    state_type: ClassVar[type]
    activity: ClassVar[str]
    # A global method that cycles hands over to a sweep of the points that are left.
    sweeps: ClassVar[bool] = True

    @abstractmethod
    def begin(self, origin: Vector, step: float, context: Context) -> Steps[StateT]: ...

    @abstractmethod
    def iterate(self, state: StateT, context: Context) -> Steps[StateT | Stop]: ...

    def first_run(self, history: History) -> Run:
        return Run(self.problem.first_point(history))

    def advance(self, run: Run, context: Context) -> Steps[Run | Stop]:
        if run.method is None:
            return replace(run, method=(yield from self.begin(run.origin, run.step, context)))
        state = yield from self.iterate(run.method, context)
        return state if isinstance(state, Stop) else replace(run, method=state)

    def describe(self, run: Run) -> str:
        return self.activity

    def propose(self, state: State | None, history: History, demand: Demand) -> Proposal:
        saved = self._restore(state, history)
        run, journal = saved.run, saved.journal
        result: Run | Stop | Blocked = EXHAUSTED
        rows_used: set[int] = set()
        hits = idle = 0
        while run.stage != "sweep" and idle < IDLE_ITERATIONS:
            replay = Replay(self.space, history, run.merit, journal)
            result = replay.play(self.advance(run, Context(self.problem, history, journal, run.merit)))
            idle = idle + 1 if replay.rows_used <= rows_used else 0
            rows_used |= replay.rows_used
            hits += max(0, replay.hits - journal.hits)
            if not isinstance(result, Run):
                journal = replace(journal, hits=replay.hits) if replay.hits > journal.hits else journal
                break
            run, result = result, EXHAUSTED
            journal = Journal(journal.iteration + 1, len(history), self.problem.remaining, 0, replay.advanced)

        candidates: list[Candidate] = []
        novelty = Novelty(self.space, history, demand.pending)
        if isinstance(result, Blocked):
            candidates, journal = self._choose(result, novelty, demand.count, journal)
        elif result is EXHAUSTED and self.sweeps:
            run = run if run.stage == "sweep" else Run(run.origin, stage="sweep")
            points = fresh_points(self.space, novelty, self.problem.rng(journal.iteration), demand.count)
            candidates = [Candidate(point, "sweep") for point in points]
            journal = replace(journal, iteration=journal.iteration + 1)

        if state is None or run is not saved.run:
            state = dump(Saved(run, journal))
        elif journal is not saved.journal:
            state = {**state, "journal": dump(journal)}
        stop = self._final(result, history) if isinstance(result, Stop) and not candidates else None
        return Proposal(state, candidates, stop, hits, self.describe(run))

    def _restore(self, state: State | None, history: History) -> Saved:
        if state is None:
            # The driver asks for the start. Had the study just measured it, it would be the last row.
            start = self.space.start
            own_start = start is not None and history.rows_at(start) in ([], [len(history) - 1])
            advanced = [fingerprint(self.space.centre)] if own_start else []
            return Saved(self.first_run(history), Journal(0, len(history), self.problem.remaining, 0, advanced))
        saved = load(Saved, state)
        if saved.run.method is None:
            return saved
        return Saved(replace(saved.run, method=load(self.state_type, saved.run.method)), saved.journal)

    def _choose(
        self, blocked: Blocked, novelty: Novelty, count: int, journal: Journal
    ) -> tuple[list[Candidate], Journal]:
        """The needed points that nobody is measuring, then likely ones for the workers that are left over."""
        why = blocked.request.why
        needed = list(itertools.islice(filter(novelty.admit, blocked.missing), count))
        if not (spare := count - len(needed)):
            return [Candidate(x, why) for x in needed], journal
        if self.problem.remaining is not None:
            # The last of the budget, about one iteration's worth, is kept for points that are certain to count.
            spare = min(spare, self.problem.remaining - len(needed) - 2 * self.space.n)
        likely = filter(self.space.contains, map(self.space.snap, blocked.request.likely))
        guesses = list(itertools.islice(filter(novelty.admit, likely), max(spare, 0)))
        if guesses:
            journal = replace(
                journal, advanced=[*journal.advanced, *map(fingerprint, guesses)][-REMEMBERED_SPECULATIONS:]
            )
        return [Candidate(x, why) for x in needed] + [Candidate(x, "speculate") for x in guesses], journal

    def _final(self, stop: Stop, history: History) -> Stop:
        if self.space.size <= len(history) and all(history.rows_at(point) for point in self.space.grid()):
            return EXHAUSTED
        return stop
