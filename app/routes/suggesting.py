"""The routes that the log shows, and whom to invite to one that has no regular."""

import zlib
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, time, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from sqlalchemy import Connection

from app import clock
from app.record import ml_inputs, routes, stories
from app.record.fold import changed, fold
from app.record.routes import Route
from app.record.standing import USUAL_WAIT, Details
from app.recurrence import Pattern
from app.state.state import State
from app.state.summaries import CLAIMED, OPEN, UNCLAIMED
from ml import geo
from ml.arrays import largest
from ml.records import DAY
from ml.recurring import WEEKS, Pickup, Recurring, recurring

_INVITED = 5
_SAME_TIME = timedelta(hours=1)


@dataclass(frozen=True)
class Suggestion:
    donor: str
    recipient: str | None
    pattern: Pattern
    starts: time | None  # None: the log gives only dates
    ends: time | None
    last_ran: date
    drivers_needed: int
    regulars: tuple[int, ...]
    ran: int  # on this many of
    due: int  # its last dates

    @property
    def key(self) -> str:
        return f"{zlib.crc32(repr((self.donor, self.pattern, self.starts)).encode()):08x}"


class Invitee(NamedTuple):
    volunteer: int
    drives: int  # for this donor, lately
    km: float


def suggestions(state: State, connection: Connection, zone: ZoneInfo) -> list[Suggestion]:
    """Less any that a route already makes. Weekdays that are alike in all else become one route."""
    found = recurring(_log(state, zone))
    latest = {
        s.number: fold(s).details
        for s in stories.by_number(connection, {f.latest.key for f in found})
    }
    existing: dict[str | None, list[Route]] = {}
    for route in routes.where(connection):
        existing.setdefault(route.place_id("donor"), []).append(route)
    joined: dict[object, Suggestion] = {}
    for each in found:
        new = _suggestion(state, each, latest[each.latest.key], zone)
        if any(_makes(route, new) for route in existing.get(new.donor, ())):
            continue
        phase = (new.last_ran.toordinal() - 1) // 7 % 2 if each.repeat == "fortnightly" else 0
        alike = replace(
            new, pattern=new.pattern._replace(weekdays=()), last_ran=date.min, ran=phase, due=0
        )
        if old := joined.get(alike):
            days = old.pattern._replace(weekdays=(*old.pattern.weekdays, each.weekday))
            new = replace(old, pattern=days, ran=old.ran + new.ran, due=old.due + new.due)
        joined[alike] = new
    return list(joined.values())


def _log(state: State, zone: ZoneInfo) -> Iterator[Pickup]:
    summaries, now = state.summaries, clock.now().timestamp()
    starts, ends = state.agenda.times(len(summaries))
    # A log with no pickup times gives the time of each pickup as its posting.
    is_bare = (starts == ends) & (np.abs(starts - summaries["at"] - USUAL_WAIT.total_seconds()) < 1)
    starts = np.where(is_bare, summaries["at"], starts)
    wanted = (
        np.isin(summaries["outcome"], (OPEN, CLAIMED, UNCLAIMED))
        & ~summaries["routed"]
        & (starts <= now)
    )
    rows = np.flatnonzero(wanted & (starts > starts.max(where=wanted, initial=0) - 7 * WEEKS * DAY))
    donors, places = state.finder.grouped("donor", rows)
    for row, place in zip(rows.tolist(), places.tolist(), strict=True):
        local = datetime.fromtimestamp(starts[row], zone)
        if donors[place]:
            yield Pickup(
                row,
                donors[place],
                local.date(),
                60 * local.hour + local.minute,
                summaries.claimers.of(row),
            )


def _suggestion(state: State, found: Recurring, details: Details, zone: ZoneInfo) -> Suggestion:
    start, end = (
        at.astimezone(zone).time().replace(second=0, microsecond=0) if at else None
        for at in (details.pickup_start, details.pickup_end)
    )
    if start is None and end is None and found.latest.minute:
        start = time(*divmod(found.latest.minute, 60))
    directory = state.directory
    return Suggestion(
        found.donor,
        details.recipient.id,
        Pattern(found.repeat, (found.weekday,), found.weeks),
        start if start != time() else None,
        end if end != start else None,
        found.latest.day,
        found.drivers_needed,
        tuple(
            v
            for v in found.regulars
            if directory.ids[v]
            and directory.statuses[v] in ("active", "stranger")
            and not directory.stopped[v]
        ),
        found.ran,
        found.due,
    )


def _makes(route: Route, new: Suggestion) -> bool:
    since = max(route.first_day, route.today)
    weekdays = {
        day.weekday()
        for day in route.dates(
            min(since, route.last_day or since) - timedelta(35), since + timedelta(35)
        )
    }
    one, other = (
        datetime.combine(date.min, at or route.starts, UTC) for at in (route.starts, new.starts)
    )
    return new.pattern.weekdays[0] in weekdays and abs(one - other) <= _SAME_TIME


def invitees(state: State, route: Route) -> list[Invitee]:
    """Those who have driven it, or for its donor, most of late; and then the nearest."""
    summaries, directory, now = state.summaries, state.directory, clock.now().timestamp()
    days = route.dates(route.today, route.today + timedelta(366))
    if not days or len(route.drivers) >= route.needs:
        return []
    rows = np.flatnonzero(
        state.finder.at("donor", filter(None, [route.place_id("donor")]), len(summaries))
    )
    ages = np.maximum(summaries.latest(now) - summaries["at"], 0) / DAY
    rows = rows[ages[rows] < 7 * WEEKS]
    weekdays, drives, scores = (
        {day.weekday() for day in days},
        Counter[int](),
        np.zeros(len(directory)),
    )
    for row in rows.tolist():
        is_alike = clock.day_of(int(summaries["moved_on"][row])).weekday() in weekdays
        for driver in summaries.claimers.of(row):
            drives[driver] += 1
            scores[driver] += (1 + 2 * is_alike) * 0.5 ** (ages[row] / 60)
    start, end = route.window(days[0])
    details = changed(Details(start, pickup_start=start, pickup_end=end), route.details)
    rescue = ml_inputs.rescue_of(details, ZoneInfo(route.zone), state.weather)
    wishes = directory.unwilling(rescue, details.trip)
    lasting = [
        mask
        for cause, mask in wishes.items()
        if cause not in ("in quiet hours", "paused", "away at the pickup")
    ]
    allowed = ~np.logical_or.reduce(
        [~directory.roster.active, directory.mask(route.drivers), *lasting]
    )
    if details.required_tags:
        allowed &= directory.tagged(details.required_tags)
    point = (
        next((summaries["lat"][r], summaries["lon"][r]) for r in rows[::-1])
        if len(rows)
        else (np.nan, np.nan)
    )
    km = directory.roster.distances(geo.point(*map(float, point)))
    scores += 0.01 * np.nan_to_num(1 / (1 + km))
    who = np.flatnonzero(allowed & (scores > 0))
    return [
        Invitee(v, drives[v], float(km[v])) for v in who[largest(scores[who], _INVITED)].tolist()
    ]
