"""Tells feedback that was sent again from feedback that is new.

Events are compared by their content, in which volunteers are numbers. No hash of it is stored,
since that would let an erased id be found by guessing.
"""

from collections.abc import Collection, Iterable
from dataclasses import replace

from sqlalchemy import Connection, bindparam, select

from app.errors import Conflict
from app.record import appending, volunteers
from app.record.appending import Folded
from app.record.fold import fold
from app.record.rescue import Event
from app.storage.tables import events

ERASED, UNKNOWN = -1, -2  # stand in for the numbers of people whom the roster does not have
_USED = select(events.c.rescue).where(events.c.event_id == bindparam("wanted"))


def is_repeat(connection: Connection, rescue: Folded, event: Event) -> bool:
    """Raises if the event's id was used for something else."""
    reports = [old for old in rescue.story.events if old.source == "feedback"]
    reports = [old for old in reports if not old.outcome_implied]  # Gleaner's own
    same_id = [old for old in reports if event.event_id and old.event_id == event.event_id]
    rivals = same_id or [
        old for old in reports if old.event_id is None and old.id_erased == bool(event.event_id)
    ]
    named = {volunteer for old in rivals for _, volunteer, _ in appending.mentions_of(old)}
    found = volunteers.by_number(connection, named).values()
    erased = {volunteer.number for volunteer in found if volunteer.volunteer_id is None}
    copies = [old for old in rivals if _says_the_same(old, event, erased)]
    if event.event_id is None:
        undone = [rescue.story.events[position] for position in rescue.story.undone]
        copies = [copy for copy in copies if copy not in undone]
        return bool(copies) and not _has_happened_again(rescue, copies[-1], event)
    if copies or (same_id and erased):  # with an erased person in it, the content cannot be checked
        return True
    if connection.scalar(_USED, {"wanted": event.event_id}) is not None:
        raise Conflict(
            "This event_id was used for different content. Give a correction a new one.", "event_id"
        )
    return False


def _says_the_same(old: Event, new: Event, erased: Collection[int]) -> bool:
    if old.upgraded:  # format 0001 filled in the wave, and kept no note of whom it erased
        new = replace(new, wave=new.wave or old.wave)
    unknown = {UNKNOWN} if old.upgraded else set()
    return _content(old, erased) == _content(new, unknown)


def _content(event: Event, as_erased: Iterable[int]) -> object:
    hidden = dict.fromkeys(as_erased, ERASED)
    named = {(role, hidden.get(v, v)) for role, v, _ in appending.mentions_of(event)}
    empty = (event.notified == (), event.reactions == ())
    figures = (event.claimed_at, event.cost, event.collected_at, event.weight_kg)
    return event.occurred_at, event.wave, event.outcome, figures, named, empty


def _has_happened_again(rescue: Folded, copy: Event, event: Event) -> bool:
    """With no id and no time, a second drop-out or a second claim reads just like the first.

    It is news if something has come between the two for it to undo.
    """
    if copy.upgraded or event.occurred_at or event.claimed_at:
        return False
    story, standing = rescue.story, rescue.standing
    since = [later for later in story.events if later.revision > copy.revision]
    reopened = any(later.outcome == "open" for later in since)
    if any(call.volunteer in standing.lapsed for call in event.declined or ()):
        return True  # the pickup has moved, and they say no to the new time too
    if event.outcome == "open":
        return standing.outcome in ("unclaimed", "cancelled")
    if reopened and event.outcome and standing.outcome is None and not event.claimed_by:
        return True
    if event.dropped_by:
        return event.dropped_by[0] in standing.claimers
    if event.claimed_by:
        gave_it_back = any(later.dropped_by == event.claimed_by for later in since)
        if reopened and standing.outcome is None and event.claimed_by[0] not in standing.claimers:
            return True
        return gave_it_back and event.claimed_by[0] in standing.dropped
    if event.outcome == "unclaimed" and standing.claims:
        earlier = replace(story, events=story.events[: story.events.index(copy)])
        return bool(fold(earlier).claims)  # the first one was a drop-out too
    return event.reactions == () and bool(standing.reactions)
