"""Gives a volunteer a postcode, and the place that it stands for."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.add_column("volunteers", sa.Column("postcode", sa.Text()))
    op.add_column("volunteers", sa.Column("postcode_lat", sa.Double()))
    op.add_column("volunteers", sa.Column("postcode_lon", sa.Double()))
