"""A rescue's story as sentences, in the order in which things happened."""

from collections.abc import Callable, Iterator
from datetime import datetime
from typing import NamedTuple
from zoneinfo import ZoneInfo

from app.dashboard.naming import Names
from app.dashboard.render import local_time
from app.display.formats import counted, number
from app.display.formats import weight as weighed
from app.fields import printable
from app.record.fold import changed, in_order
from app.record.places import ROLES
from app.record.rescue import Event, Story, Wave
from app.record.standing import Details, Site
from app.rescues.undoing import can_undo

_MOST_NAMED = 50


class Happening(NamedTuple):
    at: datetime
    text: str
    undoable: int | None = None  # the event's position
    undone: bool = False


def timeline(
    story: Story, published_at: datetime, names: Names, zone: ZoneInfo, unit: str
) -> list[Happening]:
    def when(moment: datetime | None) -> str:
        return local_time(moment, zone) if moment else ""

    first = story.events[0]
    details = changed(Details(first.received_at), first.changes or {})
    given = [f"{name} {value}" for name, value in _described(details, names, when).items() if value]
    start = {"file": "Imported from a file", "route": "Made by its route"}.get(
        first.source, "Posted"
    )
    posting = " ".join([f"{start}: {'; '.join(given)}.", *_facts(first, names, when, unit)])

    later = [Happening(wave.sent_at, _wave(wave, names)) for wave in story.waves]
    for event in story.events[1:]:
        if event.source in ("request", "edit", "file", "route"):
            before, details = details, changed(details, event.changes or {})
            words = [*_edits(before, details, names, when), *_facts(event, names, when, unit)]
            source = {"file": "From a file: ", "route": "By its route: "}.get(
                event.source, "Edited: "
            )
            if words:  # an edit that came with a wave goes before it
                sent = (wave.sent_at for wave in story.waves if wave.revision == event.revision)
                later.insert(0, Happening(next(sent, event.received_at), source + " ".join(words)))
    positions = {id(event): position for position, event in enumerate(story.events)}
    for event in in_order(event for event in story.events if event.source == "feedback"):
        position, text = positions[id(event)], " ".join(_facts(event, names, when, unit))
        undoable = position if can_undo(story, position) else None
        at = event.occurred_at or event.received_at
        later.append(Happening(at, text, undoable, position in story.undone))
    return [
        Happening(min(published_at, first.received_at), posting),
        *sorted(later, key=lambda happening: happening.at),
    ]


def _place(site: Site, name: str | None) -> str:
    where = "" if site.lat is None else f"at {site.lat:.4f}, {site.lon:.4f}"
    return f"{name or ''} {where}".strip()


def _described(
    details: Details, names: Names, when: Callable[[datetime | None], str]
) -> dict[str, str]:
    rain, notes = details.precipitation_mm, " ".join((details.notes or "").split())
    return {
        **{
            role: _place(details.site(role), names.place(role, details.site(role).id))
            for role in ROLES
        },
        "pickup from": when(details.pickup_start),
        "pickup by": when(details.pickup_end),
        "drivers needed": str(details.drivers_needed),
        "tags needed": ", ".join(details.required_tags),
        "minutes": str(details.minutes or ""),
        "waves at most": str(details.max_waves or ""),
        "messages sent": "by Gleaner" if details.dispatch else "",
        "notes": f"“{printable(notes)}”" if notes else "",
        "rain": "" if rain is None else f"{number(rain, 1)} mm",
    }


def _edits(
    before: Details, after: Details, names: Names, when: Callable[[datetime | None], str]
) -> list[str]:
    old, new = (
        _described(d, names, when) | {"posted": when(d.published_at)} for d in (before, after)
    )
    found = [
        f"{name} {value or 'none'} (was {old[name] or 'none'})"
        for name, value in new.items()
        if value != old[name]
    ]
    return ["; ".join(found) + "."] if found else []


def _listed(people: tuple[int, ...], names: Names) -> str:
    more = f" and {len(people) - _MOST_NAMED:,} more" if people[_MOST_NAMED:] else ""
    return ", ".join(map(names.full, people[:_MOST_NAMED])) + more or "nobody"


def _wave(wave: Wave, names: Names) -> str:
    if wave.mode == "shadow":
        return f"Wave {wave.number}, in shadow mode: Gleaner's list was not to be sent."
    return f"Wave {wave.number} listed {_listed(wave.picks, names)}."


def _facts(
    event: Event, names: Names, when: Callable[[datetime | None], str], unit: str
) -> Iterator[str]:
    wave = f" in wave {event.wave}" if event.wave else ""
    if event.notified is not None:
        count = counted(len(event.notified), "volunteer")
        yield f"{count} notified{wave}: {_listed(event.notified, names)}."
    yield from (f"{names.full(volunteer)} said no." for volunteer, _ in event.declined or ())
    yield from (f"{names.full(volunteer)} dropped out." for volunteer in event.dropped_by)
    if event.source == "route":
        yield f"Regulars who are free: {_listed(event.claimed_by, names)}."
    elif event.claimed_by:
        yield f"Claimed by {_listed(event.claimed_by, names)}."
    elif event.outcome == "open" and event.source == "feedback":
        yield "Reopened."
    elif event.outcome_implied and event.source == "feedback":
        yield "It ended with no driver on record."
    elif event.outcome:
        yield f"{event.outcome.capitalize()}."
    if event.claimed_at:
        yield f"The claim came at {when(event.claimed_at)}."
    if event.is_collection:
        weight = f", {weighed(event.weight_kg, unit)}" if event.weight_kg else ""
        yield f"Collected {when(event.collected_at)}".strip() + f"{weight}."
    if event.reactions == ():
        yield "Earlier reactions taken back."
    yield from (f"{names.full(v)} {kind.replace('_', ' ')}." for v, kind in event.reactions or ())
    if event.cost is not None:
        yield f"Cost {number(event.cost, 3)}{wave}."
