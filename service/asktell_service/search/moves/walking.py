"""The driver of a study with `max_move`. Where an algorithm wants a point that is too far, it walks there."""

from dataclasses import dataclass, replace

import numpy as np

from asktell_service.search.algorithm import Candidate, Demand, Proposal, Stop
from asktell_service.search.driver import Advance, Checkpoint, Driver
from asktell_service.search.history import History
from asktell_service.search.moves.reach import Position, Reach, starting_position, too_far
from asktell_service.search.sampling import Novelty

OUT_OF_REACH = "out_of_reach"
TRAVEL = "travel"
TRAVELLING = "Moving toward the next point, as fast as `max_move` allows."
LONGEST_WALK = 100  # points in one reply, which bounds its time
DETOURS = 200  # points tried where the rules block the direct way


@dataclass(frozen=True)
class WalkingDriver(Driver):
    def advance(self, saved: Checkpoint, history: History, demand: Demand, spent: int) -> Advance:
        """Each point is within one move of the one before it, so they are proposed one at a time."""
        position = demand.position or starting_position(self.problem.space.parameters)
        whole = self._step(saved, history, replace(demand, count=1, position=position), spent)
        while 0 < len(whole.settings) < min(demand.count, LONGEST_WALK) and not whole.proposal.stop:
            so_far = whole.proposal
            pending = np.vstack([demand.pending, *(point for point, _ in so_far.candidates)])
            rest = replace(demand, count=1, pending=pending, position=whole.settings[-1])
            more = self._step(whole.checkpoint, history, rest, spent + len(whole.settings))
            if not more.settings:
                break
            proposal = replace(
                more.proposal,
                candidates=so_far.candidates + more.proposal.candidates,
                cache_hits=so_far.cache_hits + more.proposal.cache_hits,
                events=so_far.events + more.proposal.events,
            )
            whole = Advance(more.checkpoint, proposal, whole.faults + more.faults, whole.settings + more.settings)
        return whole

    def _step(self, saved: Checkpoint, history: History, demand: Demand, spent: int) -> Advance:
        space, position = self.problem.space, demand.position or ()
        wanted = super().advance(saved, history, demand, spent)
        if not wanted.settings or not too_far(space.parameters, position, wanted.settings[0]):
            return wanted
        space = space.fixing(demand.fixed) if demand.fixed else space
        reach, novelty = Reach(space, position), Novelty(space, history, demand.pending)
        points = reach.toward(wanted.proposal.candidates[0].point)
        if not len(points):
            points = reach.draw(self.problem.rng(spent), DETOURS)
            points = np.array([point for point in points if self.problem.noisy or novelty.admit(point)])
        if not len(points):
            return Advance(saved, Proposal({}, stop=self._out_of_reach(position, wanted)))
        # The state stays as it was, so the algorithm will want its point again.
        proposal = Proposal({}, [Candidate(points[0], TRAVEL)], activity=TRAVELLING)
        return Advance(saved, proposal, wanted.faults, space.to_values(points[:1]))

    def _out_of_reach(self, position: Position, wanted: Advance) -> Stop:
        parameters = self.problem.space.parameters
        stuck = too_far(parameters, position, wanted.settings[0])[0]
        return Stop(
            OUT_OF_REACH,
            f"No new setting is within one move: {stuck.name} is at {position[parameters.index(stuck)]}, and may move "
            f"by {stuck.max_move:g}. Raise its `max_move` or widen its bounds with `update`, or fix a nearer value.",
        )
