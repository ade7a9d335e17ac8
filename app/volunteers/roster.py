"""Reading and changing the stored roster."""

from collections.abc import Iterable
from datetime import datetime
from typing import Any

from sqlalchemy import Connection, Row, bindparam, func, select

from app import clock
from app.errors import GleanerError, NotFound
from app.fields import printable
from app.limits import MOST_VOLUNTEERS
from app.storage.database import Write, batches
from app.storage.tables import recommendations, rescues, volunteers
from app.volunteers.schemas import Upserted

BLANK: dict[str, Any] = dict.fromkeys(volunteers.c.keys()) | {
    "active": True,
    "former": False,
    "opted_out": False,
}
_BY_IDS = select(volunteers).where(volunteers.c.volunteer_id.in_(bindparam("ids", expanding=True)))
_UPDATE = volunteers.update().where(volunteers.c.number == bindparam("which"))


def find(connection: Connection, ids: Iterable[str]) -> dict[str, Row[Any]]:
    found = (row for batch in batches(ids) for row in connection.execute(_BY_IDS, {"ids": batch}))
    return {row.volunteer_id: row for row in found}


def by_number(connection: Connection, numbers: Iterable[int]) -> dict[int, Row[Any]]:
    wanted = (select(volunteers).where(volunteers.c.number.in_(part)) for part in batches(numbers))
    return {row.number: row for query in wanted for row in connection.execute(query)}


def require(connection: Connection, volunteer_id: str) -> Row[Any]:
    if (row := find(connection, [volunteer_id]).get(volunteer_id)) is None:
        raise NotFound(
            f"No volunteer has the id '{printable(volunteer_id)}'. Add them with PUT.",
            "volunteer_id",
        )
    return row


def upsert(write: Write, entries: list[dict[str, Any]]) -> Upserted:
    """Each entry has a `volunteer_id` of its own, and the fields to change."""
    stored = find(write.connection, (entry["volunteer_id"] for entry in entries))
    new, changed = [], []
    for entry in entries:
        row = stored.get(entry["volunteer_id"])
        before = row._asdict() if row else BLANK
        after = _merged(before, entry)
        if row is None:
            new.append(after)
        elif after != before:
            changed.append(after | {"which": row.number, "revision": write.revision})
    if changed:
        write.connection.execute(_UPDATE, changed)
        write.mark(roster_revision=write.revision)
    if new:
        joined = _service_clock(write.connection)
        _add(write, [entry | {"first_seen_at": joined} for entry in new])
    same = len(entries) - len(new) - len(changed)
    return Upserted(created=len(new), updated=len(changed), unchanged=same)


def keep(write: Write, ids: Iterable[str]) -> tuple[dict[str, Row[Any]], list[str]]:
    """The rows for these ids, and which of them had to be added as former volunteers."""
    wanted = list(dict.fromkeys(ids))
    stored = find(write.connection, wanted)
    if missing := [volunteer_id for volunteer_id in wanted if volunteer_id not in stored]:
        former = BLANK | {"active": False, "former": True}
        _add(write, [former | {"volunteer_id": volunteer_id} for volunteer_id in missing])
        stored |= find(write.connection, missing)
    return stored, missing


def change(write: Write, number: int, **fields: Any) -> None:
    write.connection.execute(_UPDATE, {"which": number, "revision": write.revision, **fields})
    write.mark(roster_revision=write.revision)


def _merged(before: dict[str, Any], entry: dict[str, Any]) -> dict[str, Any]:
    after = before | entry
    after["former"] = bool(entry.get("former"))
    if entry.get("active") is None:
        after["active"] = before["active"] or before["former"]
    after["active"] &= not after["former"]
    after["opted_out"] = before["opted_out"] or bool(entry.get("opted_out"))
    return after


def _add(write: Write, entries: list[dict[str, Any]]) -> None:
    first = write.next_number(volunteers.c.number)
    if first + len(entries) > MOST_VOLUNTEERS:
        raise GleanerError(
            f"That would make {first + len(entries):,} volunteers, and one database holds at most "
            f"{MOST_VOLUNTEERS:,}. Give each city a database of its own.",
            "volunteer_id",
        )
    for batch in batches(enumerate(entries, first)):
        rows = [entry | {"number": number, "revision": write.revision} for number, entry in batch]
        write.connection.execute(volunteers.insert(), rows)
    write.mark(roster_revision=write.revision)


def _service_clock(connection: Connection) -> datetime | None:
    """The newest rescue's time, which is "now" in a replay too. None before the first answer."""
    if connection.scalar(select(recommendations.c.wave).limit(1)) is None:
        return None
    newest = select(func.max(rescues.c.published_at)).where(rescues.c.published_at <= clock.now())
    return connection.scalar(newest)
