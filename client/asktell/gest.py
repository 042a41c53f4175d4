"""asktell as a generator of the `gest-api` standard, through which Xopt, libEnsemble and optimas take optimizers."""

from __future__ import annotations

import contextlib
import functools
import math
import os
from collections.abc import Mapping
from typing import Any

from asktell._adapters import Choices, ask_without_waiting, scratch_client, tell_all
from asktell._bodies import given, new_request_id, plain
from asktell._connection import Json
from asktell._errors import AskTellError, Refused, missing_extra
from asktell._sync import Client, Study, Trial

try:
    import gest_api
    from gest_api import vocs as standard
except ImportError as error:
    raise missing_extra("gest", "gest-api") from error

__all__ = ["Generator"]


class Generator(gest_api.Generator):
    """Suggests points for a VOCS: on the server of `client`, or else inside this process.

    The study's `name` lets a later run resume it. `batch_size` is the most points that `suggest()` gives. The other
    keywords are those of `Client.study`: `budget`, `seed`, `noise`, `algorithm`, `options`, `lease_seconds`, `cache`.
    """

    returns_id = True

    def __init__(
        self,
        vocs: standard.VOCS,
        client: Client | None = None,
        *,
        name: str | None = None,
        batch_size: int = 1,
        **plan: Any,
    ) -> None:
        super().__init__(vocs)
        self.vocs = vocs
        self.batch_size = batch_size
        self._client = client
        self._name = name or f"gest-{os.urandom(6).hex()}"
        self._plan = plan
        self._choices = {
            name: _choices_of(variable)
            for name, variable in vocs.variables.items()
            if isinstance(variable, standard.DiscreteVariable)
        }
        self._open: dict[int, Trial] = {}

    @functools.cached_property
    def study(self) -> Study:
        """The study behind it. It is opened on first use, since a framework may move the generator to a worker."""
        return (self._client or scratch_client()).study(self._name, **_definition_of(self.vocs), **self._plan)

    def _validate_vocs(self, vocs: standard.VOCS) -> None:
        _definition_of(vocs)

    def suggest(self, num_points: int | None = None) -> list[dict[str, Any]]:
        """Exactly `num_points` points, or a ValueError that says why there are not so many."""
        wanted = self.batch_size if num_points is None else num_points
        trials: list[Trial] = []
        while len(trials) < wanted:
            more = ask_without_waiting(self.study, wanted - len(trials), raise_budget=not self._plan.get("budget"))
            if not more:
                break
            trials += more
        if num_points is not None and len(trials) < num_points:
            for trial in trials:
                trial.release()
            reason = self.study.info().get("reason", "The budget or the algorithm allows no more for now.")
            raise ValueError(f"asktell has {len(trials)} of the {num_points} points that were asked for. {reason}")
        self._open.update((trial.id, trial) for trial in trials)
        return [self._point(trial) for trial in trials]

    def ingest(self, results: list[dict[str, Any]]) -> None:
        """Store evaluated points. One without `_id` is a measurement from elsewhere; NaN is a failure."""
        try:
            told = [self._result(point) for point in results]
            tell_all(self.study, told)
        except AskTellError as error:
            if isinstance(error, Refused) or error.code == "invalid":
                raise ValueError(error.detail) from error
            raise
        for result in told:
            self._open.pop(result.get("trial", 0), None)

    def finalize(self) -> None:
        """Give back the points that have no result, for the next run of this study to take."""
        while self._open:
            # A refusal means that someone else has told it.
            with contextlib.suppress(Refused):
                self._open.popitem()[1].release()

    def _point(self, trial: Trial) -> dict[str, Any]:
        point = dict(zip(self.vocs.variables, trial.params.values()))
        for name, choices in self._choices.items():
            point[name] = choices.value_of(point[name])
        constants = {name: constant.value for name, constant in self.vocs.constants.items()}
        return {**point, **constants, "_id": trial.id}

    def _result(self, point: Mapping[str, Any]) -> Json:
        vocs = self.vocs
        if missing := [name for name in [*vocs.variables, *vocs.objectives, *vocs.constraints] if name not in point]:
            raise ValueError(f"A result has no {missing[0]!r}. Give it, or NaN if the evaluation failed: {point!r}")
        params = {name: point[name] for name in vocs.variables}
        for name, choices in self._choices.items():
            params[name] = choices.setting_of(params[name])
        # An observable may be an image or a text, which a study does not keep.
        metrics = {name: point[name] for name in vocs.observables if _is_number(point.get(name))}
        metrics.update((name, point[name]) for name in vocs.constraints)
        # In a table of results, a row without an id has NaN there.
        address = {"trial": point["_id"]} if _is_number(point.get("_id")) else {"request_id": new_request_id()}
        (objective,) = vocs.objectives
        return {**address, "params": params, "value": point[objective], "metrics": metrics}


def _definition_of(vocs: standard.VOCS) -> Json:
    """The fields of the create request that a VOCS decides, or a ValueError for what a study cannot do."""
    if not vocs.variables:
        raise ValueError("The VOCS has no variable. Give at least one.")
    return {
        "parameters": [{"name": name, **_parameter(name, variable)} for name, variable in vocs.variables.items()],
        "goal": _goal(vocs.objectives),
        "constraints": [{"metric": name, **_limits(name, limit)} for name, limit in vocs.constraints.items()],
    }


def _parameter(name: str, variable: standard.BaseVariable) -> Json:
    start = variable.default_value
    if isinstance(variable, standard.ContextualVariable):
        raise ValueError(f"asktell cannot use the contextual variable {name!r}. Make it an observable or a constant.")
    if isinstance(variable.dtype, tuple):
        raise ValueError(f"asktell cannot use the array {name!r}. Give each of its elements a variable.")
    if isinstance(variable, standard.DiscreteVariable):
        choices = _choices_of(variable)
        return given(choices=choices.settings, start=choices.setting_of(start) if start in variable.values else None)
    if not isinstance(variable, standard.ContinuousVariable):
        raise ValueError(f"asktell cannot use {name!r}, a {type(variable).__name__}. Give a range or a set.")
    low, high = (bound if math.isfinite(bound) else None for bound in variable.domain)
    if None in (low, high) and start is None:
        raise ValueError(f"{name!r} has no end to its domain. Give it finite bounds or a default_value.")
    type_name = getattr(variable.dtype, "__name__", str(variable.dtype))
    return given(type="int" if type_name.startswith(("int", "uint")) else None, low=low, high=high, start=start)


def _choices_of(variable: standard.DiscreteVariable) -> Choices:
    """Sorted, since a set's order differs from run to run, and a study is resumed only by the same definition."""
    return Choices(sorted(variable.values, key=lambda value: (value if _is_number(value) else math.inf, repr(value))))


def _goal(objectives: Mapping[str, standard.BaseObjective]) -> str:
    if len(objectives) != 1:
        raise ValueError(f"asktell takes one objective, not {len(objectives)}. Make any others constraints.")
    ((name, objective),) = objectives.items()
    if isinstance(objective, standard.MinimizeObjective):
        return "minimize"
    if isinstance(objective, standard.MaximizeObjective):
        return "maximize"
    raise ValueError(f"asktell can only MINIMIZE or MAXIMIZE {name!r}.")


def _limits(name: str, constraint: standard.BaseConstraint) -> Json:
    if isinstance(constraint, standard.LessThanConstraint):
        return {"max": constraint.value}
    if isinstance(constraint, standard.GreaterThanConstraint):
        return {"min": constraint.value}
    if isinstance(constraint, standard.BoundsConstraint):
        return {end: limit for end, limit in zip(("min", "max"), constraint.range) if math.isfinite(limit)}
    raise ValueError(f"asktell cannot use the constraint on {name!r}. Use LESS_THAN, GREATER_THAN or BOUNDS.")


def _is_number(value: Any) -> bool:
    """Finite, and not an array. `plain` gives NaN and the infinities as text."""
    return not getattr(value, "ndim", 0) and type(plain(value)) in (int, float)
