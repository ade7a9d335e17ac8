"""Each wave's chance of no driver, as it was before the record corrected it."""

import sqlalchemy as sa
from alembic import op

revision = "0011"
down_revision = "0010"


def upgrade() -> None:
    op.add_column("waves", sa.Column("uncorrected", sa.Double()))
