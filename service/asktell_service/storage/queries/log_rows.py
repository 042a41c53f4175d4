"""Queries on a study's two logs: events for people, and receipts for repeated requests."""

from typing import Any

import orjson
from sqlalchemy import bindparam, select

from asktell_service.storage.queries.among import Among
from asktell_service.storage.queries.bulk import Writer
from asktell_service.storage.queries.mappers import EVENT
from asktell_service.storage.records import Event, to_json
from asktell_service.storage.schema import events, receipts
from asktell_service.storage.statements import Session, Statement

_EVENTS = Statement(
    select(*EVENT.columns)
    .where(events.c.study_id == bindparam("study_id"), events.c.id > bindparam("after"))
    .order_by(events.c.id)
    .limit(bindparam("limit"))
)
_RECEIPTS = Among(
    select(receipts.c.key, receipts.c.answer).where(receipts.c.study_id == bindparam("study_id")), receipts.c.key
)
_WRITER = Writer(receipts)


def event_page(session: Session, study_id: int, after: int, limit: int) -> list[Event]:
    return [EVENT.from_row(row) for row in session.all(_EVENTS, study_id=study_id, after=after, limit=limit)]


def receipts_of(session: Session, study_id: int, keys: list[str]) -> dict[str, Any]:
    """The answers stored under those of the keys that have one."""
    return {key: orjson.loads(answer) for key, answer in _RECEIPTS.rows(session, keys, study_id=study_id)}


def add_receipts(session: Session, study_id: int, answers: dict[str, Any]) -> None:
    rows = [{"study_id": study_id, "key": key, "answer": to_json(answer)} for key, answer in answers.items()]
    _WRITER.insert(session, rows)


def replace_receipt(session: Session, study_id: int, key: str, answer: Any) -> None:
    _WRITER.update(session, [{"study_id": study_id, "key": key, "answer": to_json(answer)}])
