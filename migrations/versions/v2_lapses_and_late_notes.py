"""A trial counts its lapsed leases, and keeps its place in the history when its note changes."""

import sqlalchemy as sa
from alembic import op

revision = "2"
down_revision = "1"


def upgrade() -> None:
    op.add_column("trials", sa.Column("lapses", sa.BigInteger, nullable=False, server_default="0"))
    op.add_column("trials", sa.Column("result_revision", sa.BigInteger))
    op.add_column("trials", sa.Column("noise", sa.Text))
    op.add_column("trials", sa.Column("residuals", sa.Text))


def downgrade() -> None:
    # Format 1 orders the history by `revision`, and saved states refer to that order.
    op.execute("UPDATE trials SET revision = result_revision WHERE result_revision IS NOT NULL")
    op.drop_column("trials", "residuals")
    op.drop_column("trials", "noise")
    op.drop_column("trials", "result_revision")
    op.drop_column("trials", "lapses")
