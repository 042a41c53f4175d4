"""What advice is drawn from, and the form that it takes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from asktell_service.algorithms.answers.predictor import Predictor
from asktell_service.algorithms.answers.quantity_model import QuantityModel
from asktell_service.algorithms.kriging.regression import Effort, Tuning
from asktell_service.algorithms.kriging.training_set import Rows
from asktell_service.search.arrays import Mask, Matrix, Vector

# Advice follows every tell, so its models are small, and are tuned only each time the results have grown by a share.
MOST_ROWS, GROWTH = 120, 1.15
TUNING, NO_TUNING = Effort(evaluations=20, rows=MOST_ROWS), Effort(evaluations=0, rows=MOST_ROWS)
MOST_OBJECTIVES, TUNINGS_KEPT = 4, 32
# Of a long study, advice looks at so many of the latest results, as many spread over the rest, and a few extremes.
SAMPLED_ROWS, EXTREMES = 500, 10
# The shape of the response is not judged from fewer results than this, and two for each parameter.
FEWEST_RESULTS = 8
DRAWS = 200

# By the quantity, the number of results, and those among them that were left out.
Tunings = dict[tuple[str | None, int, tuple[int, ...]], Tuning]


class Action(NamedTuple):
    label: str
    update: dict[str, Any]  # the body of the request


class Advice(NamedTuple):
    code: str
    message: str
    parameter: str | None = None
    trial: int | None = None
    action: Action | None = None


@dataclass
class Evidence:
    predictor: Predictor
    ids: Sequence[int]  # of each row's trial
    in_sequence: Mask  # the rows that were measured in the order in which they stand
    recommended: Vector | None
    tunings: Tunings = field(default_factory=dict)  # only a cache: hand the same in again as the history grows
    doubted: tuple[int, ...] = ()  # rows that the models leave out
    _models: dict[tuple[str | None, tuple[int, ...]], QuantityModel] = field(default_factory=dict)

    @property
    def objectives(self) -> list[str | None]:
        """Those that get a model."""
        return self.predictor.objectives[:MOST_OBJECTIVES] if self.predictor.is_possible else []

    @property
    def shows_shape(self) -> bool:
        """Whether every objective has a model, from enough results for so many parameters."""
        needed = FEWEST_RESULTS + 2 * self.predictor.problem.space.n
        return self.objectives == self.predictor.objectives and min(len(self.rows), MOST_ROWS) >= needed

    @property
    def rows(self) -> Rows:
        return np.setdiff1d(self._sampled, self.doubted, assume_unique=True)

    def model(self, name: str | None, *without: int) -> QuantityModel:
        """It leaves out the doubted rows, and these."""
        left_out = tuple(sorted({*self.doubted, *without}))
        if (name, left_out) not in self._models:
            rows, tuning = np.setdiff1d(self._sampled, left_out), self._tuning(name, left_out)
            self._models[name, left_out] = self.predictor.fit(name, rows, tuning, NO_TUNING, MOST_ROWS)
        return self._models[name, left_out]

    def loss_draws(self, features: Matrix) -> Matrix:
        """(draws, points, objectives): losses that the results leave possible."""
        rng = np.random.default_rng(0)
        responses = [self.model(name).draws(features, rng, DRAWS) for name in self.objectives]
        return self.predictor.history.objectives.losses(np.stack(responses, axis=-1))

    def label(self, name: str | None) -> str:
        return "the result" if name is None else name

    @cached_property
    def _sampled(self) -> Rows:
        return self._sample(self.predictor.succeeded)

    def _sample(self, rows: Rows) -> Rows:
        if len(rows) <= 2 * SAMPLED_ROWS:
            return rows
        responses = self.predictor.history.responses[rows, :MOST_OBJECTIVES]
        ranked = np.argpartition(responses, (EXTREMES, -EXTREMES), axis=0)
        extremes = np.append(ranked[:EXTREMES], ranked[-EXTREMES:])
        spread = np.geomspace(1, len(rows), SAMPLED_ROWS).astype(int) - 1  # a search roams most when it begins
        return rows[np.unique(np.concatenate([spread, extremes, np.arange(len(rows) - SAMPLED_ROWS, len(rows))]))]

    def _tuning(self, name: str | None, left_out: tuple[int, ...]) -> Tuning:
        """It depends on the history alone, so that a restarted server gives the same advice."""
        succeeded = self.predictor.succeeded
        early = succeeded[: math.ceil(GROWTH ** math.floor(math.log(len(succeeded), GROWTH)))]
        key = name, len(early), tuple(row for row in left_out if row <= early[-1])
        if key not in self.tunings:
            rows = np.setdiff1d(self._sample(early), left_out)
            self.tunings[key] = self.predictor.fit(name, rows, None, TUNING, MOST_ROWS).regression.tuning
            if len(self.tunings) > TUNINGS_KEPT:
                del self.tunings[next(iter(self.tunings))]
        return self.tunings[key]
