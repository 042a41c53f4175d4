"""Turns a parameter's descriptors into a few coordinates, in which like choices lie close together."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from asktell_service.search.arrays import Matrix, Vector
from asktell_service.search.definition import Parameter, Value

# Each coordinate gets a length scale of its own, and some dozen results cannot tell more of them apart.
MOST_COORDINATES = 6
# A coordinate that holds less than this share of the differences between the choices is dropped.
LEAST_SHARE = 0.02


class Embedding(NamedTuple):
    coordinates: Matrix  # (choices, k): along each, the mean square difference of two choices is 1
    shares: Vector  # (k,): of all the differences. What they leave of 1 sets every choice equally far from the rest


def embed(parameter: Parameter, choices: Sequence[Value]) -> Embedding | None:
    """None if the descriptors do not say which choices are alike. A few are kept as they are; many are condensed."""
    table = _standardized(parameter, choices)
    count, width = table.shape
    if count < 3 or not width:
        return None
    if width <= MOST_COORDINATES:
        coordinates, shares = table, np.full(width, 1 / width)
    else:
        coordinates, shares = _principal_components(table)
    return Embedding(coordinates / math.sqrt(2) / coordinates.std(axis=0, ddof=1), shares) if len(shares) else None


def _standardized(parameter: Parameter, choices: Sequence[Value]) -> Matrix:
    """A column for each descriptor that varies. A missing number is the mean of the others."""
    described = {
        choice: numbers
        for label, numbers in (parameter.descriptors or {}).items()
        for choice in parameter.read_known([label])
    }
    names = sorted({name for numbers in described.values() for name in numbers})
    rows = [[described.get(choice, {}).get(name) for name in names] for choice in choices]
    table = np.ma.masked_invalid(np.array(rows, float).reshape(len(choices), len(names)))
    table /= np.abs(table).max(axis=0).filled(0).clip(1e-300)  # keeps the squares finite
    centred: Matrix = (table - table.mean(axis=0)).filled(0.0)
    spreads = centred.std(axis=0)
    return centred[:, spreads > 1e-12] / spreads[spreads > 1e-12]


def _principal_components(table: Matrix) -> tuple[Matrix, Vector]:
    """The leading ones, each with the variance that it has above the rest (Tipping and Bishop 1999)."""
    rank, width = len(table) - 1, table.shape[1]
    directions, sizes, _ = np.linalg.svd(table, full_matrices=False)
    variances = np.append(sizes**2 / np.sum(sizes**2), np.zeros(rank))[:rank]
    # So many unrelated columns set all choices about equally far apart, and their largest component lies at the edge
    # of the Marchenko-Pastur law. Descriptors that show no more structure than that say nothing.
    if width > rank and variances[0] * rank < (1 + math.sqrt(rank / width)) ** 2:
        return table[:, :0], variances[:0]
    kept = min(MOST_COORDINATES, rank - 1)
    shares = variances[:kept] - variances[kept:].mean()
    return directions[:, :kept][:, shares > LEAST_SHARE], shares[shares > LEAST_SHARE]
