"""The first tables."""

from typing import Any

import sqlalchemy as sa
from alembic import op, util

revision = "1"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "studies",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("name", sa.Text, nullable=False, unique=True),
        sa.Column("cache", sa.Text, index=True),
        *_columns(sa.Double, "created_at updated_at", nullable=False),
        sa.Column("budget", sa.BigInteger),
        *_columns(sa.BigInteger, "revision search_revision definition_version epoch restarts paused", nullable=False),
        *_columns(sa.BigInteger, "last_trial last_event spent open told failed excluded", nullable=False),
        *_columns(sa.BigInteger, "shared cache_hits", nullable=False),
        *_columns(sa.Text, "stop stop_reason activity error best report adopted"),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "definitions",
        _study_key(),
        sa.Column("version", sa.BigInteger, primary_key=True),
        sa.Column("body", sa.Text, nullable=False),
    )
    op.create_table(
        "states",
        _study_key(),
        sa.Column("version", sa.Integer, nullable=False),
        sa.Column("body", sa.Text, nullable=False),
    )
    op.create_table(
        "trials",
        _study_key(),
        sa.Column("id", sa.BigInteger, primary_key=True),
        *_columns(sa.BigInteger, "revision offers held", nullable=False),
        *_columns(sa.Text, "state source settings", nullable=False),
        sa.Column("created_at", sa.Double, nullable=False),
        *_columns(sa.Double, "value lease_seconds asked_at expires_at told_at"),
        *_columns(sa.Text, "why worker note failure asked metrics gradient corrections"),
        sa.Column("origin_study", sa.Integer),
        sa.Column("origin_trial", sa.BigInteger),
        sqlite_with_rowid=False,
    )
    op.create_index("ix_trials_revision", "trials", ["study_id", "revision", "id"])
    has_origin = sa.text("origin_study IS NOT NULL")
    op.create_index(
        "ix_trials_origin",
        "trials",
        ["study_id", "origin_study", "origin_trial"],
        sqlite_where=has_origin,
        postgresql_where=has_origin,
    )
    op.create_table(
        "events",
        _study_key(),
        sa.Column("id", sa.BigInteger, primary_key=True),
        sa.Column("time", sa.Double, nullable=False),
        *_columns(sa.Text, "kind message", nullable=False),
        sa.Column("author", sa.Text),
        sa.Column("trial", sa.BigInteger),
    )
    op.create_table(
        "receipts",
        _study_key(),
        sa.Column("key", sa.Text, primary_key=True),
        sa.Column("answer", sa.Text, nullable=False),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "tokens",
        sa.Column("name", sa.Text, primary_key=True),
        sa.Column("digest", sa.Text, nullable=False, unique=True),
        sa.Column("role", sa.Text, nullable=False),
        sa.Column("study", sa.Text),
        sa.Column("created_at", sa.Double, nullable=False),
        sa.Column("revoked_at", sa.Double),
    )


def downgrade() -> None:
    raise util.CommandError("There is no format before the first. To be rid of every study, delete the database.")


def _study_key() -> sa.Column[Any]:
    return sa.Column("study_id", sa.Integer, sa.ForeignKey("studies.id", ondelete="CASCADE"), primary_key=True)


def _columns(kind: Any, names: str, nullable: bool = True) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind, nullable=nullable) for name in names.split()]
