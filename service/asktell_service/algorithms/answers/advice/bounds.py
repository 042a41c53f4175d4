"""A range that ends where the results are still improving."""

import math
from collections.abc import Iterator

import numpy as np

from asktell_service import limits
from asktell_service.algorithms.answers.advice.evidence import Action, Advice, Evidence
from asktell_service.search.definition import Parameter

# In shares of the range: how near the recommended setting must be, and half the span over which the slope is taken.
# What keeps a setting off the bound may be a constraint, so under one it must be nearer.
NEAR, NEAR_UNDER_CONSTRAINTS, HALF_SPAN = 0.1, 0.02, 0.05
# The slope must be so many of its standard deviations, and gain this share of the results' range over that span.
DEVIATIONS, LEAST_GAIN = 2.5, 0.005
WIDENING = 0.5  # of the range
MOST_ADVICE = 5


def at_bound(evidence: Evidence) -> Iterator[Advice]:
    predictor, best = evidence.predictor, evidence.recommended
    if best is None or not evidence.shows_shape or predictor.definition.candidates:
        return
    space, history, feature_map = predictor.problem.space, predictor.history, predictor.feature_map
    near = NEAR_UNDER_CONSTRAINTS if predictor.definition.constraints or not history.values.max() < np.inf else NEAR
    # Of two levels, one is always at a bound.
    movable = ~space.unordered & ~space.context & (space.levels > 2) & space.exist(best[None])[0]
    walls = [
        (axis, side, wall)
        for axis in np.flatnonzero(movable).tolist()
        for side, wall in ((-1, space.lower[axis]), (1, space.upper[axis]))
        if abs(best[axis] - wall) <= near * feature_map.width[axis]
        and not (space.amounts[axis] and space.axes[axis].to_values(np.array([wall])) == [0])
    ]
    if not walls:
        return
    points = np.tile(best, (len(walls), 2, 1))
    for pair, (axis, side, wall) in zip(points, walls, strict=True):
        pair[0, axis] = wall
        inside = pair[0] - side * HALF_SPAN * feature_map.width * np.eye(space.n)[axis]
        # In a mixture the other ingredients give way.
        inside = space.confine(inside[None])[0] if space.amounts[axis] else inside
        pair[:] = inside, 2 * pair[0] - inside

    losses = evidence.loss_draws(feature_map.features(points.reshape(-1, space.n)))
    measured = history.losses[evidence.rows]
    if not history.objectives.is_trade_off:
        losses, measured = (history.objectives.scalarize(each)[..., None] for each in (losses, measured))
    gains = (losses[:, ::2] - losses[:, 1::2]) / np.ptp(measured, axis=0)
    mean, deviation = gains.mean(axis=0), gains.std(axis=0)
    # In a trade-off, one objective must gain and none lose.
    improves = (mean > np.maximum(DEVIATIONS * deviation, LEAST_GAIN)).any(axis=1)
    improves &= (mean > -np.maximum(deviation, LEAST_GAIN)).all(axis=1)
    for place in [place for place in np.argsort(-mean.max(axis=1)).tolist() if improves[place]][:MOST_ADVICE]:
        axis, side, wall = walls[place]
        (bound,) = space.axes[axis].to_values(np.array([wall]))
        (other,) = space.axes[axis].to_values(np.array([wall - side * feature_map.width[axis]]))
        yield _advice(space.free_parameters[axis], side, float(bound), float(other))


def _advice(parameter: Parameter, side: int, bound: float, other: float) -> Advice:
    name, unit = parameter.name, f" {parameter.unit}" if parameter.unit else ""
    field, end, beyond = ("high", "highest", "higher") if side > 0 else ("low", "lowest", "lower")
    remedy = "add such a value to its choices" if parameter.choices else "widen its range"
    message = (
        f"The results are still improving where {name} is at its {end}, {bound:.12g}{unit}. "
        f"If it can safely go {beyond}, {remedy}."
    )
    wider = None if parameter.choices else _wider(parameter, side, bound, other)
    if wider is None:
        return Advice("at_bound", message, name)
    update = {"parameters": [{"name": name, field: wider}]}
    return Advice("at_bound", message, name, action=Action(f"Let {name} go to {wider:.12g}{unit}", update))


def _wider(parameter: Parameter, side: int, bound: float, other: float) -> float | None:
    """A round number on the steps. It passes neither zero nor 100 %, which are likely to be nature's limits."""
    if parameter.log:
        wider = float(f"{bound * min(max((bound / other) ** WIDENING, 0.1), 10):.12g}")
    else:
        wider = bound + WIDENING * (bound - other)
    wider = round(wider, 1 - math.floor(math.log10(min(abs(wider - bound), wider if parameter.log else math.inf))))
    for limit in (0.0, 100.0) if parameter.unit == "%" else (0.0,):
        if side * bound <= side * limit < side * wider:
            wider = limit
    if step := parameter.resolution:
        wider = float(f"{bound + side * step * math.floor(abs(wider - bound) / step + 1e-9):.15g}")
    return wider if wider != bound and abs(wider) <= limits.MAGNITUDE else None
