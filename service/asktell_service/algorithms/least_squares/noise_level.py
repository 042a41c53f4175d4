"""How much noise is in the residuals, be it random or the rounding and the tolerances of a simulation.

A model that is too smooth also looks like noise to the likelihood. Two results that are so close together that the
slopes change less than the supposed noise can tell which it is.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import pdist

from asktell_service.algorithms.least_squares.residual_model import ROUNDING, ResidualModel
from asktell_service.search.arrays import Mask

# All by judgement. The log likelihood that noise must gain before it is believed, where none is known of.
EVIDENCE = 2.0
# Noise below this share of the residuals is believed until it is refuted, and other noise only once it is shown.
FAINT = 0.01
TWIN, CLOSEST_TWIN = 0.2, 1e-11  # as a share of the distance that tells, and in z
# A peak much narrower than the steps looks like loud noise, and hides its slopes. Only far closer results tell.
CLOSER_IF_NOT_FAINT = 1e-3
CLOSEST_PAIRS, AGREEING, MOST_REFUTED = 5, 0.3, 3
MOST_PAIRS = 500  # bounds the work


class NoiseLevel(NamedTuple):
    likelihood: float
    is_shown: bool = False
    twin_distance: float = 0.0  # in z, if a result at this distance would settle a doubt


def fit_noise(model: ResidualModel, *, noisy: bool) -> NoiseLevel:
    """Refits the model at the likeliest noise that the closest results bear out, or just the likeliest if `noisy`."""
    noisy = noisy or model.near.repeats_differ
    apart = model.squares[model.squares > 0]
    if model.spare < 2 or not len(apart):
        guess = 0.1 * float(np.median(apart)) if noisy and len(apart) else 0.0
        return NoiseLevel(model.refit(max(guess, ROUNDING)), noisy)

    # Noise shows where it exceeds the curvature's effect, which is |z|².
    lowest, highest = max(apart.min() / 10, ROUNDING), max(np.median(apart) * 10, ROUNDING)
    if noisy:
        return NoiseLevel(_fit_likeliest(model, lowest, highest), True)
    without = model.refit(ROUNDING)
    for _ in range(MOST_REFUTED):
        if highest < lowest or (likelihood := _fit_likeliest(model, lowest, highest)) < without + EVIDENCE:
            break
        reach = model.deviation / (float(np.linalg.norm(model.jacobian(np.zeros(model.k)))) + model.deviation + 1e-300)
        if reach < CLOSEST_TWIN:
            return NoiseLevel(likelihood)
        is_faint = model.deviation < FAINT * np.linalg.norm(model.near.here)
        reach *= 1 if is_faint else CLOSER_IF_NOT_FAINT
        differ, agree = _closest_pairs(model, reach)
        if differ[: (len(differ) + 1) // 2].any():
            return NoiseLevel(likelihood, True)
        if not (agree if is_faint else ~differ).any():
            return NoiseLevel(likelihood if is_faint else model.refit(ROUNDING), False, TWIN * reach)
        highest = model.noise * AGREEING**2
    return NoiseLevel(model.refit(ROUNDING))


def _fit_likeliest(model: ResidualModel, lowest: float, highest: float) -> float:
    powers, gap = np.linspace(math.log10(lowest), math.log10(highest), 6, retstep=True)
    tried = {power: model.refit(10**power) for power in powers.tolist()}
    while (gap := gap / 2) > 0.2:
        best = max(tried, key=tried.__getitem__)
        beside = [power for power in (best - gap, best + gap) if powers[0] < power < powers[-1]]
        tried |= {power: model.refit(10**power) for power in beside}
    return model.refit(max(10 ** max(tried, key=tried.__getitem__), ROUNDING))


def _closest_pairs(model: ResidualModel, reach: float) -> tuple[Mask, Mask]:
    """Whether each differs by more than any of the slopes could explain, and whether it differs as they say."""
    z = np.vstack([model.z, np.zeros(model.k)])
    changes = np.vstack([model.near.changes, 0 * model.near.here])
    distances, (first, second) = pdist(z) / reach, np.triu_indices(len(z), 1)
    close = np.flatnonzero((distances > 0) & (distances < 1))
    close = close[np.argsort(distances[close], kind="stable")[:MOST_PAIRS]]
    # Equal readings may also be those of a plateau, so they count only where there are no others.
    ones, others = changes[first[close]], changes[second[close]]
    unequal = np.linalg.norm(ones - others, axis=1) > 1e-14 * np.linalg.norm(ones, axis=1)
    close = (close[unequal] if unequal.any() else close)[:CLOSEST_PAIRS]
    gaps = changes[first[close]] - changes[second[close]]
    explained = (z[first[close]] - z[second[close]]) @ model.jacobian(np.zeros(model.k)).T
    sizes, unexplained = np.linalg.norm(gaps, axis=1), np.linalg.norm(gaps - explained, axis=1)
    # Equal readings are those of a coarse display, unless only some parameters moved: those may have no effect there.
    offsets = np.vstack([model.near.offsets, 0 * model.near.point])[:, model.basis.any(axis=1)]
    all_moved = (offsets[first[close]] != offsets[second[close]]).all(axis=1)
    are_equal = all_moved & ~unequal.any()
    differ = unexplained > model.deviation * np.maximum(distances[close], TWIN / 2)
    return differ | are_equal, unexplained < AGREEING * sizes
