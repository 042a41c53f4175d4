"""Queries on tokens. A revoked token keeps its row, so that revoking the last one does not open the server."""

from typing import Literal, NamedTuple

from sqlalchemy import bindparam, delete, insert, select

from asktell_service.storage.schema import tokens
from asktell_service.storage.statements import Session, Statement, placeholders

Role = Literal["read", "worker", "admin"]


class Token(NamedTuple):
    name: str
    digest: str
    role: Role
    study: str | None  # the only study it may use
    created_at: float
    revoked_at: float | None = None


_ALL = Statement(select(*(tokens.c[name] for name in Token._fields)).order_by(tokens.c.created_at))
_DELETE = Statement(delete(tokens).where(tokens.c.name == bindparam("name")))
_INSERT = Statement(insert(tokens).values(placeholders(Token._fields)))


def all_tokens(session: Session) -> list[Token]:
    return list(map(Token._make, session.all(_ALL)))


def save(session: Session, token: Token) -> None:
    """It replaces any token of the same name."""
    session.run(_DELETE, {"name": token.name})
    session.run(_INSERT, token._asdict())
