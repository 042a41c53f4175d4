"""Drives a study in memory, and the test functions that several algorithm tests share."""

from dataclasses import dataclass, field

import numpy as np

from asktell_service.algorithms.offline import OfflineStudy


@dataclass
class Trace:
    study: OfflineStudy
    points: list = field(default_factory=list)  # in the order asked
    values: list = field(default_factory=list)
    whys: list = field(default_factory=list)
    rounds: int = 0

    @property
    def best_value(self):
        """The best feasible value of a minimization."""
        best = self.study.history.best
        assert best.feasible
        return best.value

    @property
    def best_point(self):
        return self.study.space.to_values(self.study.history.best.point[None])[0]

    def evaluations_to(self, target):
        return next((n for n, value in enumerate(self.values, 1) if value is not None and value <= target), np.inf)


def drive(study, function, *, workers=1, metrics=None, gradient=None, most=20_000):
    """Ask for a batch and tell it all, until the study stops or `most` points are measured."""
    trace = Trace(study)
    while len(trace.points) < most and (trials := study.ask(workers)):
        trace.rounds += 1
        for trial in trials:
            x = trial.values
            value = function(x)
            study.tell(trial, value, metrics and metrics(x), gradient and gradient(x))
            trace.points.append(x)
            trace.values.append(value)
            trace.whys.append(trial.why)
    return trace


def minimize(algorithm, function, parameters, *, workers=1, metrics=None, gradient=None, **fields):
    study = OfflineStudy(algorithm=algorithm, parameters=parameters, **fields)
    return drive(study, function, workers=workers, metrics=metrics, gradient=gradient)


def starting_at(*start, **fields):
    return [{"name": f"x{i}", "start": x, **fields} for i, x in enumerate(start)]


def box(*bounds):
    return [{"name": f"x{i}", "low": low, "high": high} for i, (low, high) in enumerate(bounds)]


ROSENBROCK_START = [{"name": "x", "start": -1.2, "scale": 0.6}, {"name": "y", "start": 1, "scale": 0.5}]


def rosenbrock(x):
    return 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2


def rosenbrock_gradient(x):
    return [-400 * x[0] * (x[1] - x[0] ** 2) - 2 * (1 - x[0]), 200 * (x[1] - x[0] ** 2)]
