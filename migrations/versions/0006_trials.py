"""Marks the waves that were part of a trial."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    op.add_column(
        "waves", sa.Column("trial", sa.Boolean(), nullable=False, server_default=sa.false())
    )
