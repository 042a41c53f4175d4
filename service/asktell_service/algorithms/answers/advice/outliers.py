"""A result that the others contradict, as a slipped decimal point or a glitch does."""

from collections.abc import Iterator

import numpy as np
from scipy.spatial.distance import cdist

from asktell_service.algorithms.answers.advice.evidence import Advice, Evidence
from asktell_service.search.arrays import Matrix, Vector

FEWEST_OTHERS = 5
# So many of the results that stand out most among their neighbours are put to the model.
MOST_EXAMINED = 3
NEIGHBOURS = 6
# A suspect lies beyond its neighbours' readings by so many times their range, and by this share of all readings'.
TIMES_LOCAL_RANGE, SHARE_OF_RANGE = 1.5, 0.3
# A model of the others misses it by so many standard deviations, or more where it has few results.
DEVIATIONS, FEW_RESULTS = 5.0, 10
SLIPS = (0.1, 10.0, 0.01, 100.0, 0.001, 1000.0, -1.0)


def suspect_results(evidence: Evidence) -> Iterator[Advice]:
    """Also marks them as doubted."""
    for name in evidence.objectives:
        readings, rows = evidence.predictor.readings(name), evidence.rows
        if len(rows) <= FEWEST_OTHERS:
            return
        prominent = rows[_prominent(evidence.predictor.features(rows), evidence, readings[rows])].tolist()
        if not prominent:
            continue
        model = evidence.model(name, *prominent)
        features = evidence.predictor.features(np.array(prominent))
        scores = np.abs(model.scores(features, readings[prominent]))
        for row, score, expected, doubt in zip(prominent, scores, *model.predict_readings(features), strict=True):
            if score > DEVIATIONS * (1 + FEW_RESULTS / len(rows)):
                evidence.doubted += (row,)
                yield _advice(evidence.ids[row], name, readings[row], expected, doubt)


def _prominent(features: Matrix, evidence: Evidence, readings: Vector) -> list[int]:
    """Positions of readings far beyond their neighbours'. Each is set aside in turn, since it may hide the next."""
    squares = _squares(features, evidence)
    np.fill_diagonal(squares, np.inf)
    found: list[int] = []
    for _ in range(min(MOST_EXAMINED, len(readings) - FEWEST_OTHERS)):
        count = min(NEIGHBOURS, len(readings) - len(found) - 1)
        nearest = np.argpartition(squares, count - 1, axis=1)[:, :count]
        low, high = readings[nearest].min(axis=1), readings[nearest].max(axis=1)
        gaps = np.maximum(readings - high, low - readings)
        # Neighbours that huddle far away say little about how the response changes on the way here.
        among = squares[nearest[:, :, None], nearest[:, None, :]]
        width = np.where(np.isfinite(among), among, 0).max(axis=(1, 2))
        remoteness = np.fmax(1, squares.min(axis=1) / width)
        is_prominent = gaps > TIMES_LOCAL_RANGE * (high - low) * remoteness
        # Where readings span magnitudes, one more is no surprise.
        sizes = np.abs(readings[nearest])
        steep = (low * high > 0) & (
            np.abs(readings) / sizes.max(axis=1) < np.sqrt(sizes.max(axis=1) / sizes.min(axis=1))
        )
        is_prominent &= ~(steep & (np.abs(readings) > sizes.max(axis=1)) & (readings * low > 0))
        is_prominent[found] = False
        if not is_prominent.any():
            break
        found.append(int(np.where(is_prominent, gaps, 0).argmax()))
        squares[:, found[-1]] = np.inf
        if gaps[found[-1]] < SHARE_OF_RANGE * np.ptp(np.delete(readings, found)):
            return found[:-1]
    return found


def _squares(features: Matrix, evidence: Evidence) -> Matrix:
    """Squared distances, with two choices half a range apart."""
    unordered = evidence.predictor.feature_map.unordered
    return cdist(features[:, ~unordered], features[:, ~unordered], "sqeuclidean") + (
        unordered.sum() / 4 * cdist(features[:, unordered], features[:, unordered], "hamming") if unordered.any() else 0
    )


def _advice(trial: int, name: str | None, reading: float, expected: float, doubt: float) -> Advice:
    meant = min((reading * slip for slip in SLIPS), key=lambda value: abs(value - expected))
    is_slip = abs(meant - expected) < min(3 * doubt + 0.1 * abs(expected), 0.5 * abs(expected))
    message = (
        f"Trial {trial} gave {f'{name} ' if name else ''}{reading:.6g}, where the other results suggest about "
        f"{expected:.3g}. {f'Was it {meant:.6g}? ' if is_slip else ''}"
        "Check it, and correct or exclude it if it is wrong. If in doubt, measure that setting again."
    )
    return Advice("suspect_result", message, trial=trial)
