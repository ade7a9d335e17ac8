"""Adds the rankings kept with each first wave."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    op.create_table(
        "rankings",
        sa.Column("rescue", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("wave", sa.Integer(), nullable=False),
        sa.Column("likeliest", sa.LargeBinary(), nullable=False),
        sa.Column("nearest", sa.LargeBinary(), nullable=False),
        sa.Column("cut", sa.Boolean(), nullable=False),
        sa.Column("revision", sa.BigInteger()),
        sa.ForeignKeyConstraint(
            ["rescue", "wave"], ["waves.rescue", "waves.wave"], name="fk_rankings_rescue"
        ),
        sa.PrimaryKeyConstraint("rescue", name="pk_rankings"),
    )
    op.create_index("ix_rankings_revision", "rankings", ["revision"])
