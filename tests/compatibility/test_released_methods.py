"""Methods written from the first release's manual, with its import paths and its `propose`."""

from dataclasses import dataclass

import numpy as np
import pytest

from asktell_service.algorithms.offline import OfflineStudy
from asktell_service.algorithms.registry import ALGORITHMS
from asktell_service.search.algorithm import Algorithm, Candidate, Proposal
from asktell_service.search.arrays import Vector
from asktell_service.search.local_method import LocalMethod, LocalOptions
from asktell_service.search.replay import Evaluate
from asktell_service.search.sequential import CONVERGED


class Jitter(Algorithm):
    name = "jitter"

    def propose(self, state, history, pending, count):
        asked, space = (state or {"asked": 0})["asked"], self.space
        moves = (space.upper - space.lower) * self.problem.rng(asked).normal(0, 0.02, (count, space.n))
        points = space.project(self.problem.first_point(history) + moves)
        return Proposal({"asked": asked + count + len(pending)}, [Candidate(point, "jitter") for point in points])


@dataclass(frozen=True)
class Position:
    point: Vector
    value: float
    step: float


class Halving(LocalMethod[LocalOptions, Position]):
    name, activity, options_type, state_type = "halving", "Halving.", LocalOptions, Position

    def begin(self, origin, step, context):
        (start,) = yield Evaluate([origin], "start")
        return Position(start.point, start.value, step)

    def iterate(self, state, context):
        best = min((yield Evaluate(self.stencil(state.point, state.step), "probe")), key=lambda sample: sample.value)
        if best.value < state.value:
            return Position(best.point, best.value, state.step)
        step = state.step / 2
        return CONVERGED if self.resolved(state.point, step) else Position(state.point, state.value, step)


@pytest.mark.parametrize("method", [Jitter, Halving])
def test_it_still_finds_the_optimum(method, monkeypatch):
    monkeypatch.setitem(ALGORITHMS, method.name, method)
    parameters = [{"name": "x", "low": -5, "high": 5}]
    study = OfflineStudy(algorithm=method.name, parameters=parameters, budget=120, reload=True)
    while trials := study.ask(2):
        for trial in trials:
            study.tell(trial, (trial.values[0] - 2) ** 2)
    assert np.isclose(study.recommended()[0], 2, atol=0.02)
