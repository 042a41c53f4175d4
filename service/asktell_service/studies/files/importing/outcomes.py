"""Makes each row's measurement from the columns of all that was measured."""

from collections.abc import Mapping, Sequence
from typing import TypeVar

from asktell_service import limits
from asktell_service.errors import Invalid
from asktell_service.search.definition import Definition
from asktell_service.search.measurement import Measurement
from asktell_service.studies.files.cells import CellReader
from asktell_service.studies.files.importing.roles import Roles
from asktell_service.studies.files.importing.scales import Scale, scale_of
from asktell_service.studies.files.results import Results
from asktell_service.studies.scoring import needed_metrics, objective_names, scored
from asktell_service.studies.validation import flaw, read_measurement

Cells = Sequence[float | None]
Key = TypeVar("Key")


class Outcomes:
    def __init__(self, reader: CellReader, roles: Roles, definition: Definition, results: Results) -> None:
        self._reader, self._definition, self._failures = reader, definition, results.failures
        self._needed = needed_metrics(definition)
        self._columns = {**(roles.results if definition.objectives else {}), **roles.metrics}
        by_name: dict[str, Cells] = dict(zip(roles.results, results.values, strict=False))
        self._value = None if definition.objectives else roles.results.get("value")
        self._values = by_name.pop("value") if self._value else None
        self._metrics = by_name | {name: reader.numbers(column).values for name, column in roles.metrics.items()}
        self._residuals = dict(zip(roles.residuals, results.values[len(roles.results) :], strict=True))
        self._noise = {name: reader.numbers(column).values for name, column in roles.noise.items()}
        self._slopes = [reader.numbers(column).values for _, column in sorted(roles.gradient.items())]

    def scales(self) -> dict[str, Scale]:
        scales = {
            f"metrics.{name}": scale_of(self._reader, column, self._metrics[name])
            for name, column in self._columns.items()
        }
        if self._value and self._values:
            scales["value"] = scale_of(self._reader, self._value, self._values)
        return scales

    def measurement(self, at: int, is_trusted: bool) -> Measurement | None:
        """None if it has a problem, which the reader then knows."""
        reader, definition, index = self._reader, self._definition, self._reader.wanted[at]
        value, failure = self._values[at] if self._values else None, self._failures[at]
        metrics, noise = _filled(self._metrics, at), _filled(self._noise, at)
        residuals = list(_filled(self._residuals, at).values())
        gradient = [slope for slopes in self._slopes if (slope := slopes[at]) is not None]
        if residuals and len(residuals) < len(self._residuals):
            blank = next(column for column, cells in self._residuals.items() if cells[at] is None)
            reader.blame(index, blank, "Fill in all residuals of the row, or none.")
            return None
        if len(metrics) > limits.METRICS:
            reader.problems.add(reader.table.row_numbers[index], None, f"A trial may have {limits.METRICS} metrics.")
            return None
        try:
            return read_measurement(
                definition,
                [],
                value,
                failure or False,
                metrics,
                gradient if len(gradient) == len(definition.parameters) else None,
                noise=noise or None,
                residuals=residuals or None,
            )
        except Invalid as refusal:
            field, message = refusal.errors[0]
        if (name := field.removeprefix("metrics.")) not in self._needed or name == field:
            reader.problems.add(reader.table.row_numbers[index], field, message)
        elif is_trusted and not any(map(flaw, [value or 0.0, *metrics.values(), *noise.values()])):
            return scored(definition, Measurement([], value, metrics or None, noise=noise or None))
        elif name in objective_names(definition):
            message = "It is an objective. Fill it in, or write PENDING there to leave the row out for now."
            reader.blame(index, self._columns[name], message)
        else:
            reader.blame(index, self._columns[name], "A constraint needs it. Fill it in, or empty the result.")
        return None


def _filled(columns: Mapping[Key, Cells], at: int) -> dict[Key, float]:
    return {key: number for key, cells in columns.items() if (number := cells[at]) is not None}
