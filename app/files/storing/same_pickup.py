"""Finds the rescue that a log's row is about, where the two have different ids.

A pickup that was posted at the desk is often written in the charity's sheet too.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

from sqlalchemy import Connection, select

from app.files.assembling.made_ids import MADE_ID
from app.files.reading import Reading, Record
from app.limits import POSTED_AHEAD
from app.record import stories, volunteers
from app.record.appending import Folded
from app.record.standing import Details
from app.storage.database import batches
from app.storage.tables import rescues, row_ids

_DESK_ID = re.compile(r"\d{6}-[0-9a-f]{6}")
_STEM = len("2026-03-02-0123456789")  # of a made id, before its number among like rows
_UNTIMED_WAIT = 6 * 3600  # seconds from an app's posting to a pickup that it gave no time for
_SLACK = 3600  # seconds between two times that may be of one pickup


class _When(NamedTuple):
    day: date
    hours: tuple[float, float] | None  # Unix seconds


def relate(reading: Reading, connection: Connection, is_log: bool) -> set[str]:
    """Leaves the stored ids in the records, and returns those that are stored."""
    ids = {record["rescue_id"] for record in reading.records.values()}
    stored, linked = set[str](), dict[str, str]()
    for batch in batches(ids):
        these = select(rescues.c.rescue_id).where(rescues.c.rescue_id.in_(batch))
        stored.update(connection.scalars(these))
    for batch in batches(ids - stored):
        links = select(row_ids.c.row_id, rescues.c.rescue_id).join_from(row_ids, rescues)
        linked.update(connection.execute(links.where(row_ids.c.row_id.in_(batch))).all())
    made = {row: record["rescue_id"] for row, record in reading.records.items()}
    taken, repeats = stored.copy(), []
    for row, record in list(reading.records.items()):
        if target := linked.get(record["rescue_id"]):
            record["rescue_id"] = target
            if is_log and target in taken:
                repeats.append(row)
                del reading.records[row]
            taken.add(target)
    reading.warn(repeats, "another row is about the same rescue, so this one was left out.")
    if is_log and linked and "rescue_id" not in reading.headings:
        _keep_drivers(reading, connection, made)
    if is_log and not reading.is_export:
        _match(reading, connection, taken)
    return taken


def _keep_drivers(reading: Reading, connection: Connection, made: dict[int, str]) -> None:
    """Like rows are numbered by their drivers, so one more can renumber them. A rescue that the
    desk posted must stay with the row that names its driver, since no file can change that.
    """
    like, ids = defaultdict(list), volunteers.ids(connection)
    for row, record in reading.records.items():
        like[made[row][:_STEM]].append((made[row], record))
    for rows in (rows for rows in like.values() if len(rows) > 1):
        linked = [record["rescue_id"] for own, record in rows if record["rescue_id"] != own]
        for rescue_id, story in stories.by_id(connection, linked).items():
            drivers = [ids[v] for v in Folded.of(story).standing.claimers]
            holder = next(record for _, record in rows if record["rescue_id"] == rescue_id)
            theirs = [record for _, record in rows if record.get("claimed_by") in drivers]
            if theirs and holder.get("claimed_by") not in drivers:
                holder["rescue_id"], theirs[0]["rescue_id"] = theirs[0]["rescue_id"], rescue_id


def _match(reading: Reading, connection: Connection, taken: set[str]) -> None:
    """One row to one rescue, the closest first."""
    rows = defaultdict(list)
    for row, record in reading.records.items():
        if record["rescue_id"] not in taken and record.get("donor_id"):
            rows[record["donor_id"]].append(row)
    if not (candidates := list(_candidates(reading, connection, rows, taken))):
        return
    by_day = defaultdict(list)
    for donor, theirs in rows.items():
        for row in theirs:
            when = _when(_details(reading.records[row]), reading.zone)
            by_day[donor, when.day].append((row, when))
    ids, scored = volunteers.ids(connection), []
    for rescue in candidates:
        standing, when = rescue.standing, _when(rescue.standing.details, reading.zone)
        for row, its in by_day.get((standing.details.donor.id, when.day), ()):
            record = reading.records[row]
            same = record.get("claimed_by") in [ids[v] for v in standing.claimers]
            rival = bool(standing.claimers and record.get("claimed_by")) and not same
            if (apart := _apart(record, its, rescue, when, rival)) is not None:
                cancelled = standing.outcome == "cancelled"
                scored.append((not same, cancelled, apart, row, rescue.story.rescue_id))
    matched = set()
    for *_, row, rescue_id in sorted(scored):
        if row not in matched and rescue_id not in taken:
            matched.add(row)
            taken.add(rescue_id)
            record = reading.records[row]
            record["row_ids"], record["rescue_id"] = [record["rescue_id"]], rescue_id
    reading.warn(
        sorted(matched),
        "Gleaner already has a pickup from this donor at this time, so the row adds to that one.",
    )


def _candidates(
    reading: Reading, connection: Connection, rows: dict[str, list[int]], taken: set[str]
) -> Iterator[Folded]:
    """A log with ids of its own can only repeat what the desk posted: an app's ids are exact."""
    if not rows:
        return
    records = [reading.records[row] for theirs in rows.values() for row in theirs]
    times = [record.get("pickup_start") or record["published_at"] for record in records]
    near = rescues.c.published_at.between(min(times) - POSTED_AHEAD, max(times) + timedelta(days=2))
    wanted = select(*rescues.c["number", "rescue_id", "donor_id"]).where(near)
    if own_ids := "rescue_id" in reading.headings:
        linked = select(row_ids.c.rescue)
        wanted = wanted.where(
            rescues.c.rescue_id.like("______-______"), rescues.c.number.not_in(linked)
        )
    numbers = [
        number
        for number, rescue_id, donor in connection.execute(wanted)
        if donor in rows
        and rescue_id not in taken
        and (not own_ids or _DESK_ID.fullmatch(rescue_id))
    ]
    yield from map(Folded.of, stories.by_number(connection, numbers))


def _details(record: Record) -> Details:
    start, end = record.get("pickup_start"), record.get("pickup_end")
    return Details(record["published_at"], pickup_start=start, pickup_end=end)


def _when(details: Details, zone: ZoneInfo) -> _When:
    moment: datetime = details.pickup_start or details.pickup_end or details.published_at
    local = moment.astimezone(zone)
    if local.time() == time.min and not details.pickup_end:  # a date alone
        return _When(local.date(), None)
    return _When(local.date(), details.window or (moment.timestamp(), moment.timestamp()))


def _apart(record: Record, its: _When, rescue: Folded, when: _When, rival: bool) -> float | None:
    """Seconds between their starts, or None if they cannot be one pickup.

    Where the row names a `rival` driver, only hours that overlap show that they are.
    """
    story, details = rescue.story, rescue.standing.details
    recipients = {record.get("recipient_id"), details.recipient.id}
    if not story.waves and story.events[0].source == "file":
        # Its id was made from a name of the donor that the file now spells another way.
        same = MADE_ID.fullmatch(story.rescue_id) and len(recipients) == 1 and its == when
        return 0.0 if same else None
    if len(recipients - {None}) > 1:
        return None
    if its.hours is None or when.hours is None:
        return None if rival else float("inf")
    if details.window is None:
        soon = -_SLACK < its.hours[0] - when.hours[0] < _UNTIMED_WAIT
        return float("inf") if not rival and (soon or _DESK_ID.fullmatch(story.rescue_id)) else None
    gap = max(its.hours[0] - when.hours[1], when.hours[0] - its.hours[1])
    is_a_moment = its.hours[0] == its.hours[1]
    near = gap < 0 or its.hours[0] == when.hours[0] or (is_a_moment and not rival and gap < _SLACK)
    return abs(its.hours[0] - when.hours[0]) if near else None
