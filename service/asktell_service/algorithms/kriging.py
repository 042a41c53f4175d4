"""Kriging: a Gaussian process with expected improvement (Jones et al. 1998), for noise, choices and batches.

It suits expensive experiments with up to some hundred results. On a smooth, repeatable function a quadratic model
reaches many digits sooner. After a small design it explores wherever the response could be best, then spends the
end of the budget on the best region. Pending points are believed at the model's mean, so nobody waits.
"""

from dataclasses import dataclass, field

import numpy as np

from asktell_service.algorithms.numerics.acquisition import WALL_MARGIN, Prospector, scatter
from asktell_service.algorithms.numerics.landscape import Frame, Landscape, fit_landscape
from asktell_service.algorithms.numerics.noise import judge_noise, twin_step
from asktell_service.algorithms.numerics.regression import Tuning
from asktell_service.algorithms.surrogate import recommend
from asktell_service.search.algorithm import Algorithm, Candidate, Options, Proposal, Recommendation, State
from asktell_service.search.arrays import Matrix, Vector
from asktell_service.search.history import History
from asktell_service.search.sampling import EXHAUSTED, Novelty, fresh_points
from asktell_service.search.state import dump, load

SMALLEST_DESIGN = 5
DESIGN_PER_AXIS = 2
DESIGN_TRIES = 10
# The share of the budget, at its end, that goes to the best region.
CLOSING_SHARE = 0.25
# The hyperparameters are tuned again when the history has grown by this factor, or by so many rows.
RETUNE_GROWTH, RETUNE_ROWS = 1.1, 20
TUNING_EVALUATIONS = 12
# A batch gets at most so many points that are each sought with all the others in mind.
MOST_SOUGHT = 64
MOST_BELIEVED = 100

ACTIVITIES = {
    "design": "Spreading points over the space, to fit a first model.",
    "explore": "Exploring where the model says the response could be best.",
    "improve": "Measuring where the model expects the most improvement.",
    "pinpoint": "Measuring around the best region, to locate its top under the noise.",
    "replicate": "Measuring a point again, to tell the response from the noise.",
}


@dataclass
class Memory:
    asked: int = 0
    tuned_at: int = 0  # rows in the history
    tunings: dict[str, Tuning] = field(default_factory=dict)


class Batch:
    """The points of one proposal, each admitted only if it may be asked."""

    def __init__(self, novelty: Novelty, count: int) -> None:
        self.novelty, self.count = novelty, count
        self.candidates: list[Candidate] = []

    @property
    def missing(self) -> int:
        return self.count - len(self.candidates)

    def take_first(self, ranked: Matrix, why: str, *, repeat: bool = False) -> Vector | None:
        for point in ranked:
            new = self.novelty.admit(point)
            if new or repeat:
                self.candidates.append(Candidate(point, why if new else "replicate"))
                return point
        return None


class Kriging(Algorithm[Options]):
    name = "kriging"
    suits = "Expensive, noisy experiments; choices; batches and many workers. It recommends from its model."
    poor_for = "Many digits on a smooth simulation, more than about 20 parameters, or thousands of cheap evaluations."

    def propose(self, state: State | None, history: History, pending: Matrix, count: int) -> Proposal:
        memory = load(Memory, state or {})
        batch = Batch(Novelty(self.space, history, pending), count)
        position = len(history) + len(pending)
        rng = self.problem.rng(position)

        landscape = None
        if position >= self._design_size() and _varied(history):
            due = len(history) >= min(RETUNE_GROWTH * memory.tuned_at, memory.tuned_at + RETUNE_ROWS)
            landscape = fit_landscape(self.problem, history, memory.tunings, TUNING_EVALUATIONS if due else 0)
            if landscape is not None:
                memory.tunings, memory.tuned_at = landscape.tunings, len(history) if due else memory.tuned_at
        if landscape is None:
            self._design(batch, history, pending, rng)
        else:
            self._search(batch, landscape.believing(pending[-MOST_BELIEVED:]), position, rng)

        batch.candidates += [
            Candidate(p, "design") for p in fresh_points(self.space, batch.novelty, rng, batch.missing)
        ]
        if self.problem.noisy and batch.missing:
            batch.candidates += [Candidate(p, "replicate") for p in Frame(self.space, history).draw(rng, batch.missing)]
        if not batch.candidates:
            return Proposal(state or {}, stop=EXHAUSTED)
        return Proposal(dump(memory), batch.candidates, activity=ACTIVITIES[batch.candidates[0].why])

    def recommend(self, state: State | None, history: History) -> Recommendation | None:
        noisy = judge_noise(self.problem, history, history.points[:0]).noisy
        if noisy is False:
            return None
        return recommend(self.problem, history, load(Memory, state or {}).tunings, measured_only=noisy is None)

    def _design_size(self) -> int:
        size = DESIGN_PER_AXIS * int((~self.space.unordered).sum()) + 1
        return max(SMALLEST_DESIGN, min(size, (self.problem.budget or 4 * size) // 4))

    def _design(self, batch: Batch, history: History, pending: Matrix, rng: np.random.Generator) -> None:
        """The centre, then points in the emptiest slice of each axis: a Latin hypercube, grown point by point."""
        space, frame = self.space, Frame(self.space, history)
        known = np.vstack([history.points[-MOST_BELIEVED:], pending[-MOST_BELIEVED:]])
        slices = np.minimum(np.where(space.unordered, np.inf, max(self._design_size(), batch.count)), space.levels)
        for _ in range(min(batch.count, MOST_SOUGHT)):
            if not len(known) and not space.unordered.any():
                point = batch.take_first(space.centre[None], "design")
            elif len(known) == 1 and self.problem.noise is True and self._can_test_noise():
                point = batch.take_first(space.project(known), "design", repeat=True)
            else:
                taken = (known - frame.lower) / frame.width
                tries = frame.from_unit(_in_emptiest_slices(taken, slices, rng), WALL_MARGIN)
                offsets = ((tries - frame.lower) / frame.width)[:, None] - taken
                distances = np.where(space.unordered, offsets != 0, offsets**2).sum(axis=2).min(axis=1, initial=np.inf)
                point = batch.take_first(tries[np.argsort(-distances)], "design")
            if point is None:
                return
            known = np.vstack([known, point])

    def _can_test_noise(self) -> bool:
        return not self.space.unordered.any() and bool(twin_step(self.space, self.space.centre).any())

    def _search(self, batch: Batch, landscape: Landscape, position: int, rng: np.random.Generator) -> None:
        size = len(landscape.measured) + batch.count // 2
        effort = size * (size + 10 * self.space.n + 100 * int(self.space.unordered.sum())) * (1 + len(landscape.limits))
        sought = min(batch.count, MOST_SOUGHT, max(2, int(4e6 / effort)))
        for index in range(sought):
            prospector = Prospector(landscape, rng)
            aim = self._aim(position + index, index) if prospector.any_proven else "improve"
            if aim == "explore":
                ranked = prospector.seek(prospector.promise)
            elif aim == "pinpoint":
                ranked = prospector.seek(prospector.clarity(prospector.summit()), margin=0.0)
            else:
                ranked = prospector.seek(prospector.improvement, margin=0.0, rounds=4)
            point = batch.take_first(ranked, aim, repeat=self.problem.noisy and aim == "pinpoint")
            if point is None:
                point = batch.take_first(ranked, aim, repeat=self.problem.noisy)
            if point is None:
                return
            if batch.missing:
                landscape = landscape.believing(point[None])
        if batch.missing:
            self._fill(batch, Prospector(landscape, rng), rng)

    def _aim(self, position: int, index: int) -> str:
        budget, remaining = self.problem.budget, self.problem.remaining
        if self.space.unordered.any():
            return "improve"
        if budget is not None and remaining is not None and remaining - index <= CLOSING_SHARE * budget:
            return CLOSE[position % len(CLOSE)] if self.problem.noise is not False else "improve"
        if budget is None or self.problem.noise is False:
            return ("explore", "improve")[position % 2]
        return OPEN[position % len(OPEN)]

    def _fill(self, batch: Batch, prospector: Prospector, rng: np.random.Generator) -> None:
        """The rest of a large batch: the more promising part of a wide draw."""
        frame, count = prospector.frame, batch.missing
        points = np.vstack([frame.draw(rng, count), scatter(frame, prospector.leaders, (0.05, 0.5), rng, count)])
        for point in points[np.argsort(-prospector.promise(points))]:
            if batch.missing:
                batch.take_first(point[None], "explore")


CLOSE = ("pinpoint",)
OPEN = ("explore",)


def _varied(history: History) -> bool:
    """Whether the results differ at all, in value or in violation."""
    succeeded = np.isfinite(history.values)
    return bool(succeeded.any() and (np.ptp(history.values[succeeded]) or np.ptp(history.violations[succeeded])))


def _in_emptiest_slices(taken: Matrix, slices: Vector, rng: np.random.Generator) -> Matrix:
    """Some points of the unit cube, each coordinate in one of its axis's least occupied slices."""
    columns = []
    for column, count in zip(taken.T, slices.astype(int).tolist(), strict=True):
        occupied = np.bincount((column.clip(0, 1 - 1e-9) * count).astype(int), minlength=count)
        emptiest = np.flatnonzero(occupied == occupied.min())
        columns.append(emptiest[rng.integers(len(emptiest), size=DESIGN_TRIES)])
    return (np.column_stack(columns) + rng.random((DESIGN_TRIES, len(slices)))) / slices
