"""Queries for those who watch a study: few columns of many trials."""

from collections.abc import Iterator
from typing import NamedTuple

from sqlalchemy import bindparam, select, tuple_

from asktell_service.storage.schema import trials
from asktell_service.storage.statements import Row, Session, Statement


class Glance(NamedTuple):
    """What a table or a plot shows of a trial, with its JSON still as text."""

    id: int
    revision: int
    state: str
    settings: str
    value: float | None
    metrics: str | None
    failure: str | None
    worker: str | None
    why: str | None
    note: str | None
    held: int
    asked_at: float | None
    expires_at: float | None
    told_at: float | None


_of_study = trials.c.study_id == bindparam("study_id")
_CHANGES = Statement(
    select(*(trials.c[name] for name in Glance._fields))
    .where(_of_study, tuple_(trials.c.revision, trials.c.id) > tuple_(bindparam("revision"), bindparam("id")))
    .order_by(trials.c.revision, trials.c.id)
    .limit(bindparam("limit"))
)
_VALUES = Statement(
    select(trials.c.id, trials.c.value, trials.c.metrics)
    .where(_of_study, trials.c.state == "told")
    .order_by(trials.c.id)
)


def changes(session: Session, study_id: int, revision: int, number: int, limit: int) -> list[Glance]:
    """The trials that changed after trial `number` did in this revision, in the order they did."""
    return list(map(Glance._make, session.all(_CHANGES, study_id=study_id, revision=revision, id=number, limit=limit)))


def values(session: Session, study_id: int) -> Iterator[Row]:
    """The id, the value and the metrics' JSON of each told trial, by id."""
    for rows in session.chunks(_VALUES, study_id=study_id):
        yield from rows
