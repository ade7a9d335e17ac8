"""Each wave's chance of no driver before the record corrected it, and what exploring cost."""

import sqlalchemy as sa
from alembic import op

revision = "0011"
down_revision = "0010"


def upgrade() -> None:
    op.add_column("waves", sa.Column("uncorrected", sa.Double()))
    op.add_column("waves", sa.Column("forgone", sa.Double()))
