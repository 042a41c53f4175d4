"""The nonlinear regression problems of NIST's Statistical Reference Datasets, read from their own files."""

import itertools
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy import arctan, cos, exp, pi, sin


def _saturation(b, x):
    return b[0] * (1 - exp(-b[1] * x))


def _chwirut(b, x):
    return exp(-b[0] * x) / (b[1] + b[2] * x)


def _gauss(b, x):
    return b[0] * exp(-b[1] * x) + sum(
        height * exp(-(((x - at) / width) ** 2)) for height, at, width in (b[2:5], b[5:])
    )


def _lanczos(b, x):
    return sum(height * exp(-rate * x) for height, rate in b.reshape(3, 2))


def _rational(b, x):
    above, below = np.split(b, [len(b) // 2 + 1])
    return np.polyval(above[::-1], x) / (1 + x * np.polyval(below[::-1], x))


def _enso(b, x):
    cycles = ((12, *b[1:3]), b[3:6], b[6:])
    return b[0] + sum(c * cos(2 * pi * x / period) + s * sin(2 * pi * x / period) for period, c, s in cycles)


MODELS = {
    "Bennett5": lambda b, x: b[0] * (b[1] + x) ** (-1 / b[2]),
    "BoxBOD": _saturation,
    "Chwirut1": _chwirut,
    "Chwirut2": _chwirut,
    "DanWood": lambda b, x: b[0] * x ** b[1],
    "ENSO": _enso,
    "Eckerle4": lambda b, x: b[0] / b[1] * exp(-0.5 * ((x - b[2]) / b[1]) ** 2),
    "Gauss1": _gauss,
    "Gauss2": _gauss,
    "Gauss3": _gauss,
    "Hahn1": _rational,
    "Kirby2": _rational,
    "Lanczos1": _lanczos,
    "Lanczos2": _lanczos,
    "Lanczos3": _lanczos,
    "MGH09": lambda b, x: b[0] * (x**2 + x * b[1]) / (x**2 + x * b[2] + b[3]),
    "MGH10": lambda b, x: b[0] * exp(b[1] / (x + b[2])),
    "MGH17": lambda b, x: b[0] + b[1] * exp(-x * b[3]) + b[2] * exp(-x * b[4]),
    "Misra1a": _saturation,
    "Misra1b": lambda b, x: b[0] * (1 - (1 + b[1] * x / 2) ** -2),
    "Misra1c": lambda b, x: b[0] * (1 - (1 + 2 * b[1] * x) ** -0.5),
    "Misra1d": lambda b, x: b[0] * b[1] * x / (1 + b[1] * x),
    "Nelson": lambda b, weeks, celsius: b[0] - b[1] * weeks * exp(-b[2] * celsius),  # of the response's logarithm
    "Rat42": lambda b, x: b[0] / (1 + exp(b[1] - b[2] * x)),
    "Rat43": lambda b, x: b[0] / (1 + exp(b[1] - b[2] * x)) ** (1 / b[3]),
    "Roszman1": lambda b, x: b[0] - b[1] * x - arctan(b[2] / (x - b[3])) / pi,
    "Thurber": _rational,
}
# The parameters of terms that can trade places without changing the model.
LIKE_TERMS = {
    _lanczos: [[0, 1], [2, 3], [4, 5]],
    _gauss: [[2, 3, 4], [5, 6, 7]],
    _enso: [[3, 4, 5], [6, 7, 8]],
    MODELS["MGH17"]: [[1, 3], [2, 4]],
}


@dataclass(frozen=True)
class Regression:
    name: str
    starts: np.ndarray  # the far one, then the near one
    certified: np.ndarray
    standard_errors: np.ndarray
    response: np.ndarray
    predictors: np.ndarray

    @classmethod
    def read(cls, data: Path, name: str) -> "Regression":
        text = (data / "nist" / f"{name}.dat").read_text()
        rows = re.findall(r"^ *b\d+ *=((?: +\S+){4}) *$", text, re.MULTILINE)
        far, near, certified, errors = np.loadtxt(rows).T
        response, *predictors = np.loadtxt(text.rpartition("Data:")[2].splitlines()[1:]).T
        response = np.log(response) if name == "Nelson" else response
        return cls(name, np.array([far, near]), certified, errors, response, np.array(predictors))

    def certified_order(self, found: np.ndarray) -> np.ndarray:
        """The positions that put a fit's like terms in the order in which NIST lists them."""
        terms, orders = LIKE_TERMS.get(MODELS[self.name], [[0]]), []
        for permuted in itertools.permutations(terms):
            orders.append(order := np.arange(len(found)))
            order[np.ravel(terms)] = np.ravel(permuted)
        return min(orders, key=lambda order: np.abs(found[order] / self.certified - 1).sum())

    def residuals(self, parameters) -> np.ndarray:
        with np.errstate(all="ignore"):
            return MODELS[self.name](np.asarray(parameters, float), *self.predictors) - self.response
