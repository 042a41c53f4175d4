"""Published problems with inequality constraints. Each function returns the value, then excesses met at 0 or below.

`hs` numbers follow Hock and Schittkowski, Test Examples for Nonlinear Programming Codes (1981), with their starts.
The design problems are those of Arora (spring), Coello (welded beam), Golinski (speed reducer), Sandgren (pressure
vessel, here with continuous plates) and Nowacki (truss); they have bounds only.
"""

from collections.abc import Callable, Sequence
from math import exp, inf, pi, sqrt
from typing import NamedTuple


class Constrained(NamedTuple):
    function: Callable[..., Sequence[float]]
    optimum: float
    start: Sequence[float] | None
    low: Sequence[float] | None = None
    high: Sequence[float] | None = None


def hs12(a, b):
    return a * a / 2 + b * b - a * b - 7 * a - 7 * b, 4 * a * a + b * b - 25


def hs18(a, b):
    return 0.01 * a * a + b * b, 25 - a * b, 25 - a * a - b * b


def hs19(a, b):
    return (a - 10) ** 3 + (b - 20) ** 3, 100 - (a - 5) ** 2 - (b - 5) ** 2, (a - 6) ** 2 + (b - 5) ** 2 - 82.81


def hs23(a, b):
    return a * a + b * b, 1 - a - b, 1 - a * a - b * b, 9 - 9 * a * a - b * b, b - a * a, a - b * b


def hs29(a, b, c):
    return -a * b * c, a * a + 2 * b * b + 4 * c * c - 48


def hs34(a, b, c):
    return -a, exp(a) - b, exp(b) - c


def hs35(a, b, c):
    return 9 - 8 * a - 6 * b - 4 * c + 2 * a * a + 2 * b * b + c * c + 2 * a * b + 2 * a * c, a + b + 2 * c - 3


def hs43(a, b, c, d):
    return (
        a * a + b * b + 2 * c * c + d * d - 5 * a - 5 * b - 21 * c + 7 * d,
        a * a + b * b + c * c + d * d + a - b + c - d - 8,
        a * a + 2 * b * b + c * c + 2 * d * d - a - d - 10,
        2 * a * a + b * b + c * c + 2 * a - b - d - 5,
    )


def hs76(a, b, c, d):
    value = a * a + b * b / 2 + c * c + d * d / 2 - a * c + c * d - a - 3 * b + c - d
    return value, a + 2 * b + c + d - 5, 3 * a + b + 2 * c - d - 4, 1.5 - b - 4 * c


def hs83(a, b, c, d, e):
    u = 85.334407 + 0.0056858 * b * e + 0.0006262 * a * d - 0.0022053 * c * e
    v = 80.51249 + 0.0071317 * b * e + 0.0029955 * a * b + 0.0021813 * c * c
    w = 9.300961 + 0.0047026 * c * e + 0.0012547 * a * c + 0.0019085 * c * d
    value = 5.3578547 * c * c + 0.8356891 * a * e + 37.293239 * a - 40792.141
    return value, -u, u - 92, 90 - v, v - 110, 20 - w, w - 25


def hs100(a, b, c, d, e, f, g):
    value = (a - 10) ** 2 + 5 * (b - 12) ** 2 + c**4 + 3 * (d - 11) ** 2 + 10 * e**6 + 7 * f * f + g**4
    return (
        value - 4 * f * g - 10 * f - 8 * g,
        2 * a * a + 3 * b**4 + c + 4 * d * d + 5 * e - 127,
        7 * a + 3 * b + 10 * c * c + d - e - 282,
        23 * a + b * b + 6 * f * f - 8 * g - 196,
        4 * a * a + b * b - 3 * a * b + 2 * c * c + 5 * f - 11 * g,
    )


def hs104(a, b, c, d, e, f, g, h):
    value = 0.4 * (a / g) ** 0.67 + 0.4 * (b / h) ** 0.67 + 10 - a - b
    return (
        value,
        0.0588 * e * g + 0.1 * a - 1,
        0.0588 * f * h + 0.1 * a + 0.1 * b - 1,
        4 * c / e + 2 / (c**0.71 * e) + 0.0588 * g / c**1.3 - 1,
        4 * d / f + 2 / (d**0.71 * f) + 0.0588 * h / d**1.3 - 1,
        1 - value,
        value - 4.2,
    )


def hs106(a, b, c, d, e, f, g, h):
    return (
        a + b + c,
        0.0025 * (d + f) - 1,
        0.0025 * (e + g - d) - 1,
        0.01 * (h - e) - 1,
        833.33252 * d + 100 * a - a * f - 83333.333,
        1250 * e + b * d - b * g - 1250 * d,
        1250000 + c * e - c * h - 2500 * e,
    )


def hs113(a, b, c, d, e, f, g, h, i, j):
    value = a * a + b * b + a * b - 14 * a - 16 * b + (c - 10) ** 2 + 4 * (d - 5) ** 2 + (e - 3) ** 2
    return (
        value + 2 * (f - 1) ** 2 + 5 * g * g + 7 * (h - 11) ** 2 + 2 * (i - 10) ** 2 + (j - 7) ** 2 + 45,
        4 * a + 5 * b - 3 * g + 9 * h - 105,
        10 * a - 8 * b - 17 * g + 2 * h,
        -8 * a + 2 * b + 5 * i - 2 * j - 12,
        3 * (a - 2) ** 2 + 4 * (b - 3) ** 2 + 2 * c * c - 7 * d - 120,
        5 * a * a + 8 * b + (c - 6) ** 2 - 2 * d - 40,
        (a - 8) ** 2 / 2 + 2 * (b - 4) ** 2 + 3 * e * e - f - 30,
        a * a + 2 * (b - 2) ** 2 - 2 * a * b + 14 * e - 6 * f,
        -3 * a + 6 * b + 12 * (i - 8) ** 2 - 7 * j,
    )


def spring(wire, coil, turns):
    return (
        (turns + 2) * coil * wire**2,
        1 - coil**3 * turns / (71785 * wire**4),
        (4 * coil**2 - wire * coil) / (12566 * (coil * wire**3 - wire**4)) + 1 / (5108 * wire**2) - 1,
        1 - 140.45 * wire / (coil**2 * turns),
        (wire + coil) / 1.5 - 1,
    )


def welded_beam(weld, length, height, width):
    load, span, young, shear = 6000, 14, 30e6, 12e6
    radius = sqrt(length**2 + (weld + height) ** 2) / 2
    inertia = 2 * sqrt(2) * weld * length * (length**2 / 12 + (weld + height) ** 2 / 4)
    direct, twist = load / (sqrt(2) * weld * length), load * (span + length / 2) * radius / inertia
    buckling = 4.013 * young * height * width**3 / (6 * span**2) * (1 - height / (4 * span) * sqrt(young / shear))
    return (
        1.10471 * weld**2 * length + 0.04811 * height * width * (span + length),
        sqrt(direct**2 + direct * twist * length / radius + twist**2) - 13600,
        6 * load * span / (width * height**2) - 30000,
        weld - width,
        0.10471 * weld**2 + 0.04811 * height * width * (span + length) - 5,
        0.125 - weld,
        4 * load * span**3 / (young * height**3 * width) - 0.25,
        load - buckling,
    )


def speed_reducer(a, b, c, d, e, f, g):
    gears = 0.7854 * a * b * b * (3.3333 * c * c + 14.9334 * c - 43.0934)
    return (
        gears - 1.508 * a * (f * f + g * g) + 7.4777 * (f**3 + g**3) + 0.7854 * (d * f * f + e * g * g),
        27 / (a * b * b * c) - 1,
        397.5 / (a * b * b * c * c) - 1,
        1.93 * d**3 / (b * c * f**4) - 1,
        1.93 * e**3 / (b * c * g**4) - 1,
        sqrt((745 * d / (b * c)) ** 2 + 16.9e6) / (110 * f**3) - 1,
        sqrt((745 * e / (b * c)) ** 2 + 157.5e6) / (85 * g**3) - 1,
        b * c / 40 - 1,
        5 * b / a - 1,
        a / (12 * b) - 1,
        (1.5 * f + 1.9) / d - 1,
        (1.1 * g + 1.9) / e - 1,
    )


def pressure_vessel(shell, head, radius, length):
    return (
        0.6224 * shell * radius * length + 1.7781 * head * radius**2 + (3.1661 * length + 19.84 * radius) * shell**2,
        0.0193 * radius - shell,
        0.00954 * radius - head,
        1296000 - pi * radius**2 * length - 4 / 3 * pi * radius**3,
    )


def truss(outer, middle):
    section = sqrt(2) * outer**2 + 2 * outer * middle
    return (
        100 * (2 * sqrt(2) * outer + middle),
        2 * (sqrt(2) * outer + middle) / section - 2,
        2 * middle / section - 2,
        2 / (outer + sqrt(2) * middle) - 2,
    )


PROBLEMS = [
    Constrained(hs12, -30, [0, 0]),
    Constrained(hs18, 5, [2, 2], [2, 0], [50, 50]),
    Constrained(hs19, -6961.81388, [20.1, 5.84], [13, 0], [100, 100]),
    Constrained(hs23, 2, [3, 1], [-50] * 2, [50] * 2),
    Constrained(hs29, -16 * sqrt(2), [1, 1, 1]),
    Constrained(hs34, -0.834032445, [0, 1.05, 2.9], [0] * 3, [100, 100, 10]),
    Constrained(hs35, 1 / 9, [0.5] * 3, [0] * 3, [inf] * 3),
    Constrained(hs43, -44, [0] * 4),
    Constrained(hs76, -4.681818181, [0.5] * 4, [0] * 4, [inf] * 4),
    Constrained(hs83, -30665.53867, [78, 33, 27, 27, 27], [78, 33, 27, 27, 27], [102, 45, 45, 45, 45]),
    Constrained(hs100, 680.6300573, [1, 2, 0, 4, 0, 1, 1]),
    Constrained(hs104, 3.9511634396, [6, 3, 0.4, 0.2, 6, 6, 1, 0.5], [0.1] * 8, [10] * 8),
    Constrained(
        hs106,
        7049.24802,  # a little below the value in the book
        [5000, 5000, 5000, 200, 350, 150, 225, 425],
        [100, 1000, 1000] + [10] * 5,
        [10000] * 3 + [1000] * 5,
    ),
    Constrained(hs113, 24.3062091, [2, 3, 5, 5, 1, 2, 7, 3, 6, 10]),
    Constrained(spring, 0.012665233, None, [0.05, 0.25, 2], [2, 1.3, 15]),
    Constrained(welded_beam, 1.7248523, None, [0.1] * 4, [2, 10, 10, 2]),
    Constrained(speed_reducer, 2994.471066, None, [2.6, 0.7, 17, 7.3, 7.3, 2.9, 5], [3.6, 0.8, 28, 8.3, 8.3, 3.9, 5.5]),
    Constrained(pressure_vessel, 5885.33277, None, [0.0625, 0.0625, 10, 10], [6.1875, 6.1875, 200, 200]),
    Constrained(truss, 263.8958434, None, [0.001] * 2, [1] * 2),
]
