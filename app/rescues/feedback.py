"""Records one feedback event, and moves the rescue's row to where it now stands."""

import math
from datetime import datetime
from typing import Any
from zoneinfo import ZoneInfo

from sqlalchemy import bindparam, select

from app import clock
from app.access.keys import digest
from app.errors import Conflict, GleanerError
from app.fields import printable
from app.rescues import rows
from app.rescues.schemas import FeedbackEvent, Receipt, fingerprint
from app.rescues.waves import Wave, union
from app.storage.database import Write
from app.storage.tables import feedback
from app.volunteers import roster
from ml.geo import FIVE_MILES_KM, point

_ENDS_NOTIFICATIONS = ("opted_out", "uninstalled")
_SEEN = select(feedback.c.fingerprint).where(feedback.c.event_key == bindparam("wanted"))
_INSERT = feedback.insert()


def record(write: Write, event: FeedbackEvent, zone: ZoneInfo) -> Receipt:
    connection = write.connection
    stored = rows.require(connection, event.rescue_id)
    mark = fingerprint(event.model_dump(exclude={"event_id"}), zone)
    key = mark if event.event_id is None else digest("id:" + event.event_id)
    receipt = {"rescue_id": event.rescue_id, "event_id": event.event_id}
    if seen := connection.scalar(_SEEN, {"wanted": key}):
        if seen != mark:
            raise Conflict(
                "This event_id was used for different content. Give a correction a new one.",
                "event_id",
            )
        return Receipt(**receipt, duplicate=True, outcome=stored.outcome, warnings=[])

    people, strangers = roster.keep(write, event.volunteer_ids())
    facts = _facts(event, stored, {name: row.number for name, row in people.items()}, zone)
    changes = _outcome(stored, facts) | _reach(stored, facts, write.revision)
    if event.claimed_by is not None:
        home = people[event.claimed_by]
        km = math.dist(point(home.lat, home.lon), point(stored.donor_lat, stored.donor_lon))
        changes["rule_hit"] = km <= FIVE_MILES_KM
    connection.execute(rows.UPDATE, {"which": stored.number, "revision": write.revision, **changes})
    entry = {
        "revision": write.revision,
        "event_key": key,
        "event_id": event.event_id,
        "fingerprint": mark,
        "rescue": stored.number,
        "received_at": clock.now(),
        "facts": facts,
    }
    connection.execute(_INSERT, entry)
    for number, kind in facts.get("reactions", ()):
        if kind in _ENDS_NOTIFICATIONS:
            roster.change(write, number, opted_out=True)
    warnings = [
        f"'{printable(name)}' is not on the roster, and is kept as a former volunteer."
        for name in strangers[:10]
    ]
    outcome = changes.get("outcome", stored.outcome)
    return Receipt(**receipt, duplicate=False, outcome=outcome, warnings=warnings)


def _facts(
    event: FeedbackEvent, stored: Any, numbers: dict[str, int], zone: ZoneInfo
) -> dict[str, Any]:
    """The event as it is kept: volunteers by number, and defaults filled in."""
    waves = [wave["wave"] for wave in stored.waves or ()] or [1]
    if event.wave is not None and event.wave not in waves:
        raise GleanerError(
            f"This rescue has no wave {event.wave}; its latest is {waves[-1]}. Give that one, or "
            "leave the field out.",
            "wave",
        )

    def numbered(ids: list[str] | None) -> list[int] | None:
        return None if ids is None else union([[numbers[name] for name in ids]])

    facts = {
        "wave": event.wave or waves[-1],
        "outcome": "claimed" if event.claimed_by is not None else event.outcome,
        "claimed_by": numbers.get(event.claimed_by or ""),
        "claimed_at": event.claimed_at and clock.iso(clock.in_utc(event.claimed_at, zone)),
        "notified": numbered(event.notified),
        "declined": numbered(event.declined),
        "reactions": [(numbers[r.volunteer_id], r.type) for r in event.reactions or ()] or None,
        "cost": event.cost,
    }
    return {name: fact for name, fact in facts.items() if fact is not None}


def _outcome(stored: Any, facts: dict[str, Any]) -> dict[str, Any]:
    changes: dict[str, Any] = {}
    if "outcome" in facts:
        changes = {"outcome": facts["outcome"], "reported": True}
        if facts["outcome"] != "claimed":
            changes |= {"claimed_by": None, "claimed_at": None, "rule_hit": None}
    if "claimed_by" in facts:
        changes["claimed_by"] = facts["claimed_by"]
        if stored.claimed_by not in (None, facts["claimed_by"]):
            changes["claimed_at"] = None  # it was the other person's
    if "claimed_at" in facts:
        changes["claimed_at"] = datetime.fromisoformat(facts["claimed_at"])
    return changes


def _reach(stored: Any, facts: dict[str, Any], revision: int) -> dict[str, Any]:
    """Who was reached, and what it cost."""
    changes: dict[str, Any] = {}
    if declined := facts.get("declined"):
        called = {volunteer for volunteer, _ in stored.calls or ()}
        changes["calls"] = [
            *(stored.calls or ()),
            *((v, None) for v in declined if v not in called),
        ]
    if "reactions" in facts:
        changes["reactions"] = sorted({*map(tuple, stored.reactions or ()), *facts["reactions"]})
    if facts.keys() & {"notified", "cost", "reactions"}:
        waves: list[Wave] = stored.waves or [Wave(wave=1, at=stored.published_at.timestamp())]
        wave = next(wave for wave in waves if wave["wave"] == facts["wave"])
        if "notified" in facts:
            wave["notified"] = facts["notified"]
        elif not stored.waves and stored.notified is not None:
            wave["notified"] = stored.notified
        if "cost" in facts:
            wave["cost"], wave["cost_order"] = facts["cost"], revision
        changes["waves"] = waves
    return changes
