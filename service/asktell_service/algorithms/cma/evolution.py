"""One run of CMA-ES that measures only the most promising of each generation. It never waits for a result."""

import math
from dataclasses import dataclass

import numpy as np

from asktell_service.algorithms.cma.distribution import Gaussian
from asktell_service.algorithms.cma.screening import Screen
from asktell_service.algorithms.shared.turn import Turn
from asktell_service.search.arrays import Matrix, Vector

MEASURED_SHARE, FLAT_RESULTS = 0.12, 8  # tuned on the box suite
# The rest is by judgement. A batch pays for only so many generations: the model knows only where it was measured.
MOST_GENERATIONS_AT_ONCE, MOST_IDLE_GENERATIONS = 3, 15
LEAST_STEP_SHARE = 0.3  # of its step, the deviation that a stepped axis keeps, so that its neighbours stay in play
CHOICE_RATE = 0.2  # the learning rate of the choices' probabilities


@dataclass
class EvolutionState:
    gaussian: Gaussian  # over the ordered axes
    chances: list[Vector]  # of each choice, for each unordered axis
    population: int
    began: int  # rows of the history
    paid: float  # rows of the history that earlier generations have used up
    generation: int = 0
    ending: str | None = None  # "converged" or "flat"


def default_population(n: int) -> int:
    """Four times the usual, since most of it is never measured."""
    return int(4 * (4 + 3 * math.log(n)))


def start_evolution(turn: Turn, origin: Vector, step: float, population: int) -> EvolutionState:
    space = turn.space
    chances = [np.full(int(levels), 1 / levels) for levels in space.levels[space.unordered]]
    rows, origin = len(turn.history), space.confine(origin) if turn.polytope.has_faces else origin
    gaussian = Gaussian.round(origin[~space.unordered], step, _tangent(turn, origin))
    return EvolutionState(gaussian, chances, population, rows, rows + space.n)


def _tangent(turn: Turn, point: Vector) -> Matrix | None:
    ordered = np.flatnonzero(~turn.space.unordered).tolist()
    return turn.polytope.tangent(point, ordered) if turn.polytope.dimension < len(ordered) else None


class Evolution:
    """Advances a state in place."""

    def __init__(self, turn: Turn, state: EvolutionState, tolerance: float) -> None:
        self.turn, self.state, self.tolerance = turn, state, tolerance
        self.space, self._ordered = turn.space, ~turn.space.unordered
        # In many dimensions the model is too thin to be trusted as far.
        self._quota = max(1.0, state.population * min(MEASURED_SHARE * max(1, self.space.n / 10) ** 0.7, 0.5))

    def fill(self) -> None:
        turn, state, rows = self.turn, self.state, len(self.turn.history)
        state.paid = max(state.paid, rows - MOST_GENERATIONS_AT_ONCE * self._quota)
        while rows >= state.paid + self._quota and not state.ending:
            state.paid += self._quota
            self._next_generation()
        for _ in range(MOST_IDLE_GENERATIONS):
            if state.ending or self._hand_out():
                return
            if len(turn.pending):
                turn.offer_random("look around", turn.missing)
                if not turn.missing:
                    return
            self._next_generation()
        state.ending = state.ending or "converged"

    @property
    def centre(self) -> Vector:
        centre = np.empty(self.space.n)
        centre[self._ordered] = self.state.gaussian.mean
        centre[self.space.unordered] = [chances.argmax() for chances in self.state.chances]
        return centre

    def _sample(self, count: int) -> tuple[Matrix, Matrix]:
        """The generation as drawn (ordered axes only), and as it may be asked. Every ask draws the same one."""
        space, state, gaussian = self.space, self.state, self.state.gaussian
        rng = self.turn.problem.rng(state.began, state.generation, count)
        points = np.zeros((count, space.n))
        points[:, self._ordered] = gaussian.draw(rng, count)
        points = self._repaired(points)
        drawn = points[:, self._ordered].copy()
        if space.discrete.any():
            least = LEAST_STEP_SHARE * space.resolution(self.centre)[self._ordered]
            lacking = np.sqrt(np.maximum(least**2 - gaussian.deviations**2, 0))
            points[:, self._ordered] += lacking * rng.standard_normal(drawn.shape)
        for axis, chances in zip(np.flatnonzero(space.unordered), state.chances, strict=True):
            points[:, axis] = rng.choice(len(chances), count, p=chances)
        return drawn, space.project(points)

    def _repaired(self, points: Matrix) -> Matrix:
        """Between faces, to the point that is nearest in the distribution's own measure (Sakamoto and Akimoto 2022).

        The plainly nearest one may lie far out in a narrow direction, which then narrows until the search stalls.
        """
        polytope, gaussian = self.turn.polytope, self.state.gaussian
        if polytope.has_faces and gaussian.dimension:
            centre, basis = self.centre, np.zeros((self.space.n, gaussian.dimension))
            basis[self._ordered] = gaussian.step * gaussian.root
            inside = polytope.pull_inside(centre, basis, gaussian.whiten(points[:, self._ordered]))
            points = polytope.onto_bounds(centre + inside @ basis.T, centre)
        return self.space.confine(points)

    def _screen(self) -> Screen:
        gaussian, ordered = self.state.gaussian, self._ordered
        typical = math.sqrt(gaussian.dimension or 1)
        return Screen(self.turn, self.centre, lambda x: gaussian.whiten(x[:, ordered]) / typical, self.state.began)

    def _hand_out(self) -> bool:
        """Offer the generation, most promising first; many workers get a larger one."""
        turn, screen = self.turn, self._screen()
        workers, on_grid = turn.missing + len(turn.pending), bool(self.space.discrete.all())
        _, points = self._sample(max(self.state.population, 2 * workers))
        for point in points[screen.order(points, optimistic=True)] if screen.has_model else points:
            turn.offer(point, "promising sample" if screen.has_model else "sample", repeat=on_grid)
            if not turn.missing:
                return True
        return False

    def _next_generation(self) -> None:
        state, gaussian, screen = self.state, self.state.gaussian, self._screen()
        drawn, points = self._sample(state.population)
        state.generation += 1
        if screen.has_model:
            order = screen.order(points, optimistic=False)
            if gaussian.dimension:
                gaussian.update(drawn[order], _tangent(self.turn, points[order[0]]))
            parents = points[order[: max(1, len(order) // 4)]]
            for chances, chosen in zip(state.chances, parents[:, self.space.unordered].T, strict=True):
                votes = np.bincount(chosen.astype(int), minlength=len(chances)) + 0.1 * len(chosen) / len(chances)
                chances += CHOICE_RATE * (votes / votes.sum() - chances)
        elif gaussian.step < 1e3:
            gaussian.step *= 1.3
        state.ending = self._ending()

    def _ending(self) -> str | None:
        space, history, gaussian = self.space, self.turn.history, self.state.gaussian
        if gaussian.dimension:
            centre, deviations = self.centre, gaussian.deviations
            finest = np.maximum(0.05 * space.resolution(centre), 10 * space.tolerance(centre))[self._ordered]
            if (deviations < np.maximum(finest, self.tolerance)).all() or not space.contains(space.project(centre)):
                return "converged"
            if not deviations.max() < 1e100:
                return "converged"
        latest = slice(len(history) - FLAT_RESULTS - space.n, None)
        if latest.start >= self.state.began:
            values, violations = history.values[latest], history.violations[latest]
            if np.ptp(values) <= 1e-14 * abs(values[0]) < math.inf and np.ptp(violations) == 0:
                return "flat"
        return None
