"""Standing routes."""

import sqlalchemy as sa
from alembic import op

revision = "0013"
down_revision = "0012"


def upgrade() -> None:
    op.add_column("rescues", sa.Column("route_id", sa.Text()))
    op.create_index("ix_rescues_route_id", "rescues", ["route_id", "published_at"])
    op.create_table(
        "routes",
        sa.Column("route_id", sa.Text()),
        *(sa.Column(name, sa.JSON(), nullable=False) for name in ("details", "drivers", "skips")),
        *(sa.Column(name, sa.Text(), nullable=False) for name in ("rrule", "zone")),
        sa.Column("starts", sa.Time(), nullable=False),
        sa.Column("ends", sa.Time()),
        sa.Column("first_day", sa.Date(), nullable=False),
        *(sa.Column(name, sa.Date()) for name in ("last_day", "made_on")),
        *(sa.Column(name, sa.Integer()) for name in ("drivers_needed", "cover_days")),
        sa.PrimaryKeyConstraint("route_id", name="pk_routes"),
    )
