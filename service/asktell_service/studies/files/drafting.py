"""Draft a study from a table of past measurements. Nothing is stored."""

import math
from collections import Counter
from itertools import islice
from typing import Any

from asktell_service import limits
from asktell_service.errors import invalid, quoted
from asktell_service.fields import parse
from asktell_service.search.definition import Definition
from asktell_service.studies.files.columns import RESULT_NAMES, Unclaimed, group_of, has_numbers, is_bookkeeping
from asktell_service.studies.files.options import DraftOptions
from asktell_service.studies.files.rows import CellReader, garbled, read_results
from asktell_service.studies.views import Reply
from asktell_service.tables.encoding import looks_misread
from asktell_service.tables.layout import Column, Table, read_table
from asktell_service.tables.names import folded, is_unit, split_unit
from asktell_service.tables.numbers import BLANKS, is_quantity

# A range this wide is searched by its logarithm.
LOG_RATIO = 100
# Text that never repeats in this many rows labels them.
LABEL_ROWS = 12


def draft(data: bytes, options: DraftOptions) -> Reply:
    table = read_table(data, options.hints())
    free = Unclaimed(table.columns)
    result = free.take_result(options.value) if options.value else free.take_first(RESULT_NAMES)
    fields = free.take_fields()
    candidates = [column for column in free.columns if group_of(column)[0] in (None, "params")]
    left_out = {column: "labels the rows" for column in candidates if is_bookkeeping(column)}
    candidates = [column for column in candidates if column not in left_out]
    if result is None:
        result = next((column for column in reversed(candidates) if has_numbers(column)), None)
        if result is None:
            raise invalid("value", "No column holds numbers, so none can be the result. Send a table of measurements.")
        candidates.remove(result)
        table.notes.append(f"The result is the last column of numbers, {result.header!r}. Name another with `value`.")
    else:
        table.notes.append(f"The result is the column {result.header!r}.")

    numeric = [column for column in candidates if _is_numeric(column)]
    reader = CellReader(table, [result, *numeric])
    _, values, _ = read_results(reader, result, fields, "study" in fields)
    place = {column: index for index, column in enumerate(table.columns)}
    knobs_come_first = any(place[column] < place[result] for column in candidates)
    parameters: dict[Column, dict[str, Any]] = {}
    settings = []
    for column in candidates:
        filled = sum(cell.strip() not in BLANKS for cell in reader.cells(column))
        if knobs_come_first and place[column] > place[result]:
            left_out[column] = "stands after the result"
        elif 2 * filled <= len(values):
            left_out[column] = "is mostly empty"
        elif found := (_range if column in numeric else _choices)(reader, column):
            parameters[column] = found[0]
            settings.append(found[1])
        else:
            left_out[column] = "labels the rows"
    reader.problems.refuse()
    if not parameters:
        raise invalid("file", "No parameter can be drafted. Send a table with rows of settings and their results.")

    study: Reply = {"name": options.name or "study", "goal": options.goal or "minimize"}
    study["parameters"] = _named(table, parameters)
    if _replicates_differ(settings, values):
        study["noise"] = True
        table.notes.append("Equal settings gave different results, so the study is noisy.")
    study["goal"] = parse(Definition, study).goal
    table.notes += [
        f"{quoted(column.header)} {why}, and is no parameter." for column, why in islice(left_out.items(), 20)
    ]
    table.notes.append("Bounds are the least and the greatest setting in the file. Widen them to search further.")
    if not options.goal:
        table.notes.append(f"The goal is to minimize {result.header!r}. If more is better, give `goal` as maximize.")
    return {"study": study, "value": result.header, "notes": table.notes}


def _is_numeric(column: Column) -> bool:
    sample = [cell for cell in islice(filter(None, column.cells), 200) if cell.strip() not in BLANKS]
    # An apostrophe marks a cell as text.
    return 2 * sum(map(is_quantity, sample)) > len(sample) and not any(cell.startswith("'") for cell in sample)


def _range(reader: CellReader, column: Column) -> tuple[dict[str, Any], list[Any]] | None:
    numbers = reader.numbers(column)
    for index, number in zip(reader.wanted, numbers.values, strict=True):
        if index not in numbers.problems and (number is None or not abs(number) <= limits.MAGNITUDE):
            reader.blame(index, column, "The setting is missing. Fill it in, or empty the row's result.")
    found = [number for number in numbers.values if number is not None and abs(number) <= limits.MAGNITUDE]
    if not found:
        return None
    low, high = min(found), max(found)
    parameter: dict[str, Any] = {"low": low, "high": high}
    if max(-low, high) <= limits.WHOLE_NUMBER and all(number.is_integer() for number in found):
        parameter = {"type": "int", "low": int(low), "high": int(high)}
    if low > 0 and high >= LOG_RATIO * low:
        parameter["log"] = True
    if numbers.unit:
        parameter["unit"] = numbers.unit
    return parameter, numbers.values


def _choices(reader: CellReader, column: Column) -> tuple[dict[str, Any], list[Any]] | None:
    distinct = len({cell.strip() for cell in reader.cells(column)})
    if distinct > limits.CHOICES or distinct == len(reader.wanted) >= LABEL_ROWS:
        return None
    texts = reader.texts(column, limits.LABEL_LENGTH)
    for index, text in zip(reader.wanted, texts, strict=True):
        if text is None:
            reader.blame(index, column, "The setting is missing. Fill it in, or empty the row's result.")
    # `Water` among many `water` is a slip, but `Co` and `CO` are two things.
    spellings: dict[str, str] = {}
    choices = {
        text: spellings.setdefault(text.casefold() if len(text) > 3 else text, " ".join(text.split()))
        for text, _ in Counter(filter(None, texts)).most_common()
    }
    in_order = sorted(set(choices.values()), key=lambda text: (text.casefold(), text))
    return {"choices": in_order}, [text and choices[text] for text in texts]


def _named(table: Table, parameters: dict[Column, dict[str, Any]]) -> list[dict[str, Any]]:
    """A unit in brackets moves out of the name, unless the rest would no longer tell the columns apart."""
    short = Counter(folded(split_unit(column.header)[0]) for column in table.columns)
    named = []
    for column, parameter in parameters.items():
        header = group_of(column)[1]
        if table.guessed_encoding and looks_misread(header):
            raise invalid("encoding", garbled(header))
        name, unit = split_unit(header)
        if not (unit and is_unit(unit) and header.endswith((")", "]")) and short[folded(name)] == 1):
            name, unit = header, column.unit_below
        named.append({"name": name, **parameter, **({"unit": unit} if unit else {})})
    return named


def _replicates_differ(settings: list[list[Any]], values: list[float]) -> bool:
    first: dict[tuple[Any, ...], float] = {}
    pairs = zip(zip(*settings, strict=True), values, strict=True)
    return any(first.setdefault(point, value) != value for point, value in pairs if math.isfinite(value))
