"""Optuna's distributions as the parameters of a study. Optuna's numbers are *values*, the study's are *settings*."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import takewhile
from typing import Any, Union

from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution, IntDistribution
from optuna.trial import FrozenTrial, TrialState

from asktell._adapters import Choices
from asktell._bodies import given
from asktell._connection import Json
from asktell._definition.literals import label_among

Range = Union[FloatDistribution, IntDistribution]

# A person who edits a range does so once or twice. One that changes more often is computed within the trial.
MOVING_CHANGES, RECENT_TRIALS = 3, 20


@dataclass(frozen=True)
class Dimension:
    """One parameter, with its latest distribution.

    The range of one that `moves` differs from trial to trial, as in `suggest_float("end", start, 10)`. Its setting
    is a share of the range, from 0 to 1, which fits whatever range comes.
    """

    distribution: BaseDistribution
    moves: bool
    when: Json | None = None

    def fields(self) -> Json:
        return {**self._range(), **given(when=self.when)}

    def _range(self) -> Json:
        distribution = self.distribution
        if isinstance(distribution, CategoricalDistribution):
            return {"choices": Choices(distribution.choices).settings}
        if self.moves:
            return {"low": 0, "high": 1}
        span = _as_range(distribution)
        kind = "int" if isinstance(span, IntDistribution) else "float"
        return given(type=kind, low=span.low, high=span.high, log=span.log, step=None if span.log else span.step)

    def value_of(self, setting: Any, distribution: BaseDistribution) -> Any:
        """The value that a setting stands for in a trial with this distribution."""
        if isinstance(distribution, CategoricalDistribution):
            return Choices(distribution.choices).value_of(setting)
        span = _as_range(distribution)
        return _nearest(_at_share(setting, span) if self.moves else setting, span)

    def setting_of(self, value: Any, distribution: BaseDistribution) -> Any:
        if isinstance(distribution, CategoricalDistribution):
            return Choices(distribution.choices).setting_of(value)
        return _share_of(value, _as_range(distribution)) if self.moves else value

    def stand_in(self) -> Any:
        """The setting for a trial that had no such parameter."""
        return self.setting_of(middle_of(self.distribution), self.distribution)


@dataclass(frozen=True)
class Declared:
    """A parameter that was given to the sampler. Rules may rest on its setting, so Optuna gets that or an error."""

    parameter: Json

    def fields(self) -> Json:
        return self.parameter

    def value_of(self, value: Any, distribution: BaseDistribution) -> Any:
        if isinstance(distribution, CategoricalDistribution):
            if value in distribution.choices:
                return distribution.choices[distribution.choices.index(value)]
        elif isinstance(value, (int, float)) and math.isclose(near := _nearest(value, _as_range(distribution)), value):
            return near
        raise ValueError(
            f"The sampler's `parameters` give {self.parameter['name']!r} the value {value!r}, which {distribution} "
            "does not allow. Make the objective's range, step and choices agree with them."
        )

    def setting_of(self, value: Any, distribution: BaseDistribution) -> Any:
        return label_among(value, self.parameter["choices"]) if self.parameter.get("literals") else value

    def stand_in(self) -> Any:
        settings = [*self.parameter.get("choices", ()), self.parameter.get("low"), self.parameter.get("start")]
        return next(setting for setting in settings if setting is not None)


AnyDimension = Union[Dimension, Declared]


def dimensions_of(trials: Sequence[FrozenTrial]) -> dict[str, Dimension]:
    """Every parameter that any trial has used, so that all branches of a conditional space share one model."""
    seen: dict[str, list[BaseDistribution]] = {}
    for trial in trials:
        # A trial that failed may have stopped before it had suggested everything.
        if trial.state in (TrialState.COMPLETE, TrialState.PRUNED):
            for name, distribution in trial.distributions.items():
                seen.setdefault(name, []).append(distribution)
    dimensions = {}
    for name, distributions in sorted(seen.items()):
        recent = distributions[-RECENT_TRIALS:]
        moves = sum(before != after for before, after in zip(recent, recent[1:])) >= MOVING_CHANGES
        if moves or not recent[-1].single():
            dimensions[name] = Dimension(recent[-1], moves)
    return dimensions


def with_conditions(dimensions: Mapping[str, Dimension], trials: Sequence[FrozenTrial]) -> dict[str, Dimension]:
    """Give `when` to each parameter that was suggested exactly where an earlier categorical one had certain values."""
    # Only a complete trial is known to have suggested all that it would.
    complete = [trial for trial in trials if trial.state == TrialState.COMPLETE]
    conditional = dict(dimensions)
    for name, dimension in dimensions.items():
        having = [trial for trial in complete if name in trial.params]
        lacking = [trial for trial in complete if name not in trial.params]
        if not (having and lacking):
            continue
        for parent in takewhile(name.__ne__, having[0].params):
            distribution = dimensions[parent].distribution if parent in dimensions else None
            if not isinstance(distribution, CategoricalDistribution) or not _precedes(parent, name, having):
                continue
            if any(parent in trial.params and trial.distributions[parent] != distribution for trial in complete):
                continue
            choices = Choices(distribution.choices)
            without = {choices.setting_of(trial.params[parent]) for trial in lacking if parent in trial.params}
            if without and not any(choices.setting_of(trial.params[parent]) in without for trial in having):
                # A choice that no trial has had yet may need the parameter too.
                when = {parent: [setting for setting in choices.settings if setting not in without]}
                conditional[name] = replace(dimension, when=when)
    return conditional


def _precedes(first: str, second: str, trials: Sequence[FrozenTrial]) -> bool:
    return all(first in takewhile(second.__ne__, trial.params) for trial in trials)


def middle_of(distribution: BaseDistribution) -> Any:
    if isinstance(distribution, CategoricalDistribution):
        return distribution.choices[0]
    span = _as_range(distribution)
    return _nearest(_at_share(0.5, span), span)


def _as_range(distribution: BaseDistribution) -> Range:
    if not isinstance(distribution, (FloatDistribution, IntDistribution)):
        raise ValueError(f"asktell cannot search {distribution!r}. Use suggest_float, _int or _categorical.")
    return distribution


def _at_share(share: float, span: Range) -> float:
    if span.log:
        return span.low * (span.high / span.low) ** share
    return span.low + share * (span.high - span.low)


def _share_of(value: float, span: Range) -> float:
    if span.single():
        return 0.5
    if span.log:
        return math.log(value / span.low) / math.log(span.high / span.low)
    return (value - span.low) / (span.high - span.low)


def _nearest(number: float, span: Range) -> float:
    if span.step is not None:
        on_step = span.low + round((number - span.low) / span.step) * span.step
        # The study's steps are exact in decimals: its 0.3 is kept, where 3 * 0.1 has a rounding error.
        if abs(on_step - number) > 1e-9 * span.step:
            number = on_step
    number = min(max(number, span.low), span.high)
    return round(number) if isinstance(span, IntDistribution) else float(number)
