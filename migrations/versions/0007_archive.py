"""The archive that a process starts from, and revisions that say which weather is new."""

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    op.add_column("ledger", sa.Column("restored_revision", sa.BigInteger()))
    op.add_column("ledger", sa.Column("archive_revision", sa.BigInteger()))
    op.add_column("ledger", sa.Column("horizon", sa.Double()))
    op.add_column("weather", sa.Column("revision", sa.BigInteger()))
    op.create_index("ix_weather_revision", "weather", ["revision"])
    op.create_table(
        "archive",
        sa.Column("block", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("revision", sa.BigInteger(), nullable=False),
        sa.Column("basis", sa.Text(), nullable=False),
        sa.Column("checksum", sa.BigInteger(), nullable=False),
        sa.Column("arrays", sa.LargeBinary(), nullable=False),
        sa.PrimaryKeyConstraint("block", name="pk_archive"),
    )
