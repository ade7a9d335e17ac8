"""Brings a route's coming dates into line with it. Doing that again changes nothing.

A date's rescue has an id made of the route and the day, so it can be made only once.
"""

from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import replace
from datetime import date, timedelta
from typing import Any, cast
from zoneinfo import ZoneInfo

from sqlalchemy import Connection, select

from app import clock
from app.limits import POSTED_AHEAD
from app.record import appending, places, routes, stories, volunteers, withdrawing
from app.record.appending import Folded
from app.record.places import ROLES, PlaceRole
from app.record.rescue import DetailChanges, Event, PlaceChange, Story
from app.record.routes import AHEAD, COVER_DAYS, Route
from app.record.standing import Details
from app.record.volunteers import Volunteer
from app.storage.database import Write
from app.storage.tables import rescues

_UNSTATED: dict[str, Any] = {
    "recipient": {"id": None, "lat": None, "lon": None},
    "required_tags": (),
    "notes": None,
    "minutes": None,
    "dispatch": False,
}
_ALL_DAY = 22 * 3600  # seconds


def day_of(route: Route, rescue_id: str) -> date | None:
    with suppress(ValueError):
        return date.fromisoformat(rescue_id.removeprefix(f"{route.route_id}/"))
    return None


def coming(connection: Connection, route: Route) -> dict[date, Folded]:
    """Its rescues, from yesterday's on."""
    days = {
        route.rescue_id(day): day
        for day in (route.today + timedelta(n) for n in range(-1, AHEAD.days + 2))
    }
    found = stories.by_id(connection, days)
    return {day: Folded.of(found[name]) for name, day in days.items() if name in found}


def make(write: Write, route: Route) -> list[date]:
    """Stores the route too. Returns the dates left as they were, since someone covers them."""
    connection, now, today = write.connection, clock.now(), route.today
    known = {
        role: places.register(write, role, filter(None, [route.place_id(role)])) for role in ROLES
    }
    is_open = all(place.active for found in known.values() for place in found.values())
    ruled, made = route.dates(today - timedelta(1), today + AHEAD), coming(connection, route)
    people = volunteers.by_number(connection, route.drivers)
    stored = routes.find(connection, route.route_id)
    pairs: list[tuple[Folded | None, Folded]] = []
    number, gone, kept = write.next_number(rescues.c.number), [], []
    for day in sorted({*ruled, *made}):
        before, is_off = made.get(day), route.is_skipped(day) or not is_open
        wanted = _details(connection, route, day)
        is_past = (wanted["pickup_end"] or wanted["pickup_start"] or now) <= now
        is_held = before is not None and (bool(before.standing.chosen) or _has_begun(before))
        event = Event("route", write.revision, now)
        if before is None:
            if is_off or is_past or _is_on_a_sheet(connection, route, day, wanted):
                continue
            story, number = Story(number, route.rescue_id(day)), number + 1
            if stored and stored.made_on and day <= stored.made_on + AHEAD:
                # It is put back, or added late. Seating its regulars apart makes it news to them.
                story = appending.extended(story, replace(event, changes=wanted))
        elif _is_over(before):
            continue
        elif (is_off or day not in ruled) and not (is_held or before.story.reports):
            gone.append(before)
            continue
        else:  # one with answers is only cancelled, so that putting it back loses none
            story = before.story
            if is_off or (day not in ruled and not _has_begun(before)):
                event = replace(event, outcome="cancelled", outcome_implied=not is_off)
        news = _news(story, wanted)
        if before and before.standing.details.route and (is_held or is_past):
            kept += [day] * (
                not is_off and (day not in ruled or bool(news.keys() - {"published_at"}))
            )
            news = {"dispatch": news["dispatch"]} if "dispatch" in news else {}
        seated = before.standing.regulars if before else ()
        replaced = tuple(volunteer for volunteer in seated if volunteer not in route.drivers)
        event = replace(event, changes=news or None, dropped_by=replaced)
        regulars = [] if event.outcome_implied else [people[v] for v in route.drivers]
        if after := _seated(story, event, regulars) or (not before and Folded.of(story)):
            pairs.append((before, after))
    appending.save(write, pairs)
    withdrawing.withdraw(write, ZoneInfo(route.zone), gone)
    skips = tuple(skip for skip in route.skips if skip.last >= today - timedelta(1))
    routes.keep(write, replace(route, skips=skips, made_on=today))
    return kept


def end(write: Write, route: Route) -> list[Folded]:
    """Removes the route, and returns the dates that went with it."""
    gone = [
        r for r in coming(write.connection, route).values() if not (_has_begun(r) or _is_over(r))
    ]
    withdrawing.withdraw(write, ZoneInfo(route.zone), gone)
    routes.remove(write, route)
    return gone


def follow_people(write: Write, changed: Collection[int]) -> None:
    """After their absences or their standing may have changed."""
    for route in routes.driven_by(write.connection, changed) if changed else ():
        make(write, route)


def replace_person(write: Write, old: int, new: int | None) -> None:
    for route in routes.driven_by(write.connection, {old, old if new is None else new}):
        drivers = (new if volunteer == old else volunteer for volunteer in route.drivers)
        regulars = tuple(dict.fromkeys(v for v in drivers if v is not None))
        needed = route.needs if new is None else route.drivers_needed  # their place is still there
        make(write, replace(route, drivers=regulars, drivers_needed=needed))


def follow_place(write: Write, role: PlaceRole, old: str, new: str) -> None:
    """After it closed, reopened, or was merged into another."""
    for route in routes.at(write.connection, role, old):
        details = route.details.copy()
        details[role] = details[role] | {"id": new}
        make(write, replace(route, details=details))


def _has_begun(rescue: Folded) -> bool:
    start = rescue.standing.details.pickup_start
    return start is not None and start <= clock.now()


def _is_over(rescue: Folded) -> bool:
    return rescue.standing.details.ends_at <= clock.now() or rescue.standing.collection is not None


def _details(connection: Connection, route: Route, day: date) -> DetailChanges:
    """It counts as posted from when cover is sought."""
    start, end = route.window(day)
    lead = timedelta(COVER_DAYS if route.cover_days is None else route.cover_days)
    details = cast(DetailChanges, _UNSTATED | route.details)
    details |= {"pickup_start": start, "pickup_end": end, "drivers_needed": route.needs}
    details |= {"route": route.route_id, "published_at": max(start - lead, clock.now())}
    for role in ROLES:
        site = PlaceChange(id=None, lat=None, lon=None) | details[role]
        if site["id"] and site["lat"] is None:
            place = places.require(connection, role, site["id"])
            if point := places.coordinates(connection, place):
                site |= {"lat": point[0], "lon": point[1], "looked_up": True}
        details[role] = site
    return details


def _news(story: Story, wanted: DetailChanges) -> DetailChanges:
    """What differs from all that the route has said. A date's own edits outrank these anyway."""
    said: dict[str, Any] = {}
    for event in story.events:
        said |= event.changes or {} if event.source == "route" else {}

    news = {
        name: value for name, value in wanted.items() if name not in said or said[name] != value
    }
    for role in ROLES:  # finding a place on the map is no change to it
        if (
            role in said
            and said[role].get("id") == wanted[role]["id"]
            and not _is_given(said[role])
            and not _is_given(wanted[role])
        ):
            news.pop(role, None)
    if max(said.get("published_at") or clock.now() + AHEAD, wanted["published_at"]) <= clock.now():
        news.pop("published_at", None)
    return cast(DetailChanges, news)


def _is_given(site: PlaceChange) -> bool:
    return site.get("lat") is not None and not site.get("looked_up")


def _seated(story: Story, event: Event, regulars: Iterable[Volunteer]) -> Folded | None:
    """With the event, naming the regulars who are not away. None if nothing is new."""
    details = Folded.of(appending.extended(story, event)).standing.details
    free = tuple(person.number for person in regulars if _is_free(person, details))
    said = [
        (e.claimed_by, e.outcome, e.outcome_implied) for e in story.events if e.source == "route"
    ]
    if not event.changes and said[-1:] == [(free, event.outcome, event.outcome_implied)]:
        return None
    return Folded.of(appending.extended(story, replace(event, claimed_by=free)))


def _is_free(person: Volunteer, details: Details) -> bool:
    start, end = details.pickup_start or details.ends_at, details.ends_at
    spans = [*person.every_absence, *([(None, person.resumes_at)] if person.resumes_at else [])]
    is_away = any(
        (not since or since < end) and (not until or until > start) for since, until in spans
    )
    return person.active and not is_away


def _is_on_a_sheet(connection: Connection, route: Route, day: date, wanted: DetailChanges) -> bool:
    """An imported sign-up sheet may already have this pickup, with its driver."""
    start, donor = wanted["pickup_start"] or clock.now(), wanted["donor"].get("id")
    end = wanted["pickup_end"] or start + timedelta(hours=1)
    others = select(rescues.c.number).where(
        rescues.c.published_at.between(clock.now() - POSTED_AHEAD, end)
    )
    others = others.where(rescues.c.donor_id == (donor or ""), rescues.c.route_id.is_(None))
    untimed, recipient = 0, wanted["recipient"].get("id")
    for rescue in map(Folded.of, stories.by_number(connection, connection.scalars(others).all())):
        details = rescue.standing.details
        first, last = details.window or (details.published_at.timestamp(),) * 2
        is_elsewhere = recipient and details.recipient.id not in (None, recipient)
        overlaps = first < end.timestamp() and max(last, first + 1) > start.timestamp()
        if rescue.story.events[0].source == "file" and overlaps and not is_elsewhere:
            if last - first < _ALL_DAY:
                return True
            untimed += 1
    # Each row that has no hours stands for one of the donor's routes, the earliest first.
    earlier = (
        other
        for other in (routes.at(connection, "donor", donor or "") if untimed else ())
        if (other.starts, other.route_id) < (route.starts, route.route_id) and other.dates(day, day)
    )
    return untimed > sum(other.route_id != route.route_id for other in earlier)
