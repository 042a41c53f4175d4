"""A result that the others contradict, as a slipped decimal point or a glitch does."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from asktell_service.algorithms.answers.advice.evidence import Advice, Evidence
from asktell_service.search.arrays import Vector

FEWEST_OTHERS, MOST_SUSPECTS = 5, 5
# So many of the readings that lie farthest beyond their nearest neighbours' are put to a model, if that gap is
# this share of the others' range.
EXAMINED, NEIGHBOURS, LEAST_GAP = 2, 4, 0.2
# A model of the others must miss it by this share of their range, and by so many standard deviations:
# twice as many with `FEW_RESULTS`, and more again if the model misses the others too.
LEAST_MISS, DEVIATIONS, FEW_RESULTS = 0.55, 3.5, 10
# A good reading may be a new peak, which is what the search is for.
DEVIATIONS_OF_A_PEAK = 6.0
# A cost or an error may soar away from the optimum. So a bad reading with no neighbour this near must be missed by
# far more, unless so many others show no such tail: their worse half spans at most so many times their better half.
NEAR, DEVIATIONS_OF_A_TAIL, FEWEST_WITHOUT_TAIL, SKEW = 0.2, 25.0, 14, 1.5
# Two readings that beat the rest by so many times its range would hide each other, and are left out together.
WILD = 2.0
SLIPS = (0.1, 10.0, 0.01, 100.0, 0.001, 1000.0, -1.0)


class _Prominent(NamedTuple):
    row: int
    distance: float  # to the nearest other result
    has_own_choice: bool  # one that no other result has


def suspect_results(evidence: Evidence) -> Iterator[Advice]:
    """Also marks them as doubted."""
    for name in evidence.objectives:
        readings = evidence.predictor.readings(name)
        while len(evidence.rows) > FEWEST_OTHERS and len(evidence.doubted) < MOST_SUSPECTS:
            if (row := _suspect(evidence, name, readings)) is None:
                break
            evidence.doubted += (row,)
            (expected,), (doubt,) = evidence.model(name).predict_readings(evidence.predictor.features(np.array([row])))
            yield _advice(evidence.ids[row], name, readings[row], expected, doubt)


def _suspect(evidence: Evidence, name: str | None, readings: Vector) -> int | None:
    predictor = evidence.predictor
    losses = predictor.history.objectives.signs[predictor.objectives.index(name)] * readings
    prominent = _prominent(evidence, losses)
    rest = losses[np.setdiff1d(evidence.rows, [each.row for each in prominent])]
    wild = [each.row for each in prominent if losses[each.row] < rest.min() - WILD * np.ptp(rest)]
    for row, distance, has_own_choice in prominent:
        model, features = evidence.model(name, row, *wild), predictor.features(np.array([row]))
        others = losses[np.setdiff1d(evidence.rows, [row, *wild])]
        errors, deviations = model.left_out_errors()
        allowance = (1 + FEW_RESULTS / len(evidence.rows)) * max(1, np.sqrt(np.mean((errors / deviations) ** 2)))
        (score,) = np.abs(model.scores(features, readings[[row]])) / allowance
        (miss,) = losses[row] - model.sign * model.predict(features)[0]
        if miss < 0:
            needed = DEVIATIONS_OF_A_PEAK
        else:
            needed = DEVIATIONS_OF_A_TAIL if distance > NEAR and _may_have_tail(others) else DEVIATIONS
        # Other choices say little of this one, beyond the size that a reading has.
        least = WILD * np.abs(others).max() if has_own_choice else LEAST_MISS * np.ptp(others)
        if score > needed and abs(miss) > least:
            return row
    return None


def _prominent(evidence: Evidence, losses: Vector) -> list[_Prominent]:
    rows, features = evidence.rows, evidence.predictor.features(evidence.rows)
    squares, losses = evidence.predictor.squares(features, features), losses[rows]
    np.fill_diagonal(squares, np.inf)
    nearest = losses[np.argpartition(squares, NEIGHBOURS - 1, axis=1)[:, :NEIGHBOURS]]
    gaps = np.maximum(losses - nearest.max(axis=1), nearest.min(axis=1) - losses)
    choices = features[:, evidence.predictor.feature_map.unordered]
    return [
        _Prominent(int(rows[place]), squares[place].min() ** 0.5, 1 in (choices == choices[place]).sum(axis=0))
        for place in np.argsort(-gaps)[:EXAMINED]
        if gaps[place] > LEAST_GAP * np.ptp(np.delete(losses, place))
    ]


def _may_have_tail(losses: Vector) -> bool:
    best, middle, worst = np.quantile(losses, [0, 0.5, 1])
    return len(losses) < FEWEST_WITHOUT_TAIL or bool(worst - middle > SKEW * (middle - best))


def _advice(trial: int, name: str | None, reading: float, expected: float, doubt: float) -> Advice:
    meant = min((reading * slip for slip in SLIPS), key=lambda value: abs(value - expected))
    is_slip = abs(meant - expected) < min(3 * doubt + 0.1 * abs(expected), 0.5 * abs(expected))
    message = (
        f"Trial {trial} gave {f'{name} ' if name else ''}{reading:.6g}, where the other results suggest about "
        f"{expected:.3g}. {f'Was it {meant:.6g}? ' if is_slip else ''}"
        "Check it, and correct or exclude it if it is wrong. If in doubt, measure that setting again."
    )
    return Advice("suspect_result", message, trial=trial)
