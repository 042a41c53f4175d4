"""Mesh adaptive direct search (Audet and Dennis 2006), with the directions of OrthoMADS (Abramson et al. 2009).

Every point lies on a mesh that shrinks faster than the frame in which it polls, so the directions grow dense. On a
stepped axis neither is finer than the step (Audet, Le Digabel and Tribes 2019). Points are projected onto the bounds.
Under sums, the directions turn within the nearby faces, and there is no mesh: rounding to one would leave those faces.
"""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np
from pydantic import Field

from asktell_service.algorithms.direct_search.mesh_search import MeshSearch, ModelRegion
from asktell_service.algorithms.direct_search.progressive_barrier import Barrier, Entry
from asktell_service.fields import Flag, Keyword
from asktell_service.search.algorithm import Stop
from asktell_service.search.arrays import Matrix, Vector, both_ways
from asktell_service.search.sequential import CONVERGED, Context
from asktell_service.search.sequential.local_method import HANDLING, INFEASIBLE, LocalMethod, LocalOptions
from asktell_service.search.sequential.replay import Evaluate, Sample, Steps

# These three are our own choices, not the papers'.
# Mesh cells across a frame of size 1: enough for the first model steps to land where they aim.
CELLS = 1024
# With more parameters than this, a model costs more time than it saves evaluations.
SEARCH_PARAMETERS = 50
# The simplex search draws on the points within this many frames.
SIMPLEX_FRAMES = 8


class MadsOptions(LocalOptions):
    directions: Keyword[Literal["orthogonal", "coordinate"]] = Field(
        "orthogonal", description="`coordinate` polls along the axes only, which is generalized pattern search."
    )
    search: Flag = Field(
        True, description="Before each poll, try a quadratic model's minimum, the last move again, and a simplex."
    )
    constraint_handling: Keyword[Literal["progressive-barrier", "extreme-barrier", "augmented-lagrangian"]] = Field(  # type: ignore[assignment]
        "progressive-barrier",
        description="`progressive-barrier` also follows promising infeasible points, ever closer to the limits. "
        + HANDLING,
    )


@dataclass(frozen=True)
class Frame:
    barrier: Barrier
    step: float  # the frame size
    trust: ModelRegion
    move: Vector | None = None  # of the last poll, if it succeeded
    model_misses: int = 0  # iterations in a row

    @property
    def point(self) -> Vector:
        return self.barrier.incumbents[0].point

    @property
    def value(self) -> float:
        return self.barrier.incumbents[0].value if self.barrier.incumbents else math.inf


class Mads(LocalMethod[MadsOptions, Frame]):
    name = "mads"
    suits = "Kinks, jumps, failing regions, constraints and stepped parameters, up to about twenty of them."
    poor_for = "Noise, and plainly smooth responses, where `quadratic-model` needs fewer evaluations."
    activity = "Searching and polling on a mesh."
    options_type = MadsOptions
    state_type = Frame
    honours = frozenset({"sum"})

    def begin(self, origin: Vector, step: float, context: Context) -> Steps[Frame]:
        (start,) = yield Evaluate([origin], "start", likely=self.space.project(self.stencil(origin, step)))
        barrier, _ = Barrier().after([self._entry(start)])
        return Frame(barrier, step, ModelRegion(2 * step, np.ones(self.space.n)))

    def iterate(self, state: Frame, context: Context) -> Steps[Frame | Stop]:
        centre, frame, trust = state.point, state.step, state.trust
        moves = self._moves(state, context)
        on_mesh = partial(self._on_mesh, centre, frame)
        poll = on_mesh(centre + moves)
        search = MeshSearch(
            context, self.polytope, centre, on_mesh, lambda sample: state.barrier.dominated_by(self._entry(sample))
        )

        modelled = self.options.search and 0 < self.polytope.dimension <= SEARCH_PARAMETERS
        if modelled:
            trust = yield from search.by_model(trust, state.value, poll)
        model_misses = 0 if search.succeeded else state.model_misses + 1
        if self.options.search and not search.succeeded and state.move is not None:
            yield from search.attempt(on_mesh(centre + 2 * state.move), "speculative search", poll)
        if modelled and not search.succeeded and state.model_misses:
            yield from search.by_simplex(SIMPLEX_FRAMES * frame * trust.aspect)

        if polled := not search.succeeded:
            # The other incumbent of the progressive barrier gets one pair of directions.
            second = [self._on_mesh(e.point, frame, e.point + moves[:2]) for e in state.barrier.incumbents[1:]]
            poll = np.vstack([search.most_promising_first(poll), *second])
            for place, point in enumerate(poll):
                if (yield from search.attempt(point, "poll", poll[place + 1 :])):
                    break

        barrier, verdict = state.barrier.after([self._entry(sample) for sample in search.seen])
        move = barrier.incumbents[0].point - centre
        if verdict == "unsuccessful":
            frame /= 2
            if self.resolved(centre, frame * trust.aspect.max()):
                return CONVERGED if barrier.feasible else INFEASIBLE
        elif verdict == "dominating" and np.abs(move / trust.aspect).max() >= frame / 2:
            frame *= 2
        if polled:
            trust = replace(trust, radius=max(trust.radius, frame))
        return Frame(barrier, frame, trust.reshaped(), move if polled and move.any() else None, model_misses)

    def _entry(self, sample: Sample) -> Entry:
        if self.options.constraint_handling == "progressive-barrier":
            return Entry(sample.point, sample.outcome.value, sample.outcome.violation)
        return Entry(sample.point, sample.value, 0.0)

    def _on_mesh(self, centre: Vector, frame: float, points: Matrix) -> Matrix:
        if self.polytope.has_faces:
            return self.polytope.land(points, centre)
        mesh = frame * (1 if self.options.directions == "coordinate" else min(frame, 1)) / CELLS
        return self.space.project(centre + mesh * np.rint((points - centre) / mesh))

    def _moves(self, state: Frame, context: Context) -> Matrix:
        polytope, centre, frame = self.polytope, state.point, state.step * state.trust.aspect
        # The first poll is along the axes, which is what `scale` promises.
        turned = context.journal.iteration > 1 and self.options.directions == "orthogonal"
        if polytope.has_faces:
            moves = polytope.moves(centre, polytope.directions(centre, frame, context.rng if turned else None), frame)
            return moves[moves.any(axis=1)]
        directions = self._directions(state, context.rng) if turned else np.eye(self.space.n)
        return both_ways(directions * np.maximum(frame, self.space.resolution(centre)))

    def _directions(self, state: Frame, rng: np.random.Generator) -> Matrix:
        """The rows of a random Householder reflection, each stretched to the edge of the unit frame."""
        basis = np.eye(self.space.n)
        # A whole step along a coarse axis would drown a fine move along the others, so it is polled alone.
        fine = self.space.resolution(state.point) <= state.step * state.trust.aspect
        normal = rng.standard_normal(self.space.n) * (fine if fine.any() else 1)
        basis -= 2 * np.outer(normal, normal) / (normal @ normal)
        return basis / np.abs(basis).max(axis=1, keepdims=True)
