"""Stores what a file holds. A column that the file lacks leaves the stored values alone."""

from collections import Counter
from dataclasses import dataclass, replace
from typing import cast

from sqlalchemy import select

from app.files.reading import Record
from app.files.storing import rescue_rows
from app.record import erased, volunteers
from app.storage.database import Write, batches
from app.storage.tables import weather
from app.volunteers.merge import add_aliases
from app.volunteers.schemas import VolunteerChanges
from app.volunteers.upsert import upsert
from ml.progress import Advance, unwatched

_EXPORTED = {"name", "lat", "registered_at", "opted_out"}


@dataclass
class Stored:
    created: int = 0
    updated: int = 0
    unchanged: int = 0

    @property
    def changed(self) -> bool:
        return bool(self.created or self.updated)

    def __str__(self) -> str:
        return f"{self.created:,} added, {self.updated:,} updated, {self.unchanged:,} unchanged"


def store(write: Write, kind: str, records: list[Record], advance: Advance = unwatched) -> Stored:
    if kind == "volunteers":
        return _volunteers(write, records)
    if kind == "weather":
        return _weather(write, records)
    people, stored = rescue_rows.People(write, records), Stored()
    rows = records if kind == "rescues" else rescue_rows.calls_by_rescue(records)
    for batch in batches(rows):
        created, updated = rescue_rows.append(write, batch, people)
        stored.created += created
        stored.updated += updated
        stored.unchanged += len(batch) - created - updated
        advance(len(batch))
    return stored


def _volunteers(write: Write, records: list[Record]) -> Stored:
    earlier = _stored_by_name(write, records)
    records = [
        record | {"volunteer_id": earlier.get(record["volunteer_id"], record["volunteer_id"])}
        for record in records
    ]
    ids = {record["volunteer_id"] for record in records}
    listed = volunteers.find(write.connection, ids)
    gone = erased.among(write.connection, ids - listed.keys())
    entries = [
        cast(VolunteerChanges, record) for record in records if record["volunteer_id"] not in gone
    ]
    strangers = {name for name, v in listed.items() if v.stranger}
    counts = upsert(write, entries, from_a_file=True)
    # An export lists a stranger as former. In any other file, someone has said that they left.
    left = [r["volunteer_id"] for r in records if r.get("former") and not r.keys() >= _EXPORTED]
    marked = volunteers.find(write.connection, left).values()
    volunteers.update(write, *(replace(v, stranger=False) for v in marked if v.stranger))
    known_as = {alias: r["volunteer_id"] for r in records for alias in r.get("aliases") or ()}
    aliased = add_aliases(write, known_as | earlier)
    updated = max(
        counts.updated, min(aliased + len(strangers.intersection(left)), counts.unchanged)
    )
    return Stored(counts.created, updated, len(entries) - counts.created - updated)


def _stored_by_name(write: Write, records: list[Record]) -> dict[str, str]:
    """New id → stored id, for people who were first imported with their names as ids.

    Adding them a second time would undo their opt-outs.
    """
    connection = write.connection
    names = {record["volunteer_id"]: record.get("name") for record in records}
    rows = Counter(names.values())
    alone = {i: name for i, name in names.items() if name and name != i and rows[name] == 1}
    found = volunteers.find(connection, {*names, *alone.values()})
    rows_of = Counter(found[i].number for i in names if i in found)
    same = {}
    for new_id, name in alone.items():
        if (stored := found.get(name)) and stored.volunteer_id == name:
            # From the second import on the new id is an alias, and its row must still count fully.
            theirs = found.get(new_id, stored) == stored
            if theirs and rows_of[stored.number] == (new_id in found):  # no other row is theirs
                same[new_id] = name
    return {i: same[i] for i in same.keys() - erased.among(connection, same.keys() - found)}


def _weather(write: Write, records: list[Record]) -> Stored:
    existing: dict[object, Record] = {}
    for part in batches(records):
        these = select(weather).where(
            weather.c.day.in_({record["date"] for record in part}),
            weather.c.station.in_({record.get("station") or "" for record in part}),
        )
        existing |= {(r.day, r.station): r._asdict() for r in write.connection.execute(these)}
    stored, new = Stored(), []
    for record in records:
        row = {name: record.get(name) for name in ("lat", "lon", "precipitation_mm")}
        row |= {"day": record["date"], "station": record.get("station") or ""}
        before = existing.get((row["day"], row["station"]))
        if before is None:
            new.append(row | {"revision": write.revision})
        elif row.items() <= before.items():
            stored.unchanged += 1
        else:
            this = (weather.c.day == row["day"]) & (weather.c.station == row["station"])
            write.connection.execute(
                weather.update().where(this).values(**row, revision=write.revision)
            )
            stored.updated += 1
    for batch in batches(new):
        write.connection.execute(weather.insert(), batch)
    stored.created = len(new)
    if new or stored.updated:
        write.set_ledger(weather_revision=write.revision)
    return stored
