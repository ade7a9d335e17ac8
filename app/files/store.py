"""Stores what a file holds. A column that the file lacks leaves the stored values alone."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from sqlalchemy import select

from app.files.reading import Record
from app.rescues import rows
from app.rescues.waves import all_notified
from app.storage.database import Write, batches
from app.storage.tables import rescues, weather
from app.volunteers import roster
from ml.geo import FIVE_MILES_KM, point

Advance = Callable[[int], object]
_BLANK: Record = dict.fromkeys(rescues.c.keys()) | {"reported": False}
_FACTS = [name for name in _BLANK if name.startswith(("donor", "recipient", "published", "precip"))]
_OUTCOME = ("outcome", "claimed_by", "claimed_at")


@dataclass
class Stored:
    created: int = 0
    updated: int = 0
    unchanged: int = 0

    def __str__(self) -> str:
        return f"{self.created:,} added, {self.updated:,} updated, {self.unchanged:,} unchanged"


def store(write: Write, kind: str, records: list[Record], advance: Advance = int) -> Stored:
    if kind == "volunteers":
        return Stored(**roster.upsert(write, records).model_dump())
    if kind == "weather":
        return _weather(write, records)
    people, stored = roster.keep(write, _named(records))[0], Stored()
    numbers = {name: row.number for name, row in people.items()}
    homes = {row.number: point(row.lat, row.lon) for row in people.values()}
    for batch in batches(records if kind == "rescues" else _calls_by_rescue(records)):
        _rescues(write, batch, numbers, homes, stored)
        advance(len(batch))
    return stored


def _named(records: list[Record]) -> Iterable[str]:
    for record in records:
        if name := record.get("claimed_by") or record.get("volunteer_id"):
            yield name
        yield from record.get("notified") or ()
        yield from record.get("declined") or ()


def _calls_by_rescue(calls: list[Record]) -> list[Record]:
    grouped = defaultdict(list)
    for call in calls:
        at = call.get("called_at")
        grouped[call["rescue_id"]].append((call["volunteer_id"], at and at.timestamp()))
    return [{"rescue_id": rescue_id, "calls": made} for rescue_id, made in grouped.items()]


def _rescues(
    write: Write, records: list[Record], numbers: dict[str, int], homes: Any, stored: Stored
) -> None:
    wanted = select(rescues).where(rescues.c.rescue_id.in_([r["rescue_id"] for r in records]))
    existing = {row.rescue_id: row._asdict() for row in write.connection.execute(wanted)}
    first, changed = write.next_number(rescues.c.number), []
    new: list[Record] = []
    for record in records:
        before = existing.get(record["rescue_id"], _BLANK)
        after = _merged(before, record, numbers)
        if after["claimed_by"] != before["claimed_by"]:
            home = homes.get(after["claimed_by"])
            donor = point(after["donor_lat"], after["donor_lon"])
            after["rule_hit"] = home and math.dist(home, donor) <= FIVE_MILES_KM
        if before is _BLANK:
            new.append(after | {"number": first + len(new), "revision": write.revision})
        elif after != before:
            changed.append(after | {"which": before["number"], "revision": write.revision})
    for statement, values in ((rows.INSERT, new), (rows.UPDATE, changed)):
        if values:
            write.connection.execute(statement, values)
    stored.created += len(new)
    stored.updated += len(changed)
    stored.unchanged += len(records) - len(new) - len(changed)


def _merged(before: Record, record: Record, numbers: dict[str, int]) -> Record:
    after = before | {name: value for name, value in record.items() if name in before}
    if record.get("claimed_by"):
        after["claimed_by"] = numbers[record["claimed_by"]]
    live = any("picks" in wave for wave in before["waves"] or ())
    if live:  # what /recommend was told stands; a file only fills its gaps
        after |= {name: before[name] for name in _FACTS if before[name] is not None}
    # Feedback is newer than any export, and an empty claimer is weak evidence.
    guessed = record.get("outcome_implied") and after["outcome"] == "unclaimed"
    names_them = before["outcome"] == after["outcome"] == "claimed" and before["claimed_by"] is None
    if (before["reported"] and not names_them) or (
        guessed and (live or before["outcome"] == "cancelled")
    ):
        after |= {name: before[name] for name in _OUTCOME}
    if all_notified(before["waves"], None) is not None:
        after["notified"] = before["notified"]
    elif record.get("notified"):
        after["notified"] = [numbers[name] for name in record["notified"]]
    calls = list(before["calls"] or ())
    for name, at in [*record.get("calls", ()), *((n, None) for n in record.get("declined") or ())]:
        number = numbers[name]
        if [number, at] not in calls and (at or all(number != called for called, _ in calls)):
            calls = [call for call in calls if call != [number, None]] + [[number, at]]
    after["calls"] = calls or None
    return after


def _weather(write: Write, records: list[Record]) -> Stored:
    existing = {(r.day, r.station): r._asdict() for r in write.connection.execute(select(weather))}
    stored, new = Stored(), []
    for record in records:
        row = {name: record.get(name) for name in ("lat", "lon", "precipitation_mm")}
        row |= {"day": record["date"], "station": record.get("station") or ""}
        before = existing.get((row["day"], row["station"]))
        if before is None:
            new.append(row)
        elif before == row:
            stored.unchanged += 1
        else:
            this = (weather.c.day == row["day"]) & (weather.c.station == row["station"])
            write.connection.execute(weather.update().where(this).values(**row))
            stored.updated += 1
    for batch in batches(new):
        write.connection.execute(weather.insert(), batch)
    stored.created = len(new)
    if new or stored.updated:
        write.mark(weather_revision=write.revision)
    return stored
