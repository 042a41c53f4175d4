"""What each column of a file stands for, and the names that an export gives them."""

import hashlib
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from itertools import islice

from asktell_service import limits
from asktell_service.errors import FieldError, Invalid, invalid, quoted, suggestion
from asktell_service.search.definition import Definition
from asktell_service.storage.records import Study, TrialState
from asktell_service.tables.layout import FAILURE_WORDS, Column, Table
from asktell_service.tables.names import folded, is_unit, same_unit, split_unit
from asktell_service.tables.numbers import is_quantity

RESULT_NAMES = ("value", "result", "objective")
# Each field of a trial that a file may fill, with its headers in order of preference.
FIELDS = {
    "trial": ("trial", "trial id", "id"),
    "study": ("study",),
    "state": ("state", "status"),
    "failed": ("failed",),
    "note": ("note", "notes", "comment", "comments", "remark", "remarks"),
    "worker": ("worker",),
}
FOR_PEOPLE = ("feasible", "why", "source", "asked_at", "told_at")
STATES: dict[str, TrialState] = {
    **dict.fromkeys(("told", "complete", "completed", "done", "ok"), "told"),
    **dict.fromkeys(("open", "running", "waiting", "pending"), "open"),
    **dict.fromkeys(FAILURE_WORDS, "failed"),
    **dict.fromkeys(("excluded", "pruned"), "excluded"),
}
STAMP = re.compile(r"(.+) #([0-9a-f]{8})")
_GROUP = re.compile(r"(params|metrics|asked|gradient)\.(.+)|(params)_(.+)", re.IGNORECASE | re.DOTALL)
_RESERVED = {folded(name) for name in ("value", *FIELDS, *FOR_PEOPLE)}
_BOOKKEEPING = re.compile(
    r"(run|row|sample|experiment|exp|entry|well|plate|batch|lot|replicate|rep|test)?(id|no|nr|number|#|name)?"
    r"|index|idx|unnamed:\d+|date|datetime\w*|timestamp|operator|user"
)


@dataclass
class Roles:
    value: Column
    parameters: dict[int, Column]  # by position in the definition
    fields: dict[str, Column]
    metrics: dict[str, Column] = field(default_factory=dict)
    asked: dict[int, Column] = field(default_factory=dict)
    gradient: dict[int, Column] = field(default_factory=dict)


def stamp(study: Study) -> str:
    """Tells a study's sheets from those of any other, even one with its name and its seed."""
    return f"{study.name} #{hashlib.blake2b(repr((study.name, study.created_at)).encode(), digest_size=4).hexdigest()}"


def parameter_header(name: str) -> str:
    return f"params.{name}" if folded(name) in _RESERVED or _GROUP.fullmatch(name) else name


def group_of(column: Column) -> tuple[str | None, str]:
    """`metrics.pressure` as its group and its name."""
    match = _GROUP.fullmatch(column.header)
    return ((match[1] or match[3]).lower(), match[2] or match[4]) if match else (None, column.header)


def is_bookkeeping(column: Column) -> bool:
    """Whether its name says that it labels the rows."""
    name = folded(column.header)
    return name in _RESERVED or bool(_BOOKKEEPING.fullmatch(name))


def has_numbers(column: Column) -> bool:
    return any(map(is_quantity, islice(filter(None, column.cells), 200)))


class Unclaimed:
    """The columns that have no meaning yet. Each is given out once."""

    def __init__(self, columns: Iterable[Column]) -> None:
        self.columns = dict.fromkeys(columns)
        self._by_form: list[dict[str, list[Column]]] = [{}, {}, {}]
        for column in self.columns:
            forms = (column.header, folded(column.header), folded(split_unit(column.header)[0]))
            for index, form in zip(self._by_form, forms, strict=True):
                index.setdefault(form, []).append(column)

    def take(self, name: str, looseness: int = 2) -> Column | None:
        """By its exact name (0), or in any letter case (1), or also with a unit after it (2)."""
        for level, index in enumerate(self._by_form[: looseness + 1]):
            found = [column for column in index.get(folded(name) if level else name, ()) if column in self.columns]
            if any(column.cells != found[0].cells for column in found[1:]):
                headers = " and ".join(quoted(column.header) for column in found[:3])
                raise invalid("file", f"The columns {headers} could each be {name!r}. Rename or remove all but one.")
            for column in found:
                del self.columns[column]
            if found:
                return found[0]
        return None

    def take_first(self, names: Iterable[str], looseness: int = 2) -> Column | None:
        return next(filter(None, (self.take(name, looseness) for name in names)), None)

    def take_result(self, name: str) -> Column:
        headers = [column.header for column in self.columns]
        if column := self.take(name):
            return column
        raise invalid("value", f"The file has no column {quoted(name)}. {suggestion(name, headers)}")

    def take_fields(self) -> dict[str, Column]:
        """A `state` or `study` column of the user's own, with other contents, is left alone."""
        fields = {name: column for name, headers in FIELDS.items() if (column := self.take_first(headers, 1))}
        fits: dict[str, Callable[[str], object]] = {
            "state": lambda cell: cell.casefold() in STATES,
            "study": STAMP.fullmatch,
        }
        for name, fit in fits.items():
            if name in fields and not any(fit(cell.strip()) for cell in set(fields[name].cells)):
                self.columns[fields.pop(name)] = None
        return fields


def assign_roles(table: Table, definition: Definition, value: str | None) -> Roles:
    free = Unclaimed(table.columns)
    result = free.take_result(value) if value else None
    parameters = _take_parameters(free, definition)
    metrics = {}
    for name in dict.fromkeys(constraint.metric for constraint in definition.constraints):
        if column := free.take(f"metrics.{name}", 0) or free.take(name) or free.take(f"metrics.{name}"):
            metrics[name] = column
        elif result and folded(split_unit(result.header)[0]) == folded(name):
            metrics[name] = result
    fields = free.take_fields()
    _require_columns(table, definition, parameters, metrics, "trial" in fields, free)
    groups: dict[str | None, dict[int, Column]] = {"asked": {}, "gradient": {}}
    for column in list(free.columns):
        group, name = group_of(column)
        if group == "metrics" and len(name) <= limits.LABEL_LENGTH and name not in metrics:
            metrics[name] = column
        elif group in groups and name in definition.positions:
            groups[group][definition.positions[name]] = column
        else:
            continue
        del free.columns[column]
    result = result or free.take_first(RESULT_NAMES) or _only_result(free)

    table.notes.append(f"The result is the column {result.header!r}.")
    renamed = [
        f"{column.header!r} is {name}"
        for position, column in sorted(parameters.items())
        if group_of(column)[1] != (name := definition.parameters[position].name)
    ]
    if renamed:
        table.notes.append(f"Of the parameters, {', '.join(renamed[:20])}.")
    if unused := [quoted(column.header) for column in free.columns if column.header not in FOR_PEOPLE]:
        table.notes.append(
            f"These columns were not used: {', '.join(unused[:20])}. To keep one with numbers, name it metrics.NAME."
        )
    return Roles(result, parameters, fields, metrics, groups["asked"], groups["gradient"])


def _take_parameters(free: Unclaimed, definition: Definition) -> dict[int, Column]:
    """Closer matches go first, so that `T` and `t` each get their own."""
    found: dict[int, Column] = {}
    attempts = [("params.{}", 0), ("params.{}", 1), ("{}", 0), ("{}", 1), ("{}", 2), ("params.{}", 2)]
    for pattern, looseness in attempts:
        # The longest first: `params.x` is the parameter x, unless the export had to write `params.params.x`.
        for name in sorted(definition.positions, key=len, reverse=True):
            position = definition.positions[name]
            if position not in found and (column := free.take(pattern.format(name), looseness)):
                found[position] = column
    for position, parameter in enumerate(definition.parameters):
        name, unit = split_unit(parameter.name)
        if position not in found and unit and (column := free.take(name, 1)):
            found[position] = column
        stated = found[position].unit if position in found and found[position].header != parameter.name else None
        stated = stated or (found[position].unit_below if position in found else None)
        if stated and parameter.unit and is_unit(stated) and not same_unit(stated, parameter.unit):
            raise invalid(
                f"column {quoted(found[position].header)}",
                f"It is in {stated}, but the parameter is in {parameter.unit}. Convert it, or write the same unit.",
            )
    return found


def _require_columns(
    table: Table,
    definition: Definition,
    parameters: dict[int, Column],
    metrics: dict[str, Column],
    has_ids: bool,
    free: Unclaimed,
) -> None:
    # With ids, settings may be left out: they are as asked.
    missing = [
        f"the parameter {parameter.name!r}"
        for position, parameter in enumerate(definition.parameters)
        if position not in parameters and parameter.constant is None and not has_ids
    ]
    missing += [f"the constraint on {c.metric!r}" for c in definition.constraints if c.metric not in metrics]
    if missing:
        others = ", ".join(quoted(column.header) for column in islice(free.columns, 20)) or "none"
        message = (
            f"No column is named for {', '.join(missing[:20])}. The file's other columns are: {others}. "
            "Rename them, or name all columns in order with `columns`."
        )
        if table.guessed_encoding:
            message += " The file is not UTF-8: if names look garbled, give its code page as `encoding`."
        raise Invalid(FieldError("file", message))


def _only_result(free: Unclaimed) -> Column:
    others = [column for column in free.columns if not is_bookkeeping(column)]
    first = next((at for at, column in enumerate(others) if has_numbers(column)), None)
    candidates = others
    if first is not None:
        # An empty column before the numbers may be a result that is not filled in yet.
        candidates = [column for column in others[:first] if not any(column.cells)]
        candidates += filter(has_numbers, others[first:])
    if len(candidates) == 1:
        del free.columns[candidates[0]]
        return candidates[0]
    if not candidates:
        raise invalid("value", "No column is left to hold the result. Add one named value, or name it with `value`.")
    headers = ", ".join(quoted(column.header) for column in candidates[:20])
    raise invalid("value", f"Several columns could hold the result: {headers}. Name one with `value`.")
