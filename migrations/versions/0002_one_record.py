"""Gives waves, picks, events and the volunteers that they name a table each.

The three old tables are copied aside, rebuilt, and filled from the copies. The old hashes of
feedback are dropped: events are compared by their content, and a hash could give away an erased id.
"""

import json
import secrets
from collections import defaultdict
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

Row = dict[str, Any]
_JSON = sa.JSON(none_as_null=True)
_BATCH = 2_000
_OLD = {"feedback": "rescue", "recommendations": "rescue", "rescues": "number"}
_LISTS = {"picks": "pick", "runners_up": "runner_up", "phone": "phone"}


def upgrade() -> None:
    connection, stored = op.get_bind(), sa.MetaData()
    stored.reflect(connection, only=list(_OLD))
    old = {}
    for name, key in _OLD.items():
        op.execute(f"CREATE TABLE old_{name} AS SELECT * FROM {name}")
        op.execute(f"CREATE INDEX ix_old_{name} ON old_{name} ({key})")
        op.drop_table(name)
        columns = (sa.column(column.name, column.type) for column in stored.tables[name].c)
        old[name] = sa.table(f"old_{name}", *columns)
    _extend_volunteers()
    new, now = _create_tables(), datetime.now(UTC).replace(tzinfo=None)
    last = connection.scalar(sa.select(sa.func.max(old["rescues"].c.number))) or 0
    for start in range(0, last + 1, _BATCH):
        found: dict[str, dict[int, list[Row]]] = {name: defaultdict(list) for name in _OLD}
        for name, key in _OLD.items():
            wanted = sa.select(old[name]).where(old[name].c[key].between(start, start + _BATCH - 1))
            for row in connection.execute(wanted.order_by(old[name].c.revision)).mappings():
                found[name][row[key]].append(dict(row))
        made = defaultdict(list)
        for number, (rescue,) in sorted(found["rescues"].items()):
            answers, feedback = found["recommendations"][number], found["feedback"][number]
            for name, values in _converted(rescue, answers, feedback, now):
                made[name].append(dict.fromkeys(new[name].c.keys()) | values)
        for name, table in new.items():
            if made[name]:
                connection.execute(table.insert(), made[name])
    for name in _OLD:
        op.drop_table(f"old_{name}")


def _converted(
    rescue: Row, answers: list[Row], feedback: list[Row], now: datetime
) -> Iterator[tuple[str, Row]]:
    number = rescue["number"]
    places = [f"{role}_{part}" for role in ("donor", "recipient") for part in ("id", "lat", "lon")]
    kept = ("number", "rescue_id", "published_at", "outcome", "revision", *places)
    cached = {name: rescue[name] for name in kept} | {"rule_hit": bool(rescue["rule_hit"])}
    for role in ("donor", "recipient"):
        if rescue[f"{role}_lat"] == rescue[f"{role}_lon"] == 0:  # a failed look-up
            cached |= {f"{role}_lat": None, f"{role}_lon": None}
    yield "rescues", cached
    waves = {wave["wave"]: wave for wave in rescue["waves"] or ()}
    for answer in answers:
        yield from _wave(answer, waves[answer["wave"]])
    reports = [_report(row) for row in feedback]
    for position, (event, named) in enumerate([*_origin(rescue, answers, feedback, now), *reports]):
        flags = ("lists_notified", "lists_declined", "lists_reactions", "id_erased")
        key = {"rescue": number, "event": position}
        defaults = dict.fromkeys(flags, False) | {"outcome_implied": False, "upgraded": True}
        yield "events", key | defaults | event
        for place, (role, volunteer, at) in enumerate(named):
            yield (
                "mentions",
                key | {"position": place, "role": role, "volunteer": volunteer, "at": at},
            )


def _wave(answer: Row, wave: Row) -> Iterator[tuple[str, Row]]:
    kept = {name: value for name, value in answer.items() if name not in (*_LISTS, "fingerprint")}
    yield (
        "waves",
        kept
        | {
            "sent_at": answer["published_at"],
            "request_hash": answer["fingerprint"],
            "fallback": "fallback" in wave,
            "rule_count": wave["rule_count"],
            "ball_width": wave["width"],
        },
    )
    listed = [pick | {"role": role} for name, role in _LISTS.items() for pick in answer[name]]
    for position, pick in enumerate(listed):
        yield (
            "picks",
            pick | {"rescue": answer["rescue"], "wave": answer["wave"], "position": position},
        )


Converted = tuple[Row, list[tuple[str, int, datetime | None]]]  # an event, and whom it names


def _origin(rescue: Row, answers: list[Row], feedback: list[Row], now: datetime) -> list[Converted]:
    """The details, and whatever else of the old row no feedback accounts for: a file gave that."""
    changes: Row = {"published_at": rescue["published_at"].isoformat() + "Z"}
    for role in ("donor", "recipient"):
        parts = {part: rescue[f"{role}_{part}"] for part in ("id", "lat", "lon")}
        changes[role] = {part: value for part, value in parts.items() if value is not None}
    if rescue["precipitation_mm"] is not None:
        changes["precipitation_mm"] = rescue["precipitation_mm"]
    facts = [row["facts"] for row in feedback]
    named: list[tuple[str, int, datetime | None]] = []
    filed: Row = {}
    claimer = None  # by the feedback alone
    for fact in facts:
        claimer = fact.get(
            "claimed_by", claimer if fact.get("outcome", "claimed") == "claimed" else None
        )
    times = {None, *(_time(fact.get("claimed_at")) for fact in facts)}
    if (
        not rescue["reported"]
        or rescue["claimed_by"] != claimer
        or rescue["claimed_at"] not in times
    ):
        filed = {name: rescue[name] for name in ("outcome", "claimed_at") if rescue[name]}
        named += [("claimed", rescue["claimed_by"], None)] * (rescue["claimed_by"] is not None)
    if rescue["notified"] is not None:
        filed["lists_notified"] = True
        named += [("notified", volunteer, None) for volunteer in rescue["notified"]]
    declined = {volunteer for fact in facts for volunteer in fact.get("declined", ())}
    calls = rescue["calls"] or ()
    if any(at is not None or volunteer not in declined for volunteer, at in calls):
        filed["lists_declined"] = True
        named += [("declined", volunteer, _time(at)) for volunteer, at in calls]
    arrivals = [row["created_at"] for row in answers] + [row["received_at"] for row in feedback]
    common = {"revision": 0, "received_at": min(arrivals, default=now)}
    if not answers:
        return [(common | filed | {"source": "file", "changes": json.dumps(changes)}, named)]
    asked: Converted = (common | {"source": "request", "changes": json.dumps(changes)}, [])
    return [asked, (common | filed | {"source": "file"}, named)] if filed else [asked]


def _report(row: Row) -> Converted:
    facts = row["facts"]
    event = {name: row[name] for name in ("revision", "received_at", "event_id")}
    event |= {name: facts.get(name) for name in ("wave", "outcome", "cost")}
    event |= {f"lists_{name}": name in facts for name in ("notified", "declined", "reactions")}
    event |= {
        "source": "feedback",
        "claimed_at": _time(facts.get("claimed_at")),
        "id_erased": row["event_id"] is None and row["event_key"] != row["fingerprint"],
    }
    named = [("claimed", facts["claimed_by"])] if "claimed_by" in facts else []
    named += [(role, v) for role in ("notified", "declined") for v in facts.get(role, ())]
    named += [(kind, volunteer) for volunteer, kind in facts.get("reactions", ())]
    return event, [(role, volunteer, None) for role, volunteer in named]


def _time(stored: str | float | None) -> datetime | None:
    """From ISO text or Unix seconds, to UTC with no zone."""
    if stored is None:
        return None
    if isinstance(stored, str):
        return datetime.fromisoformat(stored).replace(tzinfo=None)
    return datetime.fromtimestamp(stored, UTC).replace(tzinfo=None)


def _needed(name: str, kind: Any, **options: Any) -> sa.Column[Any]:
    return sa.Column(name, kind, nullable=False, **options)


def _extend_volunteers() -> None:
    op.add_column("ledger", sa.Column("salt", sa.Text()))
    op.execute(sa.text("UPDATE ledger SET salt = :salt").bindparams(salt=secrets.token_hex(32)))
    op.add_column("volunteers", _needed("stranger", sa.Boolean(), server_default=sa.text("false")))
    op.add_column("volunteers", sa.Column("paused_from", sa.DateTime()))
    op.add_column("volunteers", sa.Column("tags", _JSON))
    # A roster sets at least one of these, if it sets anything; a log sets none.
    op.execute(
        "UPDATE volunteers SET stranger = true WHERE former AND volunteer_id IS NOT NULL "
        "AND name IS NULL AND lat IS NULL AND registered_at IS NULL AND first_seen_at IS NULL"
    )
    op.create_table(
        "aliases",
        _needed("alias", sa.Text()),
        _needed("volunteer", sa.Integer()),
        sa.PrimaryKeyConstraint("alias", name=op.f("pk_aliases")),
        _to_a_volunteer("aliases"),
    )
    op.create_table(
        "erased",
        _needed("digest", sa.Text()),
        sa.PrimaryKeyConstraint("digest", name=op.f("pk_erased")),
        sqlite_with_rowid=False,
    )


def _to_a_volunteer(table: str) -> sa.ForeignKeyConstraint:
    name = op.f(f"fk_{table}_volunteer")
    return sa.ForeignKeyConstraint(["volunteer"], ["volunteers.number"], name=name)


def _part(name: str, keys: list[str], parent: list[str], *columns: Any) -> sa.Table:
    """A table keyed by its parent's key, and then by one number of its own."""
    return op.create_table(
        name,
        *(_needed(key, sa.Integer(), autoincrement=False) for key in keys),
        *columns,
        sa.PrimaryKeyConstraint(*keys, name=op.f(f"pk_{name}")),
        sa.ForeignKeyConstraint(keys[:-1], parent, name=op.f(f"fk_{name}_rescue")),
        sqlite_with_rowid=False,
    )


def _create_tables() -> dict[str, sa.Table]:
    """Parents first."""
    rescues = op.create_table(
        "rescues",
        _needed("number", sa.Integer(), autoincrement=False),
        sa.Column("rescue_id", sa.Text()),
        sa.Column("published_at", sa.DateTime()),
        *(
            sa.Column(f"{role}_{part}", sa.Text() if part == "id" else sa.Double())
            for role in ("donor", "recipient")
            for part in ("id", "lat", "lon")
        ),
        sa.Column("outcome", sa.Text()),
        sa.Column("next_wave_at", sa.DateTime()),
        _needed("rule_hit", sa.Boolean()),
        _needed("revision", sa.BigInteger()),
        sa.PrimaryKeyConstraint("number", name=op.f("pk_rescues")),
        sa.UniqueConstraint("rescue_id", name=op.f("uq_rescues_rescue_id")),
    )
    for column in ("published_at", "revision"):
        op.create_index(f"ix_rescues_{column}", "rescues", [column])
    op.create_index("ix_rescues_outcome", "rescues", ["outcome", "published_at"])
    for role in ("donor", "recipient"):
        located = sa.text(f"{role}_lat IS NOT NULL")
        op.create_index(
            f"ix_rescues_located_{role}",
            "rescues",
            [f"{role}_id", "published_at"],
            sqlite_where=located,
            postgresql_where=located,
        )
    waves = _part(
        "waves",
        ["rescue", "wave"],
        ["rescues.number"],
        _needed("recommendation_id", sa.Text()),
        _needed("revision", sa.BigInteger()),
        *(_needed(name, sa.DateTime()) for name in ("created_at", "published_at", "sent_at")),
        sa.Column("next_wave_at", sa.DateTime()),
        sa.Column("k", sa.Integer()),
        sa.Column("request_hash", sa.Text()),
        sa.Column("nameless_hash", sa.Text()),
        _needed("mode", sa.Text()),
        _needed("policy", sa.Text()),
        sa.Column("model_version", sa.Integer()),
        _needed("fallback", sa.Boolean()),
        sa.Column("rule_count", sa.Integer()),
        _needed("ball_width", sa.Double()),
        _needed("claim_probability", sa.Double()),
        _needed("unclaimed_probability", sa.Double()),
        _needed("at_risk", sa.Boolean()),
        *(_needed(name, _JSON) for name in ("ball", "solver", "warnings")),
    )
    figures = ("claim_probability", "estimated_cost", "uncertainty", "price")
    picks = _part(
        "picks",
        ["rescue", "wave", "position"],
        ["waves.rescue", "waves.wave"],
        _needed("role", sa.Text()),
        _needed("volunteer", sa.Integer()),
        *(_needed(name, sa.Double()) for name in figures),
        _needed("reasons", _JSON),
        sa.Column("added", sa.Double()),
        _to_a_volunteer("picks"),
    )
    lists = ("lists_notified", "lists_declined", "lists_reactions")
    events = _part(
        "events",
        ["rescue", "event"],
        ["rescues.number"],
        _needed("source", sa.Text()),
        _needed("revision", sa.BigInteger()),
        _needed("received_at", sa.DateTime()),
        sa.Column("occurred_at", sa.DateTime()),
        sa.Column("event_id", sa.Text()),
        sa.Column("changes", sa.Text()),
        sa.Column("wave", sa.Integer()),
        sa.Column("outcome", sa.Text()),
        sa.Column("claimed_at", sa.DateTime()),
        sa.Column("cost", sa.Double()),
        *(
            _needed(name, sa.Boolean())
            for name in (*lists, "outcome_implied", "id_erased", "upgraded")
        ),
        sa.UniqueConstraint("event_id", name=op.f("uq_events_event_id")),
    )
    mentions = _part(
        "mentions",
        ["rescue", "event", "position"],
        ["events.rescue", "events.event"],
        _needed("role", sa.Text()),
        _needed("volunteer", sa.Integer()),
        sa.Column("at", sa.DateTime()),
        _to_a_volunteer("mentions"),
    )
    return {table.name: table for table in (rescues, waves, picks, events, mentions)}
