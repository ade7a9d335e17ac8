"""The part of the fold that says when the next wave is due, given what happened since the last."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

from app.record.rescue import Event, Story, Wave
from app.record.standing import Details, Reach, Setback, waves_sent


class Versions(NamedTuple):
    """The details as they stood after each event that changed them, in the order of arrival."""

    each: Sequence[tuple[Event, Details]]
    now: Details

    def at(self, revision: int) -> Details:
        earlier = [details for event, details in self.each if event.revision <= revision]
        return earlier[-1] if earlier else self.now

    def is_outdated(self, revision: int) -> bool:
        """What was asked or answered then was about quite another time."""
        old, new = self.at(revision).occasion, self.now.occasion
        return bool(old and new and (new[0] >= old[1] or old[0] >= new[1]))


class NextWave(NamedTuple):
    at: datetime | None = None
    setback: Setback | None = None  # what overtook the last wave's plan


def next_wave(
    story: Story,
    reach: Sequence[Reach],
    reports: Sequence[Event],
    versions: Versions,
    reopened_by: Event | None,
) -> NextWave:
    """For a rescue that is open. After a setback it is due at once, and else as last planned."""
    if not story.waves:  # nobody posts a route's date, so an app must find it among the due
        return NextWave(versions.now.published_at if versions.now.route else None)
    latest, details = story.waves[-1], versions.now
    may_go_on = details.max_waves is None or waves_sent(reach, details) < details.max_waves
    planned = latest.next_wave_at if may_go_on else None
    setbacks: list[tuple[datetime, Setback]] = []
    if (then := versions.at(latest.revision)) != details:
        edited_at = _when(versions.each[-1][0], latest)
        if versions.is_outdated(latest.revision) or _is_sooner(then, details):
            setbacks.append((edited_at, "moved"))
        elif may_go_on and not planned and _has_more_room(then, details):
            planned = edited_at
    if reopened_by and _is_after(reopened_by, latest):  # nothing was due while it was closed
        planned, setbacks = None, [(_when(reopened_by, latest), "reopened")]
    due = [planned, *(at for at, _ in setbacks)]
    last_answer = _answered(latest, reach, reports)
    if last_answer and not (reopened_by and _is_after(reopened_by, latest)):
        setbacks.append((_when(last_answer, latest), "refused"))
        due.append(setbacks[-1][0] if may_go_on else None)
    at, end = min(filter(None, due), default=None), details.deadline
    return NextWave(at if at and end and at < end else None, max(setbacks, default=(0, None))[1])


def _is_sooner(old: Details, new: Details) -> bool:
    pairs = (old.pickup_start, new.pickup_start), (old.pickup_end, new.pickup_end)
    return any(now and (not was or now < was) for was, now in pairs)


def _has_more_room(old: Details, new: Details) -> bool:
    later = old.pickup_end and new.pickup_end and new.pickup_end > old.pickup_end
    return bool(later or old.max_waves != new.max_waves or new.dispatch > old.dispatch)


def _answered(latest: Wave, reach: Sequence[Reach], reports: Sequence[Event]) -> Event | None:
    """The report with which nobody in the latest wave was left to hear from."""
    theirs = next(wave for wave in reach if wave.wave == latest.number)
    if not (silent := set(theirs.notified or ())):
        return None
    for event in reports:
        if event.revision > latest.revision:
            silent -= {*event.claimed_by, *(call.volunteer for call in event.declined or ())}
            if not silent:
                return event
    return None


def _is_after(event: Event, wave: Wave) -> bool:
    return event.occurred_at > wave.sent_at if event.occurred_at else event.revision > wave.revision


def _when(event: Event, wave: Wave) -> datetime:
    """A wave may be dated in the past, as in a replay. Undated news then keeps to its clock."""
    if event.occurred_at:
        return max(event.occurred_at, wave.sent_at)
    return event.received_at - max(wave.created_at - wave.sent_at, timedelta())
