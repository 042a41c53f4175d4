"""Queries on trials."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from sqlalchemy import bindparam, select

from asktell_service.storage.queries.among import Among
from asktell_service.storage.queries.mappers import TRIAL
from asktell_service.storage.records import Trial
from asktell_service.storage.schema import trials
from asktell_service.storage.statements import Session, Statement


class Brief(NamedTuple):
    """The part of a trial that the search needs, with its JSON still as text."""

    id: int
    revision: int
    state: str
    settings: str
    asked: str | None
    value: float | None
    metrics: str | None
    gradient: str | None
    worker: str | None
    offers: int
    held: int
    asked_at: float | None
    expires_at: float | None


_of_study = trials.c.study_id == bindparam("study_id")
_whole = select(*TRIAL.columns).where(_of_study)
_page = _whole.where(trials.c.id > bindparam("after")).order_by(trials.c.id).limit(bindparam("limit"))
_newer = trials.c.revision > bindparam("revision")
_arrival = (trials.c.revision, trials.c.id)

_SOME = Among(_whole, trials.c.id)
_PAGE = Statement(_page)
_PAGE_IN_STATE = Statement(_page.where(trials.c.state == bindparam("state")))
_CHANGED = Statement(_whole.where(_newer).order_by(*_arrival))
_BRIEFS = Statement(select(*(trials.c[name] for name in Brief._fields)).where(_of_study, _newer).order_by(*_arrival))
_FROM_ORIGIN = Statement(
    _whole.where(trials.c.origin_study == bindparam("origin_study"), trials.c.origin_trial == bindparam("origin_trial"))
)
_BY_VALUE = Statement(_whole.where(trials.c.state == "told").order_by(trials.c.value * bindparam("sign"), trials.c.id))


def find(session: Session, study_id: int, ids: Sequence[int]) -> dict[int, Trial]:
    """Those of the trials that exist, by id."""
    rows = _SOME.rows(session, ids, study_id=study_id)
    return {trial.id: trial for trial in map(TRIAL.from_row, rows)}


def page(session: Session, study_id: int, after: int, limit: int, state: str | None = None) -> list[Trial]:
    statement = _PAGE_IN_STATE if state else _PAGE
    rows = session.all(statement, study_id=study_id, after=after, limit=limit, state=state)
    return [TRIAL.from_row(row) for row in rows]


def changed(session: Session, study_id: int, revision: int) -> Iterator[Trial]:
    """The trials that changed after this revision of the study, in the order they did."""
    for rows in session.chunks(_CHANGED, study_id=study_id, revision=revision):
        yield from map(TRIAL.from_row, rows)


def changed_briefs(session: Session, study_id: int, revision: int) -> Iterator[list[Brief]]:
    for rows in session.chunks(_BRIEFS, study_id=study_id, revision=revision):
        yield list(map(Brief._make, rows))


def from_origin(session: Session, study_id: int, origin_study: int, origin_trial: int) -> list[Trial]:
    rows = session.all(_FROM_ORIGIN, study_id=study_id, origin_study=origin_study, origin_trial=origin_trial)
    return [TRIAL.from_row(row) for row in rows]


def told_best_first(session: Session, study_id: int, sign: float) -> Iterator[Trial]:
    for rows in session.chunks(_BY_VALUE, study_id=study_id, sign=sign):
        yield from map(TRIAL.from_row, rows)
