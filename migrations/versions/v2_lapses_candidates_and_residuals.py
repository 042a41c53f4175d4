"""Trials gain lapsed leases, a fixed place in the history, noise and residuals.

Studies gain lists of candidates, and the positions of their workers.
"""

import sqlalchemy as sa
from alembic import op

revision = "2"
down_revision = "1"


def upgrade() -> None:
    op.add_column("trials", sa.Column("lapses", sa.BigInteger, nullable=False, server_default="0"))
    op.add_column("trials", sa.Column("result_revision", sa.BigInteger))
    op.add_column("trials", sa.Column("noise", sa.Text))
    op.add_column("trials", sa.Column("residuals", sa.Text))
    op.add_column("studies", sa.Column("candidate_count", sa.BigInteger))
    op.add_column("studies", sa.Column("residual_count", sa.BigInteger))
    op.create_table(
        "candidates",
        sa.Column("study_id", sa.Integer, sa.ForeignKey("studies.id", ondelete="CASCADE"), primary_key=True),
        sa.Column("digest", sa.Text, primary_key=True),
        sa.Column("body", sa.Text, nullable=False),
    )
    op.create_table(
        "positions",
        sa.Column("study_id", sa.Integer, sa.ForeignKey("studies.id", ondelete="CASCADE"), primary_key=True),
        sa.Column("worker", sa.Text, primary_key=True),
        sa.Column("trial", sa.BigInteger, nullable=False),
    )


def downgrade() -> None:
    # Format 1 orders the history by `revision`, and saved states refer to that order.
    op.execute("UPDATE trials SET revision = result_revision WHERE result_revision IS NOT NULL")
    op.drop_table("positions")
    op.drop_table("candidates")
    for column in ("residual_count", "candidate_count"):
        op.drop_column("studies", column)
    for column in ("residuals", "noise", "result_revision", "lapses"):
        op.drop_column("trials", column)
