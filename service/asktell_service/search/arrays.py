"""Names for the arrays that pass between the parts of the search."""

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float64]
Matrix = NDArray[np.float64]  # one point per row, unless said otherwise
Mask = NDArray[np.bool_]


def both_ways(moves: Matrix) -> Matrix:
    """Each row followed by its opposite."""
    return np.hstack([moves, -moves]).reshape(-1, moves.shape[1])
