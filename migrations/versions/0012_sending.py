"""The outbox, volunteers' links and replies, and what was collected."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0012"
down_revision = "0011"


def _table(name: str, key: sa.Column[Any], required: dict[str, Any], **optional: Any) -> None:
    op.create_table(
        name,
        key,
        *(sa.Column(column, kind, nullable=False) for column, kind in required.items()),
        *(sa.Column(column, kind) for column, kind in optional.items()),
        sa.PrimaryKeyConstraint(key.name, name=f"pk_{name}"),
        *([sa.UniqueConstraint("provider_id", name="uq_inbox_provider_id")] * (name == "inbox")),
    )


def upgrade() -> None:
    op.add_column("rescues", sa.Column("dispatch_until", sa.DateTime()))
    op.add_column("events", sa.Column("collected_at", sa.DateTime()))
    op.add_column("events", sa.Column("weight_kg", sa.Double()))
    text, time, whole, flag = sa.Text(), sa.DateTime(), sa.Integer(), sa.Boolean()
    _table(
        "messages",
        sa.Column("number", whole, autoincrement=False),
        {"revision": sa.BigInteger(), "kind": text, "channel": text, "status": text}
        | {"created_at": time, "due_at": time, "attempts": whole},
        **dict.fromkeys(("rescue", "wave", "volunteer"), whole),
        **dict.fromkeys(("about", "address", "text", "sender", "provider_id"), text),
        **dict.fromkeys(("blame", "fault"), text),
        sent_at=time,
    )
    _table(
        "links",
        sa.Column("digest", text),
        {"rescue": whole, "volunteer": whole, "created_at": time, "willing": flag},
    )
    _table("blocked", sa.Column("address", text), {"stopped": flag, "at": time, "cause": text})
    _table(
        "troubles",
        sa.Column("channel", text),
        {"fault": text, "lasting": flag, "down": flag, "since": time, "rests_until": time},
        ended_at=time,
    )
    _table(
        "inbox",
        sa.Column("number", whole, autoincrement=False),
        {"received_at": time, "text": text, "note": text, "handled": flag},
        provider_id=text,
        address=text,
        volunteer=whole,
    )
    indexed = {
        "rescues": ("dispatch_until",),
        "messages": ("rescue", "volunteer", "about", "address", "sent_at", "provider_id"),
        "links": ("rescue", "created_at"),
        "inbox": ("received_at",),
    }
    for table, columns in indexed.items():
        for column in columns:
            op.create_index(f"ix_{table}_{column}", table, [column])
    op.create_index("ix_messages_status", "messages", ["status", "due_at"])
