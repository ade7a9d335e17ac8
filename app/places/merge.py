"""The two parts of making one place of two entries. app.bulk.entries does the whole."""

from dataclasses import replace

from sqlalchemy import ColumnElement, bindparam, select
from typing_extensions import TypedDict

from app import clock
from app.errors import GleanerError
from app.limits import POSTED_AHEAD
from app.places.editing import locate_rescues
from app.record import appending, places, route_dates, volunteers
from app.record.identity import pairs
from app.record.places import PlaceRole, StoredPlace
from app.record.stories import CHANGES
from app.storage import audit
from app.storage.database import Write, within
from app.storage.tables import events, rescues


class PlaceMerger(TypedDict):
    role: PlaceRole
    old: str
    new: str


def merge_on_list(
    write: Write, actor: str, role: PlaceRole, place_id: str, into: str
) -> PlaceMerger | None:
    """And in current rescues. `merge_place_in` must follow. None if they are one already."""
    other = places.require(write.connection, role, place_id)
    kept = places.require(write.connection, role, into, "into")
    if place_id == into:
        raise GleanerError("That is the same id. Give the id of the entry to keep.", "into")
    if other.number == kept.number:
        return None
    merged = combined(kept, other)
    pairs.hand_over(write, role, other.number, kept.number)
    places.remove(write, other)
    places.update(write, merged)
    merger = PlaceMerger(role=role, old=other.place_id, new=kept.place_id)
    # Before the routes follow, or their dates would seem to have changed place.
    current = rescues.c.published_at > clock.now() - POSTED_AHEAD
    _rename_in_rescues(write, merger, events.c.rescue.in_(select(rescues.c.number).where(current)))
    locate_rescues(write, merged, current)
    route_dates.follow_place(write, role, other.place_id, kept.place_id)
    if role == "donor":
        _rename_in_wishes(write, other.place_id, kept.place_id)
    audit.note(write, actor, f"merge {role}", place=other.place_id, into=kept.place_id)
    return merger


def merge_place_in(write: Write, these: range, merger: PlaceMerger) -> None:
    """`these` are rescues, by number."""
    _rename_in_rescues(write, merger, within(events.c.rescue, these))
    kept = places.require(write.connection, merger["role"], merger["new"])
    locate_rescues(write, kept, within(rescues.c.number, these))


def combined(kept: StoredPlace, other: StoredPlace) -> StoredPlace:
    """`kept`, with its gaps filled from `other`."""
    name, placed = kept.name or other.name, other if kept.lat is None else kept
    names = dict.fromkeys((*kept.other_names, *other.other_names, other.name))
    return replace(
        kept,
        name=name,
        address=kept.address or other.address,
        postcode=kept.postcode or other.postcode,
        lat=placed.lat,
        lon=placed.lon,
        phone=kept.phone or other.phone,
        notes=kept.notes or other.notes,
        aliases=tuple(sorted({*kept.aliases, *other.aliases, other.place_id})),
        other_names=tuple(known for known in names if known and known != name),
    )


def _rename_in_rescues(write: Write, merger: PlaceMerger, among: ColumnElement[bool]) -> None:
    role, old, new, rewritten = merger["role"], merger["old"], merger["new"], []
    wanted = select(*events.c["rescue", "event", "changes"]).where(
        among, events.c.changes.is_not(None)
    )
    # Formats have escaped other ids in more than one way, so for those every event is read.
    if old.isascii() and old.isprintable() and not set(old) & set('"\\'):
        wanted = wanted.where(events.c.changes.contains(f'"{old}"', autoescape=True))
    for rescue, event, stored in write.connection.execute(wanted).all():
        changes = CHANGES.validate_json(stored)
        if changes.get(role, {}).get("id") == old:
            changes[role]["id"] = new
            text = CHANGES.dump_json(changes).decode()
            rewritten.append({"which": rescue, "position": event, "changes": text})
    if rewritten:
        this = (events.c.rescue == bindparam("which")) & (events.c.event == bindparam("position"))
        write.connection.execute(events.update().where(this), rewritten)
        appending.refold(write, {row["which"] for row in rewritten})


def _rename_in_wishes(write: Write, old: str, new: str) -> None:
    changed = [
        replace(
            v, barred_donors=tuple(dict.fromkeys(new if d == old else d for d in v.barred_donors))
        )
        for v in volunteers.barring_donors(write.connection)
        if old in v.barred_donors
    ]
    volunteers.update(write, *changed)
