"""Turns each row of a log into an event of its rescue. The fold decides what comes of it."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, cast

from sqlalchemy import Connection, select

from app import clock
from app.files.assembling.outcomes import so_far
from app.files.reading import Record
from app.record import appending, places, stories, volunteers
from app.record.appending import Folded
from app.record.identity.index import Known
from app.record.identity.resolver import ERASED, NEW, Match, Resolver
from app.record.places import ROLES, PlaceRole, StoredPlace
from app.record.rescue import Call, DetailChanges, Event, PlaceChange, Story
from app.record.standing import Details, union
from app.storage import tables
from app.storage.database import Write, batches
from app.storage.tables import rescues
from ml.records import Rescue

Places = dict[PlaceRole, dict[str, StoredPlace]]  # by the id that the file gives
LISTS_OF_PEOPLE = ("claimers", "dropped_by", "notified", "declined", "regulars")
_PLACE_COLUMNS = {role: [(p, f"{role}_{p}") for p in ("id", "lat", "lon")] for role in ROLES}
_PLAIN = (
    "published_at",
    "precipitation_mm",
    "pickup_start",
    "pickup_end",
    "notes",
    "minutes",
    "max_waves",
)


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
        for listed in filter(None, map(record.get, LISTS_OF_PEOPLE)):
            yield from listed


def look_up(connection: Connection, names: Iterable[str]) -> tuple[dict[str, int], list[str]]:
    """Stored people's numbers, and strangers' names. The erased are in neither."""
    resolver = Resolver.of(connection)
    found: dict[str, Match] = {**resolver.by_id(names)}
    found |= resolver.by_name(name for name, match in found.items() if match is NEW)
    numbers = {name: match.number for name, match in found.items() if isinstance(match, Known)}
    return numbers, [n for n, match in found.items() if n not in numbers and match is not ERASED]


class People:
    """Numbers for the names in a log. Strangers are added; the erased are not brought back."""

    def __init__(self, write: Write, records: Iterable[Record]) -> None:
        found, unknown = look_up(write.connection, named_in(records))
        self._numbers = found | volunteers.add_strangers(write, unknown)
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
        if not names and not stored:
            return ()
        listed = union([(self._numbers[name] for name in names if name in self._numbers)])
        if len(listed) < len(stored) and listed == tuple(
            v for v in stored if v not in self._erased
        ):
            return tuple(stored)
        return listed


def keep_phones(write: Write, records: list[Record]) -> int:
    """For lone drivers who have none, if nobody has or had that number. Returns how many."""
    owners = {
        record["driver_phone"]: record["claimed_by"]
        for record in records
        if record.get("driver_phone") and record.get("claimed_by") and not record.get("claimers")
    }
    if not owners:
        return 0
    holders = Resolver.of(write.connection).by_name(owners)
    phones = {name: phone for phone, name in owners.items() if holders[phone] is NEW}
    stored = volunteers.find(write.connection, phones).items()
    changed = {v.number: replace(v, phone=phones[name]) for name, v in stored if not v.phone}
    volunteers.update(write, *changed.values())
    return len(changed)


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
    named = {role: set(filter(None, (r.get(f"{role}_id") for r in records))) for role in ROLES}
    known = {role: places.find(write.connection, role, named[role]) for role in ROLES}
    links: dict[str, int] = {}
    for record in records:
        story = stored.get(record["rescue_id"])
        if story is None and "calls" in record:  # withdrawn since the file was checked
            continue
        before = Folded.of(story) if story else None
        event = _event(write, record, people, before, known)
        story = story or Story(first + created, record["rescue_id"])
        after = Folded.of(appending.extended(story, *_as_routed(event, record, people, story)))
        created += before is None
        links |= dict.fromkeys(record.get("row_ids") or (), story.number)
        if before is None or before.standing != after.standing:
            pairs.append((before, after))
    appending.save(write, pairs, places_known=all(known[r].keys() == named[r] for r in ROLES))
    linked = _link(write, links) - {after.story.number for _, after in pairs}
    return created, len(pairs) - created + len(linked)


def _link(write: Write, links: dict[str, int]) -> set[int]:
    """Keeps the file's ids for rescues that have others. Returns the rescues that gained one."""
    table = tables.row_ids
    for batch in batches(list(links)):
        for known in write.connection.scalars(
            select(table.c.row_id).where(table.c.row_id.in_(batch))
        ):
            del links[known]
    if links:
        rows = [{"row_id": row_id, "rescue": rescue} for row_id, rescue in links.items()]
        write.connection.execute(table.insert(), rows)
    return set(links.values())


def _event(
    write: Write, record: Record, people: People, before: Folded | None, known: Places
) -> Event:
    stored = before.standing if before else None
    claimers = [
        name for name in (record.get("claimed_by"), *(record.get("claimers") or ())) if name
    ]
    claimed_by = people.numbered(claimers, stored.claimers if stored else ()) if claimers else ()
    notified = record.get("notified")
    if notified is not None:
        notified = people.numbered(notified, (stored and stored.notified) or ())
    called = [*record.get("calls", ()), *((name, None) for name in record.get("declined") or ())]
    calls = [Call(v, at) for name, at in called if (v := people.number(name)) is not None]
    outcome: Any = (record["outcome"] or "open") if "outcome" in record else None
    if outcome == "claimed" and claimers and not claimed_by:  # its driver was erased
        outcome = "claimed" if so_far(record, "unclaimed") else "open"
    return Event(
        "file",
        write.revision,
        clock.now(),
        occurred_at=clock.now() if record.get("absent") else None,
        changes=_changes(record, before, known)
        | _drivers_needed(record, len(set(claimers)), before),
        outcome=outcome,
        outcome_implied=record.get("outcome_implied", False),
        claimed_by=claimed_by,
        claimed_at=record.get("claimed_at"),
        dropped_by=people.numbered(record.get("dropped_by") or (), ()),
        notified=notified,
        declined=tuple(calls) or None,
        collected_at=record.get("collected_at"),
        weight_kg=record.get("weight_kg") or None,
    )


def _as_routed(event: Event, record: Record, people: People, story: Story) -> list[Event]:
    """An export tells a route's regulars from those who chose to drive."""
    if not (route := record.get("route")):
        return [event]
    regulars = people.numbered(record.get("regulars") or (), ())
    chosen = tuple(volunteer for volunteer in event.claimed_by if volunteer not in regulars)
    if regulars and event.outcome == "claimed":
        event = replace(event, outcome="claimed" if chosen else "open", outcome_implied=True)
    events = [replace(event, claimed_by=chosen)]
    if not any(earlier.source == "route" for earlier in story.events):
        changes = DetailChanges(route=route)
        events.insert(
            0,
            Event("route", event.revision, event.received_at, changes=changes, claimed_by=regulars),
        )
    return events


def _changes(record: Record, before: Folded | None, known: Places) -> DetailChanges:
    changes = cast(DetailChanges, {name: record[name] for name in _PLAIN if name in record})
    for role in ROLES:
        parts = {part: record[column] for part, column in _PLACE_COLUMNS[role] if column in record}
        if place := known[role].get(parts.get("id") or ""):
            parts["id"], site = place.place_id, before and before.standing.details.site(role)
            kept = site and site.id == place.place_id and site.lat and "lat" not in parts
            if place.lat is not None and parts.get("lat") is None and not kept:
                parts |= {"lat": place.lat, "lon": place.lon, "looked_up": True}
        if parts:
            changes[role] = cast(PlaceChange, parts)
    if "required_tags" in record:
        changes["required_tags"] = record["required_tags"] or ()
    if "dispatch" in record:
        changes["dispatch"] = bool(record["dispatch"])
    return changes


def _drivers_needed(record: Record, claimers: int, before: Folded | None) -> DetailChanges:
    """A row that does not say needed as many as it names, however many an earlier row named."""
    if record.get("drivers_needed"):
        return {"drivers_needed": record["drivers_needed"], "drivers_stated": True}
    rows = [e for e in before.story.events if e.source == "file"] if before else []
    last = next((e for e in reversed(rows) if "drivers_needed" in (e.changes or ())), None)
    counted = (
        last is not None
        and last.changes is not None
        and "drivers_stated" not in last.changes
        and last.changes["drivers_needed"] == len(last.claimed_by)
    )
    if "drivers_needed" in record or claimers > 1 or (counted and "claimed_by" in record):
        return {"drivers_needed": max(claimers, 1)}
    return {}
