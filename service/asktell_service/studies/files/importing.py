"""Import a file: all of it, or nothing. It is read and compared outside the transaction, which only writes."""

import math
from dataclasses import replace
from functools import partial
from typing import cast

from asktell_service import limits
from asktell_service.errors import Conflict, FieldError, Unavailable
from asktell_service.search.definition import Definition, Value
from asktell_service.search.measurement import Measurement
from asktell_service.storage.backends.sqlite import Sqlite
from asktell_service.storage.queries import study_rows, trial_rows
from asktell_service.storage.records import Study
from asktell_service.storage.statements import Session
from asktell_service.studies.change import Change
from asktell_service.studies.files.claims import sort_rows
from asktell_service.studies.files.columns import assign_roles
from asktell_service.studies.files.options import FileOptions
from asktell_service.studies.files.repeats import new_rows
from asktell_service.studies.files.rows import Row, read_rows
from asktell_service.studies.files.staging import Overtaken, add_in_stages, batch_size
from asktell_service.studies.service import Service
from asktell_service.studies.validation import state_of
from asktell_service.studies.views import Reply, best_view, present
from asktell_service.studies.work.tell import Delivery, record_result
from asktell_service.tables.layout import listed, read_table


def import_file(service: Service, name: str, data: bytes, options: FileOptions, author: str | None = None) -> Reply:
    with service.database.read() as session:
        study = service.study(session, name)
        definition = service.definition(session, study)
        choices: dict[str, list[str]] = {}
        for version in study_rows.all_definitions(session, study):
            for parameter in version["parameters"]:
                words = [choice for choice in parameter.get("choices", ()) if isinstance(choice, str)]
                choices.setdefault(parameter["name"], []).extend(words)
    rows, without_result, notes = _read(data, options, definition, choices)

    with service.database.read() as session:
        study, first_seen = service.study(session, name), study
        claims = sort_rows(session, study, definition, rows)
        used = claims.on_record | {cast(int, row.trial) for row in claims.tells}
        new = new_rows(claims.plain, trial_rows.changed(session, study.id, 0), used)
        if 0 < len(new) <= limits.RESULTS:
            claims.notes += _lookalikes(session, study, new, used)

    if (study.id, study.created_at) != (first_seen.id, first_seen.created_at):
        raise _replaced()
    write = partial(_write, service, study, new, claims.tells, used, options.worker, author or options.worker)
    try:
        change, new, told = write(in_stages=True)
    except Overtaken:
        change, new, told = write(in_stages=False)

    held = len(rows) - len(new) - told
    notes += _remarks(definition, new, [*claims.tells, *new], held, without_result) + claims.notes
    counts = {"imported": len(new), "told": told, "skipped": held + len(without_result)}
    return present({**counts, "best": best_view(change.definition, change.study), "notes": notes})


def _write(
    service: Service,
    study: Study,
    new: list[Row],
    tells: list[Row],
    used: set[int],
    worker: str | None,
    author: str | None,
    in_stages: bool,
) -> tuple[Change, list[Row], int]:
    """`study` is as it was when the rows were compared with it. Returns the rows still new, and how many were told."""
    with service.changing(study.name, author) as change:
        if (change.study.id, change.study.created_at) != (study.id, study.created_at):
            raise _replaced()
        if change.study.revision != study.revision:
            # The same file may have arrived twice at once.
            new = new_rows(new, trial_rows.changed(change.session, study.id, study.revision), set(used))
        backend = service.database.backend
        if in_stages and isinstance(backend, Sqlite) and len(new) > batch_size(change):
            add_in_stages(backend, change, new, partial(_add, change, worker))
        else:
            for row in new:
                _add(change, worker, row)
        told = _tell(change, tells, worker)
        if new or told:
            change.log("imported", f"From a file: {len(new):,} new trials, and results for {told:,} that were asked.")
        if new and change.study.stop:
            change.restart("a file brought new results")
    return change, new, told


def _replaced() -> Unavailable:
    return Unavailable("busy", "The study was replaced while the file was read. Send the same request again.")


def _read(
    data: bytes, options: FileOptions, definition: Definition, choices: dict[str, list[str]]
) -> tuple[list[Row], list[int], list[str]]:
    """A function of its own, so that the file's cells are freed before the study's trials are read."""
    names = [*definition.positions, options.value or "value", "trial"]
    table = read_table(data, options.hints(names, [word for words in choices.values() for word in words]))
    roles = assign_roles(table, definition, options.value)
    return *read_rows(table, roles, definition, choices), table.notes


def _tell(change: Change, rows: list[Row], worker: str | None) -> int:
    """How many results were news."""
    change.prefetch([cast(int, row.trial) for row in rows])
    told, conflicts = 0, []
    for row in rows:
        trial = change.trial(cast(int, row.trial))
        was_open, last_trial = trial.told_at is None, change.study.last_trial
        try:
            stored = record_result(change, trial, Delivery(_measurement(row), row.note, worker or row.worker))
        except Conflict as conflict:
            conflicts.append(FieldError(f"row {row.number}", conflict.detail))
            if len(conflicts) == 100:
                break
            continue
        if (was_open and trial.told_at) or change.study.last_trial > last_trial:
            told += 1
            if row.state == "excluded":
                with change.editing(stored):
                    stored.state = "excluded"
                change.rewrite_history(f"trial {stored.id} was excluded")
    if conflicts:
        shown = " ".join(f"In {place}: {message}" for place, message in conflicts[:3])
        more = " `errors` has more such rows." if len(conflicts) > 3 else ""
        remedy = "Or empty the row's trial cell, to add it as a replicate. Nothing was imported."
        raise Conflict("already_told", f"{shown}{more} {remedy}", conflicts)
    return told


def _add(change: Change, worker: str | None, row: Row) -> None:
    measurement = _measurement(row, _asked(change.definition, row))
    state = "excluded" if row.state == "excluded" else state_of(measurement)
    change.add(
        state, "import", measurement, why="imported", told_at=change.now, worker=row.worker or worker, note=row.note
    )


def _measurement(row: Row, asked: list[Value] | None = None) -> Measurement:
    return replace(row.measurement, settings=cast(list[Value], row.settings), asked=asked)


def _asked(definition: Definition, row: Row) -> list[Value] | None:
    if row.asked is None or None in row.asked:
        return None
    try:
        return [parameter.read(asked) for parameter, asked in zip(definition.parameters, row.asked, strict=True)]
    except ValueError:
        # What another study asked for need not be possible in this one; what was set is what counts.
        return None


def _lookalikes(session: Session, study: Study, new: list[Row], used: set[int]) -> list[str]:
    """New rows that were perhaps meant to tell a trial, or to correct one. Only the user can know."""
    points = {tuple(row.settings) for row in new}
    still_open, replaced = [], []
    for trial in trial_rows.changed(session, study.id, 0) if study.open or used else ():
        if trial.id not in used and tuple(trial.settings) in points:
            if trial.state == "open":
                still_open.append(trial.id)
            elif used and trial.source == "import" and trial.state != "excluded":
                replaced.append(trial.id)
    notes = []
    if still_open:
        notes.append(
            f"New rows have the settings of open {listed(still_open, 'trial')}. "
            "Only a row with its id in a `trial` column tells a trial; withdraw one by excluding it."
        )
    if replaced:
        notes.append(
            "New rows have the settings of earlier ones that this file no longer holds. "
            f"If they are meant to replace them, exclude {listed(replaced, 'trial')}."
        )
    return notes


def _remarks(definition: Definition, new: list[Row], taken: list[Row], held: int, blank: list[int]) -> list[str]:
    notes = []
    if blank:
        notes.append(f"Skipped for having no result: {listed(blank)}.")
    if held:
        notes.append(f"Skipped as already in the study: {held:,} row{'s' * (held > 1)}.")
    if failed := [row.number for row in taken if row.measurement.failure]:
        notes.append(f"Kept as failed trials: {listed(failed)}.")
    for position, parameter in enumerate(definition.parameters):
        if parameter.choices is None:
            low = -math.inf if parameter.low is None else parameter.low
            high = math.inf if parameter.high is None else parameter.high
            if outside := [row.number for row in new if not low <= cast(float, row.settings[position]) <= high]:
                notes.append(f"Kept, though outside the bounds of {parameter.name!r}: {listed(outside)}.")
    return notes
