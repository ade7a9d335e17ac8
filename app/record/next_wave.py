"""The part of the fold that says when the next wave is due, given what happened since the last."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

from app.record.rescue import Event, Story, Wave
from app.record.standing import Details, Reach, Setback


class Move(NamedTuple):
    """A change to the time of the pickup."""

    event: Event
    before: Details
    after: Details

    @property
    def is_another_time(self) -> bool:
        """The windows do not overlap, so an answer about the one says nothing of the other."""
        old, new = self.before.window, self.after.window
        return bool(old and new and (new[0] >= old[1] or old[0] >= new[1]))

    @property
    def spoils_the_plan(self) -> bool:
        old, new = self.before, self.after
        pairs = (old.pickup_start, new.pickup_start), (old.pickup_end, new.pickup_end)
        return self.is_another_time or any(now and (not was or now < was) for was, now in pairs)


class NextWave(NamedTuple):
    at: datetime | None = None
    setback: Setback | None = None  # what overtook the last wave's plan


def next_wave(
    story: Story,
    details: Details,
    reach: Sequence[Reach],
    reports: Sequence[Event],
    moves: Sequence[Move],
    reopened_by: Event | None,
) -> NextWave:
    """For a rescue that is open. After a setback it is due at once, and else as last planned."""
    if not story.waves:
        return NextWave()
    latest = story.waves[-1]
    setbacks: list[tuple[datetime, Setback]] = [
        (_when(move.event, latest), "moved")
        for move in moves
        if move.event.revision > latest.revision and move.spoils_the_plan
    ]
    may_go_on = details.max_waves is None or len(story.waves) < details.max_waves
    planned = latest.next_wave_at if may_go_on else None
    if reopened_by and _is_after(reopened_by, latest):  # nothing was due while it was closed
        planned, setbacks = None, [(_when(reopened_by, latest), "reopened")]
    due = [planned, *(at for at, _ in setbacks)]
    if last_no := _refused(latest, reach, reports):
        setbacks.append((_when(last_no, latest), "refused"))
        due.append(setbacks[-1][0] if may_go_on else None)
    at, end = min(filter(None, due), default=None), details.pickup_end
    return NextWave(at if at and end and at < end else None, max(setbacks, default=(0, None))[1])


def _refused(latest: Wave, reach: Sequence[Reach], reports: Sequence[Event]) -> Event | None:
    """The report with which everyone in the latest wave had said no."""
    theirs = next(wave for wave in reach if wave.wave == latest.number)
    if not (silent := set(theirs.notified or ())):
        return None
    for event in reports:
        if event.declined and event.revision > latest.revision:
            silent.difference_update(call.volunteer for call in event.declined)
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
