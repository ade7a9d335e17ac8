"""Turns each row of a log into an event of its rescue. The fold decides what comes of it."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import cast

from sqlalchemy import Connection, select

from app import clock
from app.files.reading import Record
from app.record import appending, erased, stories, volunteers
from app.record.appending import Folded
from app.record.places import ROLES
from app.record.rescue import Call, DetailChanges, Event, PlaceChange, Story
from app.record.standing import Details, Standing, union
from app.record.volunteers import Volunteer
from app.storage import tables
from app.storage.database import Write
from app.storage.tables import rescues
from ml.records import Rescue

LISTS_OF_PEOPLE = ("claimers", "dropped_by", "notified", "declined")
_PLAIN = ("published_at", "precipitation_mm", "pickup_start", "pickup_end")


def place_columns(rescue: Rescue | Details) -> Record:
    return {
        f"{role}_{part}": getattr(place, part)
        for role, place in (("donor", rescue.donor), ("recipient", rescue.recipient))
        for part in ("id", "lat", "lon")
    }


def named_in(records: Iterable[Record]) -> Iterator[str]:
    for record in records:
        if name := record.get("claimed_by") or record.get("volunteer_id"):
            yield name
        for column in LISTS_OF_PEOPLE:
            yield from record.get(column) or ()


def look_up(connection: Connection, names: Iterable[str]) -> tuple[dict[str, Volunteer], list[str]]:
    """Those who are stored, and the names of strangers. The erased are in neither."""
    names = dict.fromkeys(names)
    found = volunteers.find(connection, names)
    gone = erased.among(connection, (name for name in names if name not in found))
    return found, [name for name in names if name not in found and name not in gone]


class People:
    """Numbers for the names in a log. Strangers are added; the erased are not brought back."""

    def __init__(self, write: Write, records: Iterable[Record]) -> None:
        found, unknown = look_up(write.connection, named_in(records))
        found |= volunteers.add_strangers(write, unknown)
        self._numbers = {name: volunteer.number for name, volunteer in found.items()}
        self._connection = write.connection

    @cached_property
    def _erased(self) -> set[int]:
        everyone = tables.volunteers.c
        nameless = select(everyone.number).where(everyone.volunteer_id.is_(None))
        return set(self._connection.scalars(nameless))

    def number(self, name: str) -> int | None:
        return self._numbers.get(name)

    def numbered(self, names: Sequence[str], stored: Sequence[int]) -> tuple[int, ...]:
        """A list that differs from the stored one only by erased people is that list."""
        listed = union([(self._numbers[name] for name in names if name in self._numbers)])
        if len(listed) < len(stored) and listed == tuple(
            v for v in stored if v not in self._erased
        ):
            return tuple(stored)
        return listed


def calls_by_rescue(calls: list[Record]) -> list[Record]:
    grouped = defaultdict(list)
    for call in calls:
        grouped[call["rescue_id"]].append((call["volunteer_id"], call.get("called_at")))
    return [{"rescue_id": rescue_id, "calls": made} for rescue_id, made in grouped.items()]


def append(write: Write, records: list[Record], people: People) -> tuple[int, int]:
    """How many rescues were created, and how many updated. A row with no news adds no event."""
    stored = stories.by_id(write.connection, (record["rescue_id"] for record in records))
    first, created = write.next_number(rescues.c.number), 0
    pairs: list[tuple[Folded | None, Folded]] = []
    for record in records:
        story = stored.get(record["rescue_id"])
        if story is None and "calls" in record:  # withdrawn since the file was checked
            continue
        before = Folded.of(story) if story else None
        event = _event(write, record, people, before.standing if before else None)
        story = story or Story(first + created, record["rescue_id"])
        after = Folded.of(appending.extended(story, event))
        created += before is None
        if before is None or before.standing != after.standing:
            pairs.append((before, after))
    appending.save(write, pairs)
    return created, len(pairs) - created


def _event(write: Write, record: Record, people: People, stored: Standing | None) -> Event:
    claimers = [
        name for name in (record.get("claimed_by"), *(record.get("claimers") or ())) if name
    ]
    claimed_by = people.numbered(claimers, stored.claimers if stored else ()) if claimers else ()
    notified = record.get("notified")
    if notified is not None:
        notified = people.numbered(notified, (stored and stored.notified) or ())
    called = [*record.get("calls", ()), *((name, None) for name in record.get("declined") or ())]
    calls = [Call(v, at) for name, at in called if (v := people.number(name)) is not None]
    return Event(
        "file",
        write.revision,
        clock.now(),
        changes=_changes(record, len(set(claimers))),
        outcome=(record["outcome"] or "open") if "outcome" in record else None,
        outcome_implied=record.get("outcome_implied", False),
        claimed_by=claimed_by,
        claimed_at=record.get("claimed_at"),
        dropped_by=people.numbered(record.get("dropped_by") or (), ()),
        notified=notified,
        declined=tuple(calls) or None,
    )


def _changes(record: Record, claimers: int) -> DetailChanges:
    changes = cast(DetailChanges, {name: record[name] for name in _PLAIN if name in record})
    for role in ROLES:
        parts = {p: record[f"{role}_{p}"] for p in ("id", "lat", "lon") if f"{role}_{p}" in record}
        if parts:
            changes[role] = cast(PlaceChange, parts)
    if "drivers_needed" in record or claimers > 1:
        changes["drivers_needed"] = record.get("drivers_needed") or max(claimers, 1)
    if "required_tags" in record:
        changes["required_tags"] = record["required_tags"] or ()
    return changes
