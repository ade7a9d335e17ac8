"""Adds a donor or a recipient, or changes one that is there."""

from dataclasses import replace

from sqlalchemy import ColumnElement, Connection, select

from app import clock, postcodes
from app.fields import printable
from app.places.schemas import PlaceChanges
from app.record import appending, places, route_dates, stories
from app.record.appending import Folded
from app.record.identity import pairs
from app.record.places import PlaceRole, StoredPlace
from app.record.rescue import DetailChanges, Event, PlaceChange
from app.storage.database import Write, batches
from app.storage.tables import rescues


def put(
    write: Write, role: PlaceRole, place_id: str, changes: PlaceChanges, country: str
) -> tuple[StoredPlace | None, StoredPlace]:
    """The place as it was, if it was there, and as it is now."""
    before = places.find(write.connection, role, [place_id]).get(place_id)
    after = _changed(before or StoredPlace(-1, role, place_id), changes, country)
    if before is None:
        return None, places.add(write, [after])[0]
    if before.lat is None and (after.lat, after.lon) == places.coordinates(
        write.connection, before
    ):
        after = replace(after, lat=None, lon=None)  # they only repeat what its rescues say
    if after != before:
        places.update(write, after)
    if (after.lat, after.lon) != (before.lat, before.lon):
        locate_rescues(write, after)
    if (after.address, after.notes) != (before.address, before.notes):
        _revise_rescues(write, after)
    if after.active != before.active:
        route_dates.follow_place(write, role, after.place_id, after.place_id)
    return before, after


def _changed(before: StoredPlace, changes: PlaceChanges, country: str) -> StoredPlace:
    """Coordinates that are a postcode's centre follow the postcode."""
    name, address = changes.get("name", before.name), changes.get("address", before.address)
    postcode = changes.get("postcode", before.postcode)
    if address and address != before.address and postcodes.has_table(country):
        postcode = changes.get("postcode") or postcodes.ending(address) or postcode
    point = changes.get("lat", before.lat), changes.get("lon", before.lon)
    if not any(point) or point == postcodes.centre(before.postcode or "", country):
        point = postcodes.centre(postcode or "", country) or (None, None)
    names = (*before.other_names, before.name, *(changes.get("other_names") or ()))
    active = changes.get("active")
    return replace(
        before,
        name=name,
        address=address,
        postcode=postcode,
        lat=point[0],
        lon=point[1],
        phone=changes.get("phone", before.phone),
        notes=changes.get("notes", before.notes),
        active=before.active if active is None else active,
        aliases=tuple(sorted({*before.aliases, *(changes.get("aliases") or ())})),
        other_names=tuple(other for other in dict.fromkeys(names) if other and other != name),
    )


def _revise_rescues(write: Write, place: StoredPlace) -> None:
    """So that the dispatcher tells the drivers who are going there."""
    theirs = rescues.c[f"{place.role}_id"] == place.place_id, rescues.c.dispatch_until > clock.now()
    numbers = write.connection.scalars(select(rescues.c.number).where(*theirs)).all()
    for rescue in map(Folded.of, stories.by_number(write.connection, numbers)):
        changes = DetailChanges(revised=rescue.standing.details.revised + 1)
        appending.append(write, rescue, Event("edit", write.revision, clock.now(), changes=changes))


def locate_rescues(write: Write, place: StoredPlace, *among: ColumnElement[bool]) -> None:
    """Gives its coordinates to its rescues that have none, and moves those that are not over.

    A rescue that came with coordinates of its own keeps them.
    """
    if place.lat is None:
        return
    role, now = place.role, clock.now()
    theirs = (rescues.c[f"{role}_id"] == place.place_id) & rescues.c[f"{role}_lat"].is_(None)
    changes = DetailChanges()
    changes[role] = PlaceChange(id=place.place_id, lat=place.lat, lon=place.lon, looked_up=True)
    wanted = select(rescues.c.number).where(theirs, *among)
    for batch in batches(write.connection.scalars(wanted).all()):
        moved = []
        for rescue in map(Folded.of, stories.by_number(write.connection, batch)):
            standing = rescue.standing
            end = (standing.details.window or (0, 0))[1]
            if (
                standing.details.site(role).lat is None
                or not standing.outcome
                or end > now.timestamp()
            ):
                # As an edit, this would keep a later file from correcting a row of its own.
                filed = all(
                    event.source not in ("request", "edit") for event in rescue.story.events
                )
                event = Event("file" if filed else "edit", write.revision, now, changes=changes)
                moved.append((rescue, Folded.of(appending.extended(rescue.story, event))))
        appending.save(write, [(a, b) for a, b in moved if a.standing != b.standing])


def warnings_about(connection: Connection, place: StoredPlace, country: str) -> list[str]:
    warnings = []
    if place.postcode and places.coordinates(connection, place) is None:
        warnings.append(f"The {place.role}'s postcode: {postcodes.why_unplaced(country)}")
    alike = pairs.suggested(connection, place.role, place.number)
    others = {n: pair.shared for pair in alike for n in pair[:2] if n != place.number}
    warnings += (
        f"It has the {others[number]} of '{printable(other.place_id)}'. If they are one place, "
        "merge them."
        for number, other in places.by_number(connection, list(others)[:5]).items()
    )
    return warnings
