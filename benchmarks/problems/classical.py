"""Published test functions for the classical methods, with their usual starts and known minima.

The smooth ones are from Moré, Garbow and Hillstrom (1981), the kinked ones from Lukšan and Vlček (2000), and the
bounded ones from Dixon and Szegő (1978), as Jones, Perttunen and Stuckman (1993) used them.
"""

from collections.abc import Callable, Sequence
from math import atan2, cos, exp, hypot, pi
from typing import NamedTuple

import numpy as np


class Local(NamedTuple):
    function: Callable[[np.ndarray], float]
    start: Sequence[float]
    minimum: float = 0.0


class Bounded(NamedTuple):
    function: Callable[[np.ndarray], float]
    bounds: Sequence[tuple[float, float]]
    minimum: float


def rosenbrock(x):
    return np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2)


def beale(x):
    return sum((y - x[0] * (1 - x[1] ** k)) ** 2 for k, y in enumerate([1.5, 2.25, 2.625], 1))


def helical_valley(x):
    turn = (atan2(x[1], x[0]) / (2 * pi) + 0.25) % 1 - 0.25
    return 100 * (x[2] - 10 * turn) ** 2 + 100 * (hypot(x[0], x[1]) - 1) ** 2 + x[2] ** 2


def box_3d(x):
    t = np.arange(1, 11) / 10
    return np.sum((np.exp(-t * x[0]) - np.exp(-t * x[1]) - x[2] * (np.exp(-t) - np.exp(-10 * t))) ** 2)


def powell_singular(x):
    return (x[0] + 10 * x[1]) ** 2 + 5 * (x[2] - x[3]) ** 2 + (x[1] - 2 * x[2]) ** 4 + 10 * (x[0] - x[3]) ** 4


def wood(x):
    valleys = 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2 + 90 * (x[3] - x[2] ** 2) ** 2 + (1 - x[2]) ** 2
    return valleys + 10 * (x[1] + x[3] - 2) ** 2 + 0.1 * (x[1] - x[3]) ** 2


def brown_dennis(x):
    t = np.arange(1, 21) / 5
    return np.sum(((x[0] + t * x[1] - np.exp(t)) ** 2 + (x[2] + x[3] * np.sin(t) - np.cos(t)) ** 2) ** 2)


def broyden_tridiagonal(x):
    padded = np.pad(x, 1)
    return np.sum(((3 - 2 * x) * x - padded[:-2] - 2 * padded[2:] + 1) ** 2)


def variably_dimensioned(x):
    weighted = np.arange(1, len(x) + 1) @ (x - 1)
    return np.sum((x - 1) ** 2) + weighted**2 + weighted**4


def cb2(x):
    return max(x[0] ** 2 + x[1] ** 4, (2 - x[0]) ** 2 + (2 - x[1]) ** 2, 2 * exp(x[1] - x[0]))


def crescent(x):
    bowl = x[0] ** 2 + (x[1] - 1) ** 2
    return max(bowl + x[1] - 1, -bowl + x[1] + 1)


def mifflin_2(x):
    return -x[0] + 2 * (x @ x - 1) + 1.75 * abs(x @ x - 1)


def rosen_suzuki(x):
    a, b, c, d = x
    excesses = (
        a * a + b * b + c * c + d * d + a - b + c - d - 8,
        a * a + 2 * b * b + c * c + 2 * d * d - a - d - 10,
        a * a + b * b + c * c + 2 * a - b - d - 5,
    )
    return a * a + b * b + 2 * c * c + d * d - 5 * a - 5 * b - 21 * c + 7 * d + 10 * max(0, *excesses)


def branin(x):
    return (x[1] - 5.1 / (4 * pi**2) * x[0] ** 2 + 5 / pi * x[0] - 6) ** 2 + 10 * (1 - 1 / (8 * pi)) * cos(x[0]) + 10


def goldstein_price(x):
    a, b = x
    first = 1 + (a + b + 1) ** 2 * (19 - 14 * a + 3 * a * a - 14 * b + 6 * a * b + 3 * b * b)
    return first * (30 + (2 * a - 3 * b) ** 2 * (18 - 32 * a + 12 * a * a + 48 * b - 36 * a * b + 27 * b * b))


def six_hump_camel(x):
    a, b = x
    return (4 - 2.1 * a * a + a**4 / 3) * a * a + a * b + (4 * b * b - 4) * b * b


def shekel_5(x):
    wells = np.array([[4, 4, 4, 4], [1, 1, 1, 1], [8, 8, 8, 8], [6, 6, 6, 6], [3, 7, 3, 7]])
    return -np.sum(1 / (((x - wells) ** 2).sum(axis=1) + np.array([0.1, 0.2, 0.2, 0.4, 0.4])))


def hartmann_3(x):
    widths = np.array([[3, 10, 30], [0.1, 10, 35], [3, 10, 30], [0.1, 10, 35]])
    wells = np.array([[3689, 1170, 2673], [4699, 4387, 7470], [1091, 8732, 5547], [381, 5743, 8828]]) / 1e4
    return -np.array([1, 1.2, 3, 3.2]) @ np.exp(-(widths * (x - wells) ** 2).sum(axis=1))


SMOOTH = {
    "Rosenbrock": Local(rosenbrock, [-1.2, 1]),
    "Beale": Local(beale, [1, 1]),
    "helical valley": Local(helical_valley, [-1, 0, 0]),
    "Box 3-D": Local(box_3d, [0, 10, 20]),
    "Powell singular": Local(powell_singular, [3, -1, 0, 1]),
    "Wood": Local(wood, [-3, -1, -3, -1]),
    "Brown-Dennis": Local(brown_dennis, [25, 5, -5, -1], 85822.2016),
    "Broyden tridiagonal 6": Local(broyden_tridiagonal, [-1] * 6),
    "variably dimensioned 8": Local(variably_dimensioned, [1 - k / 8 for k in range(1, 9)]),
}
KINKED = {
    "CB2": Local(cb2, [1, -0.1], 1.9522245),
    "crescent": Local(crescent, [-1.5, 2]),
    "Mifflin 2": Local(mifflin_2, [-1, -1], -1),
    "Rosen-Suzuki": Local(rosen_suzuki, [0, 0, 0, 0], -44),
}
BOUNDED = {
    "Branin": Bounded(branin, [(-5, 10), (0, 15)], 0.39788735772973816),
    "Goldstein-Price": Bounded(goldstein_price, [(-2, 2), (-2, 2)], 3),
    "six-hump camel": Bounded(six_hump_camel, [(-3, 3), (-2, 2)], -1.031628453489877),
    "Hartmann 3": Bounded(hartmann_3, [(0, 1)] * 3, -3.86277979),
    "Shekel 5": Bounded(shekel_5, [(0, 10)] * 4, -10.1531997),
}
