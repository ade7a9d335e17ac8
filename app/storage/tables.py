"""The schema.

Everything refers to a volunteer by `number`, so that erasing one row's id and home erases the
person. `recommendations` and `feedback` are the append-only record; a rescue's row holds where they
stand now.
"""

from datetime import UTC, datetime
from typing import Any

from sqlalchemy import (
    JSON,
    BigInteger,
    Boolean,
    Column,
    Date,
    DateTime,
    Double,
    ForeignKey,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    TypeDecorator,
    UniqueConstraint,
)
from sqlalchemy.engine import Dialect


class UtcTime(TypeDecorator[datetime]):
    """Stored with no offset, because SQLite would drop one without converting."""

    impl = DateTime
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        return value and value.astimezone(UTC).replace(tzinfo=None)

    def process_result_value(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        return value and value.replace(tzinfo=UTC)


Json = JSON(none_as_null=True)
metadata = MetaData(
    naming_convention={
        "ix": "ix_%(column_0_label)s",
        "uq": "uq_%(table_name)s_%(column_0_name)s",
        "fk": "fk_%(table_name)s_%(column_0_name)s",
        "pk": "pk_%(table_name)s",
    }
)


def _key(name: str) -> Column[int]:
    """Numbered by the writer, under the ledger's lock: no gaps, and no sequence to restore."""
    return Column(name, Integer, primary_key=True, autoincrement=False)


def _required(name: str, kind: Any, *more: Any, **options: Any) -> Column[Any]:
    return Column(name, kind, *more, nullable=False, **options)


# One row. Every write locks it and takes the next revision, so revisions are in commit order.
ledger = Table(
    "ledger",
    metadata,
    _key("id"),
    _required("revision", BigInteger),
    _required("roster_revision", BigInteger),
    _required("weather_revision", BigInteger),
    Column("model_version", Integer),
    Column("snapshot_id", Integer),
    Column("plan_id", Integer),
)

volunteers = Table(
    "volunteers",
    metadata,
    _key("number"),
    Column("volunteer_id", Text, unique=True),  # null once erased
    Column("name", Text),
    Column("lat", Double),
    Column("lon", Double),
    Column("registered_at", UtcTime),
    Column("first_seen_at", UtcTime),  # when added to a roster already in use
    _required("active", Boolean),
    _required("former", Boolean),  # named in a log or in feedback, but not on the roster
    _required("opted_out", Boolean),
    Column("max_per_day", Integer),
    Column("paused_until", UtcTime),
    Column("quiet_hours", Text),
    Column("max_distance_km", Double),
    _required("revision", BigInteger, index=True),
)

rescues = Table(
    "rescues",
    metadata,
    _key("number"),
    _required("rescue_id", Text, unique=True),
    _required("published_at", UtcTime, index=True),
    Column("donor_id", Text, index=True),
    Column("donor_lat", Double),
    Column("donor_lon", Double),
    Column("recipient_id", Text, index=True),
    Column("recipient_lat", Double),
    Column("recipient_lon", Double),
    Column("precipitation_mm", Double),
    Column("outcome", Text),  # null: unknown
    Column("claimed_by", Integer, ForeignKey("volunteers.number")),
    Column("claimed_at", UtcTime),
    _required("reported", Boolean),  # the outcome came as feedback, and an import leaves it alone
    Column("rule_hit", Boolean),  # the claimer lived within five miles of the donor
    Column("notified", Json),  # from an imported log
    Column("calls", Json),  # [volunteer, Unix time or null]
    Column("reactions", Json),  # [volunteer, type]
    Column("waves", Json),  # see app.rescues.waves.Wave
    _required("revision", BigInteger, index=True),
)

recommendations = Table(
    "recommendations",
    metadata,
    Column("recommendation_id", Text, primary_key=True),
    _required("rescue", Integer, ForeignKey("rescues.number")),
    _required("wave", Integer),
    _required("revision", BigInteger),
    _required("created_at", UtcTime),
    _required("published_at", UtcTime),
    _required("fingerprint", Text),
    _required("mode", Text),
    _required("policy", Text),
    Column("model_version", Integer),
    _required("claim_probability", Double),
    _required("unclaimed_probability", Double),
    _required("at_risk", Boolean),
    _required("picks", Json),  # this and the next two: lists of app.rescues.explain.Pick
    _required("runners_up", Json),
    _required("phone", Json),
    _required("ball", Json),
    _required("solver", Json),
    _required("warnings", Json),
    UniqueConstraint("rescue", "wave"),
)

feedback = Table(
    "feedback",
    metadata,
    Column("revision", BigInteger, primary_key=True, autoincrement=False),
    _required("event_key", Text, unique=True),  # a hash of the event's id, or else of its content
    Column("event_id", Text),
    _required("fingerprint", Text),
    _required("rescue", Integer, ForeignKey("rescues.number"), index=True),
    _required("received_at", UtcTime),
    _required("facts", Json),
)

weather = Table(
    "weather",
    metadata,
    Column("day", Date, primary_key=True),
    Column("station", Text, primary_key=True),
    Column("lat", Double),
    Column("lon", Double),
    _required("precipitation_mm", Double),
)

models = Table(
    "models",
    metadata,
    _key("version"),
    _required("created_at", UtcTime),
    _required("kind", Text),
    _required("rescues", Integer),
    _required("trained_until", UtcTime),  # the newest rescue that it learned from
    _required("promoted", Boolean),
    _required("scores", Json),
    Column("rival_scores", Json),  # of the model then live, on the same held-out rescues
    _required("checksum", Text),
    _required("weights", LargeBinary),  # safetensors
)

ball_snapshots = Table(
    "ball_snapshots",
    metadata,
    _key("id"),
    _required("created_at", UtcTime),
    _required("revision", BigInteger),
    _required("noise", Json),
    _required("summary", Json),
)

# Only the newest is kept: prices are remade from the record.
plans = Table(
    "plans",
    metadata,
    _key("id"),
    _required("created_at", UtcTime),
    _required("basis", Json),
    _required("prices", LargeBinary),  # safetensors
)

jobs = Table(
    "jobs",
    metadata,
    Column("job_id", Text, primary_key=True),
    _required("kind", Text),
    _required("reason", Text),
    _required("status", Text, index=True),
    _required("revision", BigInteger, index=True),  # of the record when it was queued
    _required("created_at", UtcTime),
    Column("started_at", UtcTime),
    Column("finished_at", UtcTime),
    Column("result", Json),
    Column("error", Text),
)

workers = Table(
    "workers",
    metadata,
    Column("id", Text, primary_key=True),
    _required("seen_at", UtcTime),
)

api_keys = Table(
    "api_keys",
    metadata,
    Column("id", Text, primary_key=True),
    _required("name", Text),
    _required("role", Text),
    _required("digest", Text, unique=True),
    _required("created_at", UtcTime),
    Column("revoked_at", UtcTime),
)

sessions = Table(
    "sessions",
    metadata,
    Column("digest", Text, primary_key=True),
    _required("key_id", Text),
    _required("seal", Text),  # ties the session to the key, so that it ends when the key changes
    _required("link", Boolean),  # may be opened from a URL; only the demo makes these
    _required("expires_at", UtcTime),
)

audit = Table(
    "audit",
    metadata,
    _key("id"),
    _required("at", UtcTime),
    _required("actor", Text),
    _required("action", Text),
    _required("detail", Json),
)
