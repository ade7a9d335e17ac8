"""Stores what a file holds. A column that the file lacks leaves the stored values alone."""

from collections import Counter
from dataclasses import dataclass

from sqlalchemy import select

from app.files.options import PLACE_ROLES
from app.files.reading import Record
from app.files.storing import place_rows, rescue_rows, rosters, route_rows
from app.storage.audit import COMMAND_LINE
from app.storage.database import Write, batches
from app.storage.tables import weather
from app.volunteers.schemas import Author
from app.volunteers.upsert import upsert
from ml.progress import Advance, unwatched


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


def store(
    write: Write,
    kind: str,
    records: list[Record],
    advance: Advance = unwatched,
    actor: str = COMMAND_LINE,
    country: str = "US",
) -> Stored:
    if kind == "volunteers":
        entries = rosters.sort(write.connection, dict(enumerate(records))).entries
        counts = upsert(write, list(entries.values()), Author("file", actor))
        return Stored(counts.created, counts.updated, counts.unchanged)
    if kind in PLACE_ROLES:
        pairs = list(place_rows.store(write, PLACE_ROLES[kind], records, country))
        created, same = sum(a is None for a, _ in pairs), sum(a == b for a, b in pairs)
        return Stored(created, len(pairs) - created - same, same)
    if kind == "routes":
        return Stored(**Counter(route_rows.store(write, records, actor, country)))
    if kind == "weather":
        return _weather(write, records)
    people, stored = rescue_rows.People(write, records), Stored()
    phones = rescue_rows.keep_phones(write, records)
    rows = records if kind == "rescues" else rescue_rows.calls_by_rescue(records)
    for batch in batches(rows):
        created, updated = rescue_rows.append(write, batch, people)
        stored.created += created
        stored.updated += updated
        stored.unchanged += len(batch) - created - updated
        advance(len(batch))
    if phones and not stored.changed:
        return Stored(0, phones, stored.unchanged - phones)
    return stored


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
