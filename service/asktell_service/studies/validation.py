"""Turns what was told into what is stored: the settings, the value or the failure, and the metrics."""

import math
import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any

from asktell_service.errors import invalid, quoted, suggestion
from asktell_service.fields import as_text
from asktell_service.search.definition import Definition, Value
from asktell_service.search.measurement import Measurement
from asktell_service.search.objectives import Objectives
from asktell_service.storage.records import TrialState

# SCPI's infinity, which meters send on overload, and its not-a-number.
SCPI_CODES = {9.9e37: "overload", 9.91e37: "not-a-number"}
UNEXPLAINED_FAILURE = "The worker reported a failure."
# Stored failures are recognized by this beginning, so it must stay.
FLAWED_METRIC = "The constraint's metric"


def state_of(measurement: Measurement) -> TrialState:
    return "told" if measurement.failure is None else "failed"


def flaw(number: float) -> str | None:
    """Why a number is no measurement, if it is none."""
    if not math.isfinite(number):
        return "not a number" if math.isnan(number) else "infinite"
    if abs(number) > 9e37:
        for code, meaning in SCPI_CODES.items():
            # The code may have passed through single precision.
            if math.isclose(abs(number), code, rel_tol=1e-6):
                return f"{code:g}, an instrument's code for {meaning}"
    return None


def read_measurement(
    definition: Definition,
    settings: list[Value],
    value: float,
    failed: bool | str = False,
    metrics: Mapping[str, float] | None = None,
    gradient: Sequence[float] | None = None,
    within: str = "",
) -> Measurement:
    """`value` is NaN when there is none. `within` goes before the field's name in a refusal."""
    metrics, value_flaw = metrics or {}, flaw(value)
    failure = UNEXPLAINED_FAILURE if failed is True else failed or None
    if failure is None and value_flaw:
        failure = f"The value was {value_flaw}."
    for name in Objectives(definition).required_metrics:
        if failure is not None:
            break
        if name not in metrics:
            raise invalid(
                f"{within}metrics.{name}",
                f'A constraint needs it. Add "metrics": {{"{name}": …}}, or tell the trial as failed.',
            )
        if metric_flaw := flaw(metrics[name]):
            failure = f"{FLAWED_METRIC} {name!r} was {metric_flaw}."
    if gradient is not None and len(gradient) != len(definition.parameters):
        raise invalid(
            f"{within}gradient",
            f"Send {len(definition.parameters)} numbers, one for each parameter in order; got {len(gradient)}.",
        )
    return Measurement(
        settings,
        None if value_flaw else value,
        {name: number for name, number in metrics.items() if not flaw(number)} or None,
        list(gradient) if gradient and not any(map(flaw, gradient)) else None,
        failure=failure,
    )


def read_settings(
    definition: Definition, params: Mapping[str, Any], asked: Sequence[Value] | None = None, within: str = ""
) -> list[Value]:
    """Settings in parameter order. One that is left out is as asked, or else must be held constant."""
    given: dict[int, Value] = {}
    for key, told in params.items():
        field = f"{within}params.{as_text(key)[:100]}"
        index = parameter_index(definition, key, field)
        if index in given:
            raise invalid(field, "Given twice, in two spellings. Keep one.")
        try:
            given[index] = definition.parameters[index].read(told)
        except ValueError as error:
            raise invalid(field, as_text(str(error))) from None
    settings = []
    for index, parameter in enumerate(definition.parameters):
        setting = given.get(index, parameter.constant if asked is None else asked[index])
        if setting is None:
            raise invalid(f"{within}params.{parameter.name}", "Without a `trial`, give every parameter. Add this one.")
        settings.append(setting)
    return settings


def parameter_index(definition: Definition, name: str, field: str) -> int:
    """By its exact name, or else by the one name that differs in letter case alone."""
    if name in definition.positions:
        return definition.positions[name]
    folded = unicodedata.normalize("NFC", name).strip().casefold()
    alike = [index for known, index in definition.positions.items() if known.casefold() == folded]
    if len(alike) != 1:
        raise invalid(field, f"The study has no parameter {quoted(name)}. {suggestion(name, definition.positions)}")
    return alike[0]
