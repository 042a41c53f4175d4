"""Turns the cells of a file into measurements, or names every cell that has no one meaning."""

import math
import unicodedata
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache

from asktell_service import limits
from asktell_service.errors import FieldError, Invalid, quoted, suggestion
from asktell_service.fields import as_flag, parse_number
from asktell_service.search.definition import Definition, Parameter, Value
from asktell_service.search.measurement import Measurement
from asktell_service.search.objectives import Objectives
from asktell_service.storage.records import TrialState
from asktell_service.studies.files.columns import STATES, Roles
from asktell_service.studies.validation import read_measurement
from asktell_service.tables.encoding import looks_misread
from asktell_service.tables.layout import FAILURE_WORDS, Column, Table, listed
from asktell_service.tables.names import folded
from asktell_service.tables.numbers import BLANKS, Numbers, decimal_marks, read_numbers
from asktell_service.tables.writing import unguarded

SHOWN_PROBLEMS = 100
FAILED_IN_FILE = "The file marks it as failed."


@dataclass(slots=True)
class Row:
    number: int
    settings: list[Value | None]  # None where the file gives none
    measurement: Measurement  # without its settings, which are not yet complete
    state: TrialState | None = None  # as the file states it
    trial: int | None = None
    stamp: str | None = None
    note: str | None = None
    worker: str | None = None
    asked: list[Value | None] | None = None


class Problems:
    """Collects bad cells, so that one refusal names them all."""

    def __init__(self) -> None:
        self._rows: dict[tuple[str | None, str], list[int]] = {}
        self._count = 0

    def add(self, row: int, column: str | None, message: str) -> None:
        self._count += 1
        if self._count <= SHOWN_PROBLEMS:
            self._rows.setdefault((column, message), []).append(row)

    def refuse(self) -> None:
        if not self._count:
            return

        def place(rows: Sequence[int], column: str | None) -> str:
            return listed(rows) + (f", column {quoted(column)}" if column else "")

        groups = list(self._rows.items())
        refusal = Invalid(*(FieldError(place([row], at), text) for (at, text), rows in groups for row in rows))
        shown = [f"In {place(rows, at)}: {text}" for (at, text), rows in groups[:5]]
        if len(groups) > 5 or self._count > SHOWN_PROBLEMS:
            shown.append(f"There are {self._count:,} problems in all; `errors` has the first {len(refusal.errors)}.")
        refusal.detail = " ".join([*shown, "Nothing was imported."])
        raise refusal


class CellReader:
    """Reads whole columns, for the rows in `wanted`."""

    def __init__(self, table: Table, numeric: Sequence[Column]) -> None:
        self.table, self.problems = table, Problems()
        self.everything = range(len(table.row_numbers))
        self.wanted: Sequence[int] = self.everything
        marks = {mark for column in numeric for mark in decimal_marks(column.cells[:1_000])}
        self._commas = marks == {"comma"}
        if table.decimal == "comma" or (self._commas and not table.decimal):
            table.notes.append("Numbers have a decimal comma.")

    def blame(self, index: int, column: Column, message: str) -> None:
        self.problems.add(self.table.row_numbers[index], column.header, message)

    def cells(self, column: Column) -> list[str]:
        return [column.cells[index] for index in self.wanted]

    def numbers(self, column: Column, unit: str | None = None, cells: list[str] | None = None) -> Numbers:
        # Every row is read: those that are not wanted still show how the column writes its numbers.
        numbers = read_numbers(cells or column.cells, self.table.decimal, self._commas, unit or column.unit)
        for index in self.wanted if numbers.problems else ():
            if index in numbers.problems:
                self.blame(index, column, numbers.problems[index])
        if numbers.note:
            self.table.notes.append(f"In the column {column.header!r}, {numbers.note}.")
        if numbers.unit and not numbers.problems:
            self.table.notes.append(f"The cells of {column.header!r} are in {numbers.unit}.")
        if len(self.wanted) < len(numbers.values):
            numbers.values = [numbers.values[index] for index in self.wanted]
        return numbers

    def texts(self, column: Column | None, longest: int, exact: bool = False) -> list[str | None]:
        if column is None:
            return [None] * len(self.wanted)

        @cache
        def read(cell: str) -> str | None:
            text = unguarded(cell)
            return (text if exact else unicodedata.normalize("NFC", text.replace("\xa0", " ")).strip()) or None

        texts = list(map(read, self.cells(column)))
        for index, text in zip(self.wanted, texts, strict=True):
            if text and len(text) > longest:
                self.blame(index, column, f"Shorten it to {longest:,} characters.")
            elif text and self.table.guessed_encoding and looks_misread(text):
                self.blame(index, column, garbled(text))
        return texts


def garbled(text: str) -> str:
    return (
        f"{quoted(text)} looks garbled: the file is not UTF-8. Save it as CSV UTF-8, or give its code page as "
        "`encoding`, such as cp1252, cp1251, gbk or shift_jis."
    )


def read_rows(
    table: Table, roles: Roles, definition: Definition, former_choices: Mapping[str, Sequence[str]]
) -> tuple[list[Row], list[int]]:
    """The rows that have a result, and the numbers of those that have none. It empties the table."""
    parameters, fields = definition.parameters, roles.fields
    numeric = [column for position, column in roles.parameters.items() if not parameters[position].unordered]
    reader = CellReader(table, [roles.value, *numeric, *roles.metrics.values()])
    exported = "study" in fields and "state" in fields
    states, values, failures = read_results(reader, roles.value, fields, exported)
    without_result = [table.row_numbers[index] for index in sorted(set(reader.everything).difference(reader.wanted))]

    def settings(columns: Mapping[int, Column]) -> list[list[Value | None]]:
        found: list[Sequence[Value | None]] = [[None] * len(values)] * len(parameters)
        for position, column in columns.items():
            parameter = parameters[position]
            if parameter.unordered:
                # An export may hold a choice that its study has since dropped.
                trusted = [exported and state not in (None, "open") for state in states]
                found[position] = _choices(reader, column, parameter, former_choices.get(parameter.name, ()), trusted)
            else:
                found[position] = _quantities(reader, column, parameter)
            # Text takes three times the memory of its numbers, and is not needed again.
            column.cells = []
        return [list(row) for row in zip(*found, strict=True)]

    all_settings = settings(roles.parameters)
    asked = settings(roles.asked) if roles.asked else None
    metrics = {name: reader.numbers(column).values for name, column in roles.metrics.items()}
    slopes = [reader.numbers(column).values for _, column in sorted(roles.gradient.items())]
    notes = reader.texts(fields.get("note"), limits.NOTE_LENGTH, exported)
    workers = reader.texts(fields.get("worker"), limits.LABEL_LENGTH)
    stamps = reader.texts(fields.get("study"), limits.NOTE_LENGTH)
    ids = _ids(reader, fields.get("trial"), strict="study" in fields)
    reader.problems.refuse()
    for column in table.columns:
        column.cells = []

    rows = []
    constrained = Objectives(definition).required_metrics
    for at, index in enumerate(reader.wanted):
        measured = {name: number for name, numbers in metrics.items() if (number := numbers[at]) is not None}
        gradient = [slope for numbers in slopes if (slope := numbers[at]) is not None]
        value = values[at]
        if not failures[at] and math.isfinite(value) and (absent := [n for n in constrained if n not in measured]):
            reader.blame(index, roles.metrics[absent[0]], "A constraint needs it. Fill it in, or empty the result.")
        elif len(measured) > limits.METRICS:
            reader.problems.add(table.row_numbers[index], None, f"A trial may have {limits.METRICS} metrics.")
        else:
            whole_gradient = gradient if len(gradient) == len(parameters) else None
            measurement = read_measurement(definition, [], value, failures[at] or False, measured, whole_gradient)
            row = Row(table.row_numbers[index], all_settings[at], measurement, states[at], ids[at], stamps[at])
            row.note, row.worker, row.asked = notes[at], workers[at], asked[at] if asked else None
            rows.append(row)
    reader.problems.refuse()
    return rows, without_result


def read_results(
    reader: CellReader, result: Column, fields: Mapping[str, Column], exported: bool
) -> tuple[list[TrialState | None], list[float], list[str | None]]:
    """Each row's state, value and failure. From here on, the reader wants only the rows that have a result."""
    worded = {index for index, cell in enumerate(result.cells) if cell.strip().casefold() in FAILURE_WORDS}
    cells = ["" if index in worded else cell for index, cell in enumerate(result.cells)]
    numbers = reader.numbers(result, cells=cells)
    reasons = reader.texts(fields.get("failed"), limits.NOTE_LENGTH, exported)
    words = reader.texts(fields.get("state"), limits.NOTE_LENGTH)
    wanted, states, values, failures = [], [], [], []
    for index, (value, reason, word) in enumerate(zip(numbers.values, reasons, words, strict=True)):
        state = STATES.get(word.casefold()) if word else None
        flag = reason and {"0": False, "1": True, "x": True, "-": False}.get(reason.casefold(), as_flag(reason))
        failure = FAILED_IN_FILE if flag is True else flag or None
        if failure is None and (index in worded or state == "failed"):
            failure = FAILED_IN_FILE
        if state == "open" and value is not None and math.isnan(value):
            value = None
        if value is None and failure is None and index not in numbers.problems:
            continue
        if word and state is None:
            message = f"{quoted(word)} is not a state. Write told, failed, excluded or open."
            reader.blame(index, fields["state"], message)
        wanted.append(index)
        states.append(state)
        values.append(math.nan if value is None else value)
        failures.append(failure)
    if len(wanted) < len(reader.everything):
        reader.wanted = wanted
    return states, values, failures


def _quantities(reader: CellReader, column: Column, parameter: Parameter) -> Sequence[Value | None]:
    numbers = reader.numbers(column, parameter.unit)
    values = numbers.values
    if numbers.unit == "%" and not parameter.unit and parameter.high is not None and parameter.high <= 1:
        values = [value and float(f"{value / 100:.15g}") for value in values]
        reader.table.notes.append(f"The range of {parameter.name!r} is in fractions, so 50% was read as 0.5.")
    for index, value in zip(reader.wanted, values, strict=True):
        if value is not None and not abs(value) <= limits.MAGNITUDE:
            message = "is no setting. Write the number that was set, or empty the row's result to leave it out."
            reader.blame(index, column, f"{quoted(column.cells[index].strip())} {message}")
    return values


def _choices(
    reader: CellReader, column: Column, parameter: Parameter, former: Sequence[str], trusted: Sequence[bool]
) -> Sequence[Value | None]:
    choices = dict.fromkeys([*map(str, parameter.choices or ()), *former])
    alike: dict[object, list[str]] = {}
    for choice in choices:
        for form in _forms(choice):
            alike.setdefault(form, []).append(choice)

    @cache
    def read(cell: str) -> str | None:
        text = unicodedata.normalize("NFC", cell).strip()
        for spelling in (unguarded(text), text, text.removeprefix("'")):
            if spelling in choices:
                return spelling
        return next((alike[form][0] for form in _forms(unguarded(text)) if len(alike.get(form, ())) == 1), None)

    found = list(map(read, reader.cells(column)))
    hints: dict[str, str] = {}
    for at, index in enumerate(reader.wanted):
        if found[at] is None and (text := unguarded(column.cells[index].strip())) not in BLANKS:
            if trusted[at] and len(text) <= limits.LABEL_LENGTH:
                found[at] = text
                continue
            if text not in hints and len(hints) < 10:
                hints[text] = f" {suggestion(text, choices)}"
            remedy = f"{hints.get(text, '')} Mend the cell, or add the choice with `update`."
            reader.blame(index, column, f"{quoted(text)} is not one of the choices.{remedy}")
    return found


def _forms(text: str) -> list[object]:
    """What is left of a choice after retyping, or after a spreadsheet has made 7 of 007."""
    forms: list[object] = [text.casefold()]
    try:
        number = parse_number(text)
    except ValueError:
        # A sign or a point next to a digit carries meaning: (-)-menthol, PEG 1.5.
        if not any(character.isdigit() or character in "(+" for character in text):
            forms.append(("folded", folded(text)))
        forms.append(("spaced", " ".join(text.casefold().split())))
    else:
        forms += [number] if math.isfinite(number) else []
    return forms


def _ids(reader: CellReader, column: Column | None, strict: bool) -> list[int | None]:
    """Unless the sheet is one of asktell's, the column may hold labels of the user's own."""
    ids: list[int | None] = [None] * len(reader.wanted)
    for at, cell in enumerate(reader.cells(column) if column else ()):
        with suppress(ValueError):
            number = float(cell) if cell.isdecimal() else parse_number(cell.replace(",", "", cell[-4:-3] == ","))
            if number.is_integer() and 0 <= number <= limits.WHOLE_NUMBER:
                ids[at] = int(number)
        if column and strict and ids[at] is None and cell.strip():
            reader.blame(reader.wanted[at], column, f"{quoted(cell)} is not a trial's id. Restore it, or empty it.")
    return ids
