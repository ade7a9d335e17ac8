"""Adds the choices made for uploaded files, and the newest backtest."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.create_table(
        "layouts",
        sa.Column("digest", sa.Text(), nullable=False),
        sa.Column("choices", sa.JSON(none_as_null=True), nullable=False),
        sa.PrimaryKeyConstraint("digest", name="pk_layouts"),
    )
    op.create_table(
        "backtests",
        sa.Column("job_id", sa.Text(), nullable=False),
        sa.Column("share", sa.Double(), nullable=False),
        sa.Column("report", sa.Text()),
        sa.PrimaryKeyConstraint("job_id", name="pk_backtests"),
    )
