"""Which step takes the next evaluation.

Plain expected improvement stays on the first peak it finds. So most of the budget looks for a better one, and its end
locates and confirms the top of the best.
The constants were chosen on the tuning seeds; `benchmarks.tuning` compares each with its neighbours.
"""

import numpy as np

from asktell_service.algorithms.kriging.acquisition import AcquisitionOptimizer
from asktell_service.algorithms.kriging.batch import design_size
from asktell_service.algorithms.kriging.priors import FEW_LEVELS
from asktell_service.search.algorithm import Problem
from asktell_service.search.arrays import Matrix
from asktell_service.search.space import Domain

# Every fourth step explores. The others scout in the opening, and take these turns after it.
STEADY = ("explore", "pinpoint", "scout", "explore")
# So many evaluations for each parameter cover the box well enough to end the opening.
OPENING_PER_AXIS = 20
# Scouting is given up where the whole budget would hit fewer than so many peaks as narrow as the known one.
FEWEST_HITS = 1.0
# The last shares of the budget.
CLOSING_SHARE, CONFIRMING_SHARE = 0.22, 0.05
# Choices that come late share so many times the first design. More of them are left to the model, by judgement.
CATCHING_UP, MOST_LATE = 2, 10
# Below this share of the values' variance, fitted noise counts as none.
QUIET = 1e-4


def is_table(space: Domain) -> bool:
    unordered, levels = space.unordered[~space.pinned], space.levels[~space.pinned]
    return bool(unordered.any() and (unordered | (levels <= FEW_LEVELS)).all())


def is_quiet(problem: Problem, optimizer: AcquisitionOptimizer) -> bool:
    return problem.noise is False or optimizer.process.noise < QUIET


def next_step(problem: Problem, optimizer: AcquisitionOptimizer, position: int, index: int) -> str:
    """For the point at this `position` in the study, and this `index` in its batch."""
    space, budget, n = problem.space, problem.budget or np.inf, problem.space.n
    remaining = np.inf if problem.remaining is None else problem.remaining - index
    share_left = remaining / budget if budget < np.inf else 1.0
    if not optimizer.any_feasible:
        return "improve"
    # Among choices a model is seldom sure of one peak, and exploring compares them best.
    has_choices = (space.unordered & ~space.pinned).any()
    if space.listing is not None or (has_choices and (space.discrete | space.pinned).all()):
        return "explore"
    if share_left <= CONFIRMING_SHARE and not is_quiet(problem, optimizer) and optimizer.is_worth_confirming():
        return "confirm the top"
    turn, is_closing = position % len(STEADY), share_left <= CLOSING_SHARE
    # Where a constraint binds, the top is on its edge and not between two flanks.
    if optimizer.model.limits and (turn % 2 if is_closing else turn == 1 and not has_choices):
        return "improve"
    if is_closing:
        return "pinpoint"
    if turn == 0 or has_choices:
        return "explore"
    if budget * optimizer.peak_volume < FEWEST_HITS:
        # Short lengths may only have fitted the noise.
        return "scout" if optimizer.model.is_mere_noise else "pinpoint"
    # The opening leaves as many evaluations as the top has curvatures.
    opening = position <= OPENING_PER_AXIS * n and n * (n + 1) / 2 <= remaining < np.inf
    return "scout" if opening and not (is_quiet(problem, optimizer) or optimizer.model.limits) else STEADY[turn]


def late_choice(problem: Problem, choices: Matrix) -> tuple[int, int] | None:
    """The axis and index of a choice that is owed trials, since the others could each have had a design before it.

    The model has learned how alike those others are, which says little of this one. `choices` has a column for each
    unordered axis.
    """
    space, design = problem.space, design_size(problem)
    for axis, column in zip(np.flatnonzero(space.unordered).tolist(), choices.T, strict=True):
        levels = int(space.levels[axis])
        if space.n == 1 or space.pinned[axis] or space.context[axis] or len(column) < levels * design:
            continue
        late = np.setdiff1d(np.arange(levels), column[: levels * design])
        if 0 < len(late) <= MOST_LATE:
            counts = (column == late[:, None]).sum(axis=1)
            if counts.min() < CATCHING_UP * design / len(late):
                return axis, int(late[counts.argmin()])
    return None
