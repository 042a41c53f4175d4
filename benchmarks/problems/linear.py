"""Smooth problems with linear constraints, from Hock and Schittkowski, Test Examples for Nonlinear Programming Codes.

The starts are the book's, except where a comment says that the book's breaks a constraint.
"""

from collections.abc import Callable, Sequence
from math import cos, inf, log, pi, sin, sqrt
from typing import NamedTuple


class Row(NamedTuple):
    coefficients: Sequence[float]
    low: float
    high: float


class Linear(NamedTuple):
    function: Callable[..., float]
    optimum: float
    start: Sequence[float]
    rows: Sequence[Row]
    low: Sequence[float] | float = -inf
    high: Sequence[float] | float = inf


def equal(coefficients: Sequence[float], total: float) -> Row:
    return Row(coefficients, total, total)


def hs9(a, b):
    return sin(pi * a / 12) * cos(pi * b / 16)


def hs21(a, b):
    return 0.01 * a * a + b * b - 100


def hs24(a, b):
    return ((a - 3) ** 2 - 9) * b**3 / (27 * sqrt(3))


def hs28(a, b, c):
    return (a + b) ** 2 + (b + c) ** 2


def hs35(a, b, c):
    return 9 - 8 * a - 6 * b - 4 * c + 2 * a * a + 2 * b * b + c * c + 2 * a * b + 2 * a * c


def hs36(a, b, c):
    return -a * b * c


def hs37(a, b, c):
    return -a * b * c


def hs41(a, b, c, _):
    return 2 - a * b * c


def hs48(a, b, c, d, e):
    return (a - 1) ** 2 + (b - c) ** 2 + (d - e) ** 2


def hs49(a, b, c, d, e):
    return (a - b) ** 2 + (c - 1) ** 2 + (d - 1) ** 4 + (e - 1) ** 6


def hs50(a, b, c, d, e):
    return (a - b) ** 2 + (b - c) ** 2 + (c - d) ** 4 + (d - e) ** 2


def hs53(a, b, c, d, e):
    return (a - b) ** 2 + (b + c - 2) ** 2 + (d - 1) ** 2 + (e - 1) ** 2


def hs62(a, b, c):
    first = 255 * log((a + b + c + 0.03) / (0.09 * a + b + c + 0.03))
    second = 280 * log((b + c + 0.03) / (0.07 * b + c + 0.03))
    return -32.174 * (first + second + 290 * log((c + 0.03) / (0.13 * c + 0.03)))


def hs76(a, b, c, d):
    return a * a + b * b / 2 + c * c + d * d / 2 - a * c + c * d - a - 3 * b + c - d


def hs112(*amounts):
    energies = (-6.089, -17.164, -34.054, -5.914, -24.721, -14.986, -24.1, -10.708, -26.662, -22.179)
    return sum(x * (energy + log(x / sum(amounts))) for x, energy in zip(amounts, energies, strict=True))


REPORTED = [
    Linear(hs24, -1, [1, 0.5], [Row([1 / sqrt(3), -1], 0, inf), Row([1, sqrt(3)], 0, 6)], 0),
    Linear(hs28, 0, [-4, 1, 1], [equal([1, 2, 3], 1)]),
    Linear(hs36, -3300, [10] * 3, [Row([1, 2, 2], -inf, 72)], 0, [20, 11, 42]),
    Linear(hs37, -3456, [10] * 3, [Row([1, 2, 2], 0, 72)], 0, 42),
    Linear(hs41, 52 / 27, [0.2, 0.2, 0.2, 1], [equal([1, 2, 2, -1], 0)], 0, [1, 1, 1, 2]),  # another start
    Linear(hs49, 0, [10, 7, 2, -3, 0.8], [equal([1, 1, 1, 4, 0], 7), equal([0, 0, 1, 0, 5], 6)]),
    Linear(
        hs53,
        176 / 43,
        [-6, 2, 2, 2, 2],  # another start
        [equal([1, 3, 0, 0, 0], 0), equal([0, 0, 1, 1, -2], 0), equal([0, 1, 0, 0, -1], 0)],
        -10,
        10,
    ),
    Linear(hs62, -26272.51448, [0.7, 0.2, 0.1], [equal([1, 1, 1], 1)], 0, 1),
    Linear(
        hs76,
        -4.681818181,
        [0.5] * 4,
        [Row([1, 2, 1, 1], -inf, 5), Row([3, 1, 2, -1], -inf, 4), Row([0, 1, 4, 0], 1.5, inf)],
        0,
    ),
    Linear(
        hs112,
        -47.76109086,  # a little below the value in the book
        [0.65, 0.2, 0.35, 0.5, 0.1, 0.1, 0.2, 0.1, 0.1, 0.15],  # another start
        [
            equal([1, 2, 2, 0, 0, 1, 0, 0, 0, 1], 2),
            equal([0, 0, 0, 1, 2, 1, 1, 0, 0, 0], 1),
            equal([0, 0, 1, 0, 0, 0, 1, 1, 2, 1], 1),
        ],
        1e-6,
    ),
]
TUNING = [
    Linear(hs9, -0.5, [0, 0], [equal([4, -3], 0)]),
    Linear(hs21, -99.96, [10, 10], [Row([10, -1], 10, inf)], [2, -50], 50),  # another start
    Linear(hs35, 1 / 9, [0.5] * 3, [Row([1, 1, 2], -inf, 3)], 0),
    Linear(hs48, 0, [3, 5, -3, 2, -2], [equal([1] * 5, 5), equal([0, 0, 1, -2, -2], -3)]),
    Linear(
        hs50,
        0,
        [35, -31, 11, 5, -5],
        [equal([1, 2, 3, 0, 0], 6), equal([0, 1, 2, 3, 0], 6), equal([0, 0, 1, 2, 3], 6)],
    ),
]
