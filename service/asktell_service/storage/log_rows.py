"""Queries on a study's two logs: events for people, and receipts for repeated requests."""

from typing import Any

import orjson
from sqlalchemy import bindparam, insert, select, update

from asktell_service.storage.mappers import EVENT
from asktell_service.storage.records import Event, to_json
from asktell_service.storage.schema import events, receipts
from asktell_service.storage.statements import Session, Statement, placeholders

_EVENTS = Statement(
    select(*EVENT.columns)
    .where(events.c.study_id == bindparam("study_id"), events.c.id > bindparam("after"))
    .order_by(events.c.id)
    .limit(bindparam("limit"))
)
_this_receipt = (receipts.c.study_id == bindparam("study_id"), receipts.c.key == bindparam("key"))
_RECEIPT = Statement(select(receipts.c.answer).where(*_this_receipt))
_ADD_RECEIPT = Statement(insert(receipts).values(placeholders(receipts.c.keys())))
_REPLACE_RECEIPT = Statement(update(receipts).where(*_this_receipt).values(placeholders(["answer"])))


def event_page(session: Session, study_id: int, after: int, limit: int) -> list[Event]:
    return [EVENT.from_row(row) for row in session.all(_EVENTS, study_id=study_id, after=after, limit=limit)]


def receipt(session: Session, study_id: int, key: str) -> Any:
    """The answer stored under this key, or None."""
    row = session.first(_RECEIPT, study_id=study_id, key=key)
    return orjson.loads(row[0]) if row else None


def save_receipt(session: Session, study_id: int, key: str, answer: Any, replace: bool = False) -> None:
    session.run(
        _REPLACE_RECEIPT if replace else _ADD_RECEIPT, {"study_id": study_id, "key": key, "answer": to_json(answer)}
    )
