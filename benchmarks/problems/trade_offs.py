"""Published problems with several objectives, all minimized. Each function takes numbers or arrays, and returns the
objectives, then excesses met at 0 or below.

`zdt` follows Zitzler, Deb and Thiele, and `dtlz` Deb, Thiele, Laumanns and Zitzler, with few enough parameters for 50
evaluations. The truss, the disc brake, the vehicle and the car's side follow Tanabe and Ishibuchi's suite.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy import cos, exp, pi, sin, sqrt


class TradeOff(NamedTuple):
    function: Callable[..., Sequence]
    objective_count: int
    low: Sequence[float]
    high: Sequence[float]


def branin_currin(a, b):
    u, v = 15 * a - 5, 15 * b
    branin = (v - 5.1 * u**2 / (4 * pi**2) + 5 * u / pi - 6) ** 2 + 10 * (1 - 1 / (8 * pi)) * cos(u) + 10
    ratio = (2300 * a**3 + 1900 * a**2 + 2092 * a + 60) / (100 * a**3 + 500 * a**2 + 4 * a + 20)
    return branin, (1 - exp(-0.5 / np.maximum(b, 1e-9))) * ratio


def zdt1(a, *rest):
    g = 1 + 9 * sum(rest) / len(rest)
    return a, g - sqrt(a * g)


def zdt2(a, *rest):
    g = 1 + 9 * sum(rest) / len(rest)
    return a, g - a**2 / g


def zdt3(a, *rest):
    return a, zdt1(a, *rest)[1] - a * sin(10 * pi * a)


def dtlz2(a, b, *rest):
    radius = 1 + sum((x - 0.5) ** 2 for x in rest)
    across = radius * cos(a * pi / 2)
    return across * cos(b * pi / 2), across * sin(b * pi / 2), radius * sin(a * pi / 2)


def dtlz7(objective_count, *x):
    first, rest = x[: objective_count - 1], x[objective_count - 1 :]
    g = 1 + 9 * sum(rest) / len(rest)
    return *first, (1 + g) * objective_count - sum(f * (1 + sin(3 * pi * f)) for f in first)


def tanaka(a, b):
    return a, b, 1 + 0.1 * cos(16 * np.arctan2(a, b)) - a**2 - b**2, (a - 0.5) ** 2 + (b - 0.5) ** 2 - 0.5


def srinivas(a, b):
    return 2 + (a - 2) ** 2 + (b - 1) ** 2, 9 * a - (b - 1) ** 2, a**2 + b**2 - 225, a - 3 * b + 10


def constr(a, b):
    return a, (1 + b) / a, 6 - b - 9 * a, 1 + b - 9 * a


def fonseca_fleming(*x):
    return tuple(1 - exp(-sum((xi + side / sqrt(len(x))) ** 2 for xi in x)) for side in (-1, 1))


def poloni(a, b):
    def arms(u, v):
        return 0.5 * sin(u) - 2 * cos(u) + sin(v) - 1.5 * cos(v), 1.5 * sin(u) - cos(u) + 2 * sin(v) - 0.5 * cos(v)

    (a1, a2), (b1, b2) = arms(1, 2), arms(a, b)
    return 1 + (a1 - b1) ** 2 + (a2 - b2) ** 2, (a + 3) ** 2 + (b + 1) ** 2


def viennet(a, b):
    square = a**2 + b**2
    second = (3 * a - 2 * b + 4) ** 2 / 8 + (a - b + 1) ** 2 / 27 + 15
    return square / 2 + sin(square), second, 1 / (square + 1) - 1.1 * exp(-square)


def disc_brake(inner, outer, force, surfaces):
    squares, cubes = outer**2 - inner**2, outer**3 - inner**3
    # Both vanish where the radii are equal, which the bounds allow.
    ratio = (outer**2 + outer * inner + inner**2) / (outer + inner)
    squares = np.where(squares == 0, 1e-9, squares)
    return (
        4.9e-5 * squares * (surfaces - 1),
        9.82e6 / (force * surfaces * ratio),
        20 - outer + inner,
        force / (3.14 * squares) - 0.4,
        2.22e-3 * force * cubes / squares**2 - 1,
        900 - 2.66e-2 * force * surfaces * ratio,
    )


def vehicle_safety(a, b, c, d, e):
    mass = 1640.2823 + 2.3573285 * a + 2.3220035 * b + 4.5688768 * c + 7.7213633 * d + 4.4559504 * e
    jolt = 6.5856 + 1.15 * a - 1.0427 * b + 0.9738 * c + 0.8364 * d - 0.3695 * a * d + 0.0861 * a * e + 0.3628 * b * d
    dent = -0.0551 + 0.0181 * a + 0.1024 * b + 0.0421 * c - 0.0073 * a * b + 0.024 * b * c - 0.0118 * b * d
    return (
        mass,
        jolt - 0.1106 * a**2 - 0.3437 * c**2 + 0.1764 * d**2,
        dent - 0.0204 * c * d - 0.008 * c * e - 0.0241 * b**2 + 0.0109 * d**2,
    )


def car_side(a, b, c, d, e, f, g):
    """The fourth objective is the sum by which ten limits are exceeded."""
    weight = 1.98 + 4.9 * a + 6.67 * b + 6.98 * c + 4.01 * d + 1.78 * e + 1e-5 * f + 2.73 * g
    force = 4.72 - 0.5 * d - 0.19 * b * c
    pillar, door = 10.58 - 0.674 * a * b - 0.67275 * b, 16.45 - 0.489 * c * g - 0.843 * e * f
    chest = 0.00817 * e - 0.0587118 * a + 0.03099 * b * f - 0.018 * b * g + 0.030408 * c - 0.00364 * e * f
    excesses = [
        0.16 - 0.3717 * b * d - 0.0092928 * c,
        -0.059 - 0.0159 * a * b - 0.06486 * a - 0.019 * b * g + 0.0144 * c * e + 0.0154464 * f,
        -0.106 + chest - 0.018 * b**2,
        0.42 - 0.61 * b - 0.031296 * c - 0.031872 * g + 0.227 * b**2,
        -3.02 + 3.818 * c - 4.2 * a * b + 1.27296 * f - 2.68065 * g,
        3.31728 + 2.95 * c - 5.057 * a * b - 3.795 * b - 3.4431 * g,
        14.36 - 9.9 * b - 4.4505 * a,
        force - 4,
        pillar - 9.9,
        door - 15.7,
    ]
    return weight, force, (pillar + door) / 2, np.maximum(excesses, 0).sum(axis=0)


def four_bar_truss(a, b, c, d):
    return 200 * (2 * a + sqrt(2) * b + sqrt(c) + d), 0.02 * (1 / a + sqrt(2) / b - sqrt(2) / c + 1 / d)


def osyczka(a, b, c, d, e, f):
    return (
        -25 * (a - 2) ** 2 - (b - 2) ** 2 - (c - 1) ** 2 - (d - 4) ** 2 - (e - 1) ** 2,
        a**2 + b**2 + c**2 + d**2 + e**2 + f**2,
        *(2 - a - b, a + b - 6, b - a - 2, a - 3 * b - 2, (c - 3) ** 2 + d - 4, 4 - (e - 3) ** 2 - f),
    )


def four_wells(*x):
    """Not a published problem: the distances from four points inside the box."""
    centres = np.random.default_rng(0).uniform(0.15, 0.85, (4, len(x)))
    return tuple(sqrt(0.1 + sum((xi - ci) ** 2 for xi, ci in zip(x, centre, strict=True))) for centre in centres)


REPORTED = {
    "branin-currin": TradeOff(branin_currin, 2, [0] * 2, [1] * 2),
    "zdt2": TradeOff(zdt2, 2, [0] * 4, [1] * 4),  # concave
    "zdt3": TradeOff(zdt3, 2, [0] * 4, [1] * 4),  # broken
    "tanaka": TradeOff(tanaka, 2, [0] * 2, [pi] * 2),  # constrained, broken
    "disc-brake": TradeOff(disc_brake, 2, [55, 75, 1000, 11], [80, 110, 3000, 20]),  # constrained
    "dtlz2": TradeOff(dtlz2, 3, [0] * 5, [1] * 5),  # concave
    "vehicle-safety": TradeOff(vehicle_safety, 3, [1] * 5, [3] * 5),
    "car-side": TradeOff(car_side, 4, [0.5, 0.45, 0.5, 0.5, 0.875, 0.4, 0.4], [1.5, 1.35, 1.5, 1.5, 2.625, 1.2, 1.2]),
}
TUNING = {
    "zdt1": TradeOff(zdt1, 2, [0] * 5, [1] * 5),
    "fonseca-fleming": TradeOff(fonseca_fleming, 2, [-2] * 3, [2] * 3),  # concave
    "poloni": TradeOff(poloni, 2, [-pi] * 2, [pi] * 2),  # broken
    "srinivas": TradeOff(srinivas, 2, [-20] * 2, [20] * 2),  # constrained
    "constr": TradeOff(constr, 2, [0.1, 0], [1, 5]),  # constrained
    "viennet": TradeOff(viennet, 3, [-3] * 2, [3] * 2),
    "dtlz7-3": TradeOff(partial(dtlz7, 3), 3, [0] * 5, [1] * 5),  # broken
    "dtlz7-4": TradeOff(partial(dtlz7, 4), 4, [0] * 6, [1] * 6),  # broken
    "four-bar-truss": TradeOff(four_bar_truss, 2, [1, sqrt(2), sqrt(2), 1], [3] * 4),
    "osyczka": TradeOff(osyczka, 2, [0, 0, 1, 0, 1, 0], [10, 10, 5, 6, 5, 10]),  # constrained
    "four-wells": TradeOff(four_wells, 4, [0] * 5, [1] * 5),
}
