"""The schema.

Everything refers to a volunteer by `number`, so that erasing one row's id and home erases the
person. `waves` and `events` are the record of a rescue. Its own row caches where it stands, so that
SQL can search by that.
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
    ForeignKeyConstraint,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    Time,
    TypeDecorator,
    UniqueConstraint,
    false,
    text,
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
    Column("salt", Text),  # of the hashes in `erased`, and the seed of a trial
    Column("restored_revision", BigInteger),  # a process that has seen less must start afresh
    Column("archive_revision", BigInteger),  # no block of `archive` lacks a write up to this
    Column("horizon", Double),  # Unix seconds; a rescue that ended before it informs no decision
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
    _required("opted_out", Boolean),
    Column("max_per_day", Integer),
    Column("paused_until", UtcTime),
    Column("quiet_hours", Text),
    Column("max_distance_km", Double),
    _required("revision", BigInteger, index=True),
    Column("paused_from", UtcTime),
    Column("tags", Json),
    Column("postcode", Text),
    # The postcode's centre. A home that is exactly there came from the postcode, and follows it.
    Column("postcode_lat", Double),
    Column("postcode_lon", Double),
    # app.record.volunteers.Volunteer says what the rest mean.
    _required("status", Text, server_default="active"),
    _required("held", Boolean, server_default=false()),
    Column("merged_into", Integer),
    Column("email", Text),
    Column("phone", Text),
    Column("contact_by", Text),
    Column("contact_by_at", UtcTime),
    Column("contact_by_recorder", Text),
    Column("resumes_at", UtcTime),
    *(Column(name, Json) for name in ("aliases", "other_names", "absences", "weekly_hours")),
    *(Column(name, Json) for name in ("barred_donors", "overruled")),
)

# Donors and recipients. Rescues refer to them by id.
places = Table(
    "places",
    metadata,
    _key("number"),
    _required("role", Text),
    _required("place_id", Text),
    *(Column(name, Text) for name in ("name", "address", "postcode", "phone", "notes")),
    *(Column(name, Double) for name in ("lat", "lon")),
    _required("active", Boolean),
    *(Column(name, Json) for name in ("aliases", "other_names")),
    UniqueConstraint("role", "place_id"),
)

# The keys of app.names, made from the rows of `volunteers` and `places`.
known_as = Table(
    "known_as",
    metadata,
    Column("kind", Text, primary_key=True),  # volunteer, donor or recipient
    Column("key", Text, primary_key=True),
    _key("number"),
    Index("ix_known_as_number", "kind", "number"),
    sqlite_with_rowid=False,
)

# What is known of two entries that look alike. Each pair is here both ways round.
pairs = Table(
    "pairs",
    metadata,
    Column("kind", Text, primary_key=True),
    _key("one"),
    _key("other"),
    _required("verdict", Text),  # app.record.identity.pairs.Verdict
)

# Salted hashes of the keys of erased people, tied to no volunteer. They keep old files harmless.
erased = Table(
    "erased", metadata, Column("digest", Text, primary_key=True), sqlite_with_rowid=False
)

rescues = Table(
    "rescues",
    metadata,
    _key("number"),
    Column("rescue_id", Text, unique=True),  # null once withdrawn, which tells every process
    Column("published_at", UtcTime, index=True),
    Column("donor_id", Text),
    Column("donor_lat", Double),  # coordinates are here only if they were given, not looked up
    Column("donor_lon", Double),
    Column("recipient_id", Text),
    Column("recipient_lat", Double),
    Column("recipient_lon", Double),
    Column("outcome", Text),  # null: open
    Column("next_wave_at", UtcTime),
    _required("rule_hit", Boolean),  # a claimer lived within five miles of the donor
    _required("revision", BigInteger, index=True),
    Column("dispatch_until", UtcTime, index=True),  # the deadline, if Gleaner does the sending
    Column("route_id", Text),
    Index("ix_rescues_route_id", "route_id", "published_at"),
    Index("ix_rescues_outcome", "outcome", "published_at"),
    *(
        Index(
            f"ix_rescues_located_{role}",
            f"{role}_id",
            "published_at",
            sqlite_where=text(f"{role}_lat IS NOT NULL"),
            postgresql_where=text(f"{role}_lat IS NOT NULL"),
        )
        for role in ("donor", "recipient")
    ),
)


def _part_of_a_rescue(name: str, *columns: Any) -> Table:
    """Keyed by the rescue first, so that one story's rows lie together."""
    return Table(name, metadata, _key("rescue"), *columns, sqlite_with_rowid=False)


def _volunteer() -> Column[int]:
    return _required("volunteer", Integer, ForeignKey("volunteers.number"))


waves = _part_of_a_rescue(
    "waves",
    _key("wave"),
    _required("recommendation_id", Text),
    _required("revision", BigInteger),
    _required("created_at", UtcTime),
    _required("published_at", UtcTime),
    _required("sent_at", UtcTime),
    Column("next_wave_at", UtcTime),
    Column("k", Integer),  # null for a wave from format 0001
    Column("request_hash", Text),  # erasure removes it where the request listed people
    Column("nameless_hash", Text),  # of the request without those lists
    _required("mode", Text),
    Column("trial", Boolean, nullable=False, server_default=false()),
    _required("policy", Text),
    Column("model_version", Integer),
    _required("fallback", Boolean),
    Column("rule_count", Integer),
    _required("ball_width", Double),
    _required("claim_probability", Double),
    _required("unclaimed_probability", Double),
    Column("uncorrected", Double),  # that chance before ml.answers.promises, where that applied
    Column("forgone", Double),  # in claims: what exploring gave up, by the estimates of the time
    _required("at_risk", Boolean),
    _required("ball", Json),
    _required("solver", Json),
    _required("warnings", Json),
    ForeignKeyConstraint(["rescue"], ["rescues.number"]),
)

picks = _part_of_a_rescue(
    "picks",
    _key("wave"),
    _key("position"),
    _required("role", Text),  # pick, runner_up or phone
    _volunteer(),
    _required("claim_probability", Double),
    _required("estimated_cost", Double),
    _required("uncertainty", Double),
    _required("price", Double),
    _required("reasons", Json),
    Column("added", Double),  # to the chance of a claim; only older releases wrote or read it
    ForeignKeyConstraint(["rescue", "wave"], ["waves.rescue", "waves.wave"]),
)

# app.record.rankings says what these hold. In `waves` they would overflow SQLite's pages.
rankings = Table(
    "rankings",
    metadata,
    _key("rescue"),
    _required("wave", Integer),
    _required("likeliest", LargeBinary),
    _required("nearest", LargeBinary),
    _required("cut", Boolean),
    Column("revision", BigInteger, index=True),  # of the last merge or erasure that changed them
    ForeignKeyConstraint(["rescue", "wave"], ["waves.rescue", "waves.wave"]),
)

# The lists of people that a request gave, packed as rankings are.
wave_lists = _part_of_a_rescue(
    "wave_lists",
    _key("wave"),
    Column("candidates", LargeBinary),
    _required("excluded", LargeBinary),
    ForeignKeyConstraint(["rescue", "wave"], ["waves.rescue", "waves.wave"]),
)

# A file's id for a rescue that is stored under another.
row_ids = Table(
    "row_ids",
    metadata,
    Column("row_id", Text, primary_key=True),
    _required("rescue", Integer, ForeignKey("rescues.number"), index=True),
)

# app.record.rescue.Event says what the columns mean.
events = _part_of_a_rescue(
    "events",
    _key("event"),
    _required("source", Text),
    _required("revision", BigInteger),
    _required("received_at", UtcTime),
    Column("occurred_at", UtcTime),
    Column("event_id", Text, unique=True),
    Column("changes", Text),  # JSON; it names no volunteer
    Column("wave", Integer),
    Column("outcome", Text),
    Column("claimed_at", UtcTime),
    Column("cost", Double),
    # These three tell a list that was given empty from one that was not given.
    _required("lists_notified", Boolean),
    _required("lists_declined", Boolean),
    _required("lists_reactions", Boolean),
    _required("outcome_implied", Boolean),
    _required("id_erased", Boolean),
    _required("upgraded", Boolean),
    Column("undoes", Integer),
    Column("collected_at", UtcTime),
    Column("weight_kg", Double),
    ForeignKeyConstraint(["rescue"], ["rescues.number"]),
)

# The volunteers that each event names.
mentions = _part_of_a_rescue(
    "mentions",
    _key("event"),
    _key("position"),
    _required("role", Text),  # claimed, dropped, notified, declined, or a kind of reaction
    _volunteer(),
    Column("at", UtcTime),  # of a phone call
    ForeignKeyConstraint(["rescue", "event"], ["events.rescue", "events.event"]),
)

# app.record.routes.Route says what the columns mean.
routes = Table(
    "routes",
    metadata,
    Column("route_id", Text, primary_key=True),
    _required("details", Json),
    *(_required(name, Text) for name in ("rrule", "zone")),
    _required("starts", Time),
    Column("ends", Time),
    _required("first_day", Date),
    Column("last_day", Date),
    *(_required(name, Json) for name in ("drivers", "skips")),
    *(Column(name, Integer) for name in ("drivers_needed", "cover_days")),
    Column("made_on", Date),
)

# The outbox. app.record.outbox.Message says what the columns mean.
messages = Table(
    "messages",
    metadata,
    _key("number"),
    _required("revision", BigInteger),
    *(_required(name, Text) for name in ("kind", "channel", "status")),
    *(_required(name, UtcTime) for name in ("created_at", "due_at")),
    Column("rescue", Integer, index=True),
    Column("wave", Integer),
    Column("volunteer", Integer, index=True),
    Column("about", Text, index=True),
    Column("address", Text, index=True),
    Column("text", Text),
    _required("attempts", Integer),
    Column("sender", Text),
    Column("sent_at", UtcTime, index=True),
    Column("provider_id", Text, index=True),
    *(Column(name, Text) for name in ("blame", "fault")),
    Index("ix_messages_status", "status", "due_at"),
)

links = Table(
    "links",
    metadata,
    Column("digest", Text, primary_key=True),  # of the token
    _required("rescue", Integer, index=True),
    _required("volunteer", Integer),
    _required("created_at", UtcTime, index=True),
    _required("willing", Boolean),  # they said yes when it was already covered
)

# Addresses that take no messages.
blocked = Table(
    "blocked",
    metadata,
    Column("address", Text, primary_key=True),
    _required("stopped", Boolean),  # by its owner; otherwise it bounced
    _required("at", UtcTime),
    _required("cause", Text),
)

# Each provider's latest trouble. app.record.providers.Trouble says what the columns mean.
troubles = Table(
    "troubles",
    metadata,
    Column("channel", Text, primary_key=True),
    _required("fault", Text),
    *(_required(name, Boolean) for name in ("lasting", "down")),
    *(_required(name, UtcTime) for name in ("since", "rests_until")),
    Column("ended_at", UtcTime),
)

# What volunteers have said that Gleaner could not act on.
inbox = Table(
    "inbox",
    metadata,
    _key("number"),
    _required("received_at", UtcTime, index=True),
    Column("provider_id", Text, unique=True),
    Column("address", Text),
    Column("volunteer", Integer),
    *(_required(name, Text) for name in ("text", "note")),
    _required("handled", Boolean),
)

weather = Table(
    "weather",
    metadata,
    Column("day", Date, primary_key=True),
    Column("station", Text, primary_key=True),
    Column("lat", Double),
    Column("lon", Double),
    _required("precipitation_mm", Double),
    Column("revision", BigInteger, index=True),  # null for a row from format 0006 or before
)

# A cache, which app.state.archive explains. Backups leave it out.
archive = Table(
    "archive",
    metadata,
    _key("block"),
    _required("revision", BigInteger),  # of the record when it was read
    _required("basis", Text),
    _required("checksum", BigInteger),
    _required("arrays", LargeBinary),  # safetensors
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

# Only the newest is kept.
backtests = Table(
    "backtests",
    metadata,
    Column("job_id", Text, primary_key=True),
    _required("share", Double),  # of the replay that is done
    Column("report", Text),
)

# How files with the same headings were last read. app.files.layouts keeps names out of it.
layouts = Table(
    "layouts", metadata, Column("digest", Text, primary_key=True), _required("choices", Json)
)

# A large change that was accepted. app.bulk.staging stores it, a chunk at a time.
imports = Table(
    "imports",
    metadata,
    Column("import_id", Text, primary_key=True),
    _required("accepted_at", UtcTime),
    _required("actor", Text),
    _required("kind", Text),
    _required("remaining", Integer),  # chunks
    _required("created", Integer),
    _required("updated", Integer),
    _required("unchanged", Integer),
)

# They name people by id, so each is deleted as it is stored.
import_chunks = Table(
    "import_chunks",
    metadata,
    _key("number"),
    _required("import_id", Text),
    _required("records", LargeBinary),  # compressed JSON
)

workers = Table(
    "workers",
    metadata,
    Column("id", Text, primary_key=True),
    _required("seen_at", UtcTime),
    Column("fault", Text),  # why it could not run; `seen_at` is then no heartbeat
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
    Column("expires_at", UtcTime),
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
