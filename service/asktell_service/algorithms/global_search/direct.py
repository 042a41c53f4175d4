"""DIRECT (Jones, Perttunen and Stuckman 1993): divide every box that is the most promising for some Lipschitz constant.

`locally_biased` is the form of Gablonsky and Kelley (2001).
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from asktell_service.fields import Flag
from asktell_service.search.algorithm import Problem, Stop
from asktell_service.search.arrays import Matrix, Vector, both_ways
from asktell_service.search.sampling import EXHAUSTED
from asktell_service.search.sequential import CONVERGED, Context, Sequential
from asktell_service.search.sequential.local_method import needs_order
from asktell_service.search.sequential.merit import BarrierOptions, barrier_heights
from asktell_service.search.sequential.replay import Evaluate, Steps

# A box must promise to beat the best value by this share of it. The paper's value.
EPSILON = 1e-4
# A departure from the paper: on a plateau all boxes tie, and the batch would grow without limit.
LARGEST_BATCH = 600
FINEST_CUT = 30  # 3⁻³⁰ is some twenty rounding errors of the unit cube


class DirectOptions(BarrierOptions):
    locally_biased: Flag = Field(False, description="Divide fewer boxes in a round. Faster where minima are few.")


@dataclass(frozen=True)
class Boxes:
    centres: Matrix  # (boxes, n), in the unit cube
    cuts: NDArray[np.int8]  # (boxes, n): each side is 3 to the power of minus this
    values: Vector
    violations: Vector


class Direct(Sequential[DirectOptions, Boxes]):
    name = "direct"
    suits = "The global optimum of up to about five bounded parameters, with no randomness. Rounds are batches."
    poor_for = "Many parameters, noise, optima on a bound, and the last digits: finish with a local method."
    activity = "Dividing the most promising boxes."
    options_type = DirectOptions
    takes_steps = False
    state_type = Boxes

    @classmethod
    def objection(cls, problem: Problem) -> str | None:
        return needs_order(problem) if problem.space.bounded else "needs `low` and `high` on every parameter"

    def begin(self, origin: Vector, step: float, context: Context) -> Steps[Boxes]:
        centres = np.full((1, self.space.n), 0.5)
        first_cuts = self.space.from_unit(centres + both_ways(np.eye(self.space.n) / 3))
        (sample,) = yield Evaluate(self.space.from_unit(centres), "centre", likely=first_cuts)
        cuts = np.zeros(centres.shape, np.int8)
        return Boxes(centres, cuts, np.array([sample.outcome.value]), np.array([sample.outcome.violation]))

    def iterate(self, state: Boxes, context: Context) -> Steps[Boxes | Stop]:
        heights = barrier_heights(state.values, state.violations)
        # A side that is as fine as the steps or the tolerance allow counts as 0.
        sides = np.where(state.cuts < self._finest_cuts(), (3.0 ** -np.arange(FINEST_CUT + 1))[state.cuts], 0.0)
        longest = sides.max(axis=1)
        if longest[heights.argmin()] == 0 and not self.space.discrete.all():
            return CONVERGED
        if not longest.any():
            return EXHAUSTED

        sizes = longest if self.options.locally_biased else np.sqrt(np.einsum("ij,ij->i", sides, sides))
        chosen = _potentially_optimal(sizes, heights, with_ties=not self.options.locally_biased)
        long_sides = sides[chosen] == longest[chosen, None]
        in_batch = np.cumsum(2 * long_sides.sum(axis=1)) <= max(LARGEST_BATCH, 2 * self.space.n)
        places, axes = np.nonzero(long_sides[in_batch])
        parents = chosen[places]
        offsets = both_ways(np.eye(self.space.n)[axes] * longest[parents, None] / 3)
        centres = state.centres[parents.repeat(2)] + offsets
        outcomes = [sample.outcome for sample in (yield Evaluate(self.space.from_unit(centres), "divide"))]

        # The axis with the best value is cut first, so that its points get the largest boxes.
        cuts, new_cuts = state.cuts.copy(), np.empty((len(axes), self.space.n), np.int8)
        for pair in sorted(range(len(axes)), key=lambda k: min(outcomes[2 * k].rank, outcomes[2 * k + 1].rank)):
            cuts[parents[pair], axes[pair]] += 1
            new_cuts[pair] = cuts[parents[pair]]
        return Boxes(
            np.vstack([state.centres, centres]),
            np.vstack([cuts, new_cuts.repeat(2, axis=0)]),
            np.append(state.values, [outcome.value for outcome in outcomes]),
            np.append(state.violations, [outcome.violation for outcome in outcomes]),
        )

    def _finest_cuts(self) -> Vector:
        space, (low, high) = self.space, self.space.extent
        finest = np.where(space.discrete, space.resolution(high), self.options.tolerance)
        parts = (high - low) / np.maximum(finest, 10 * space.tolerance(high)) + space.discrete
        return np.ceil(np.log(parts) / np.log(3) - 1e-9).clip(1, FINEST_CUT)


def _potentially_optimal(sizes: Vector, heights: Vector, with_ties: bool) -> NDArray[np.intp]:
    """The boxes on the lower right hull of height against size (lemma 4.1), the most urgent first."""
    classes = np.log(sizes).round(9)
    order = np.lexsort((heights, classes))[np.count_nonzero(sizes == 0) :]
    starts = np.diff(classes[order], prepend=-np.inf) > 0
    leaders = order[starts]
    size, height = sizes[leaders], heights[leaders]
    rates = (height[:, None] - height) / (size[:, None] - size)
    # Each leader is the most promising box for the Lipschitz constants from `least` to `most`.
    least = np.where(size[:, None] > size, rates, -np.inf).max(axis=1)
    most = np.where(size[:, None] < size, rates, np.inf).min(axis=1)
    best = heights.min()
    optimal = (least <= most) & (most > 0) & (height - most * size <= best - EPSILON * abs(best))
    optimal[-1] = True
    # The largest box keeps the search global. After it come the best, which are the smallest.
    chosen = np.roll(leaders[optimal], 1)
    if not with_ties:
        return chosen
    leader = np.cumsum(starts) - 1
    tied = optimal[leader] & ~starts & (heights[order] - height[leader] <= 1e-13 * np.abs(height[leader]))
    return np.concatenate([chosen, order[tied]])
