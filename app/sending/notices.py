"""What a rescue's drivers have yet to be told.

It sets what each believes against what is so. So it does not matter how a change was made, and a
change that is undone in time sends nothing.
"""

from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, timedelta
from typing import NamedTuple

from app.record.describing import version
from app.record.fold import fold
from app.record.outbox import Kind, Message
from app.record.rescue import Event
from app.record.standing import Details, union
from app.sending.cases import Case
from app.settings import Settings

BY_LINK = "link-"  # starts the id of an event that a volunteer made themself
_YOURS = "yours "
_DAY_BEFORE, _SHORTLY = timedelta(hours=24), timedelta(hours=2)
_NEAR = timedelta(days=7)
_FRESH = timedelta(hours=1)  # someone who was told this recently needs no reminder


class Notice(NamedTuple):
    volunteer: int
    kind: Kind
    about: str
    due_at: datetime | None = None  # None: at once


class _Belief(NamedTuple):
    about: str
    at: datetime
    is_told: bool  # by a message, and not only by having said yes
    is_reminded: bool = False


def owed(settings: Settings, case: Case, now: datetime) -> Iterator[Notice]:
    standing, details = case.standing, case.details
    if not details.dispatch or now > details.matters_until or standing.is_done:
        return
    claimed = (event.claimed_by for event in case.story.events)
    for person in union([*claimed, case.willing]):
        belief = _belief(case, person)
        believed = belief.about if belief else ""
        if belief and person in standing.claimers:
            about = _YOURS + version(details)
            if believed != about:
                yield Notice(person, "change", about)
            elif not belief.is_told:
                yield Notice(person, "thanks", about)
            elif not belief.is_reminded and (at := _reminder(settings, details, belief.at)):
                yield Notice(person, "reminder", about, at)
        elif believed.startswith(_YOURS):
            about = "cancelled" if standing.outcome == "cancelled" else "released"
            yield Notice(person, "cancellation", about)
        elif standing.outcome is None and person not in standing.refusers:
            if believed in ("covered", "cancelled") or (not believed and person in case.willing):
                yield Notice(person, "change", "free")
        elif standing.outcome == "claimed" and not believed and person in case.willing:
            yield Notice(person, "thanks", "covered")


def is_vital(kind: Kind, about: str | None) -> bool:
    """Without it, a driver would go to the wrong place, or in vain."""
    return kind in ("change", "cancellation") and about != "free"


def last_told(case: Case, person: int) -> Message | None:
    """One that failed counts here, so that it is not sent for ever. An alert reports it."""
    theirs = (m for m in reversed(case.messages) if m.volunteer == person and m.kind != "offer")
    return next((m for m in theirs if m.status not in ("pending", "dropped")), None)


def _belief(case: Case, person: int) -> _Belief | None:
    story, told = case.story, last_told(case, person)
    events = (event for n, event in enumerate(story.events) if n not in story.undone)
    own = [e for e in events if person in e.claimed_by or _gave_back(e, person)]
    # A sheet or a route names its driver again and again, and that is no news to them. But a
    # regular thinks only of dates that are near: the others can change without a word.
    week_before = case.details.ends_at - _NEAR
    known = [e for e in own if e.source == "feedback" or e.received_at < week_before]
    last = known[-1] if known else own[0] if own else None
    if last and last.source == "route" and not told and not _is_theirs(case, person):
        return None
    if told and (last is None or told.revision > last.revision):
        return _Belief(
            told.about or "", told.sent_at or told.created_at, True, told.kind == "reminder"
        )
    if last is None:
        return None
    if _gave_back(last, person):
        return _Belief("released", last.received_at, True)
    far = [
        e.revision for e in story.events if e.received_at < week_before and last.source == "route"
    ]
    as_of = max([last.revision, *far])
    then = replace(story, events=tuple(e for e in story.events if e.revision <= as_of))
    about = _YOURS + version(fold(then).details)
    return _Belief(about, last.received_at, last.source != "feedback" and _knew(case, person, last))


def _knew(case: Case, driver: int, naming: Event) -> bool:
    """Not if a route gave them a near date after it was made, as a new regular or a reserve."""
    if naming.source != "route":
        return True
    is_late = (
        naming is not case.story.events[0] and naming.received_at >= case.details.ends_at - _NEAR
    )
    return not is_late and driver in naming.claimed_by[: case.details.drivers_needed]


def _is_theirs(case: Case, regular: int) -> bool:
    """Or was, until it was cancelled or went to another. Not if they are away, or a reserve."""
    routed = [event for event in case.story.events if event.source == "route"]
    near = case.details.ends_at - _NEAR
    was_replaced = any(regular in e.dropped_by and e.received_at >= near for e in routed)
    listed = routed[-1].claimed_by[: case.details.drivers_needed]
    return was_replaced or regular in (*case.standing.claimers, *listed)


def _gave_back(event: Event, person: int) -> bool:
    return person in event.dropped_by and (event.event_id or "").startswith(BY_LINK)


def _reminder(settings: Settings, details: Details, told_at: datetime) -> datetime | None:
    """The day before, in time to give it back; or shortly before, if they heard since then."""
    start = details.pickup_start or details.ends_at - timedelta(hours=1)
    if told_at + _FRESH <= start - _DAY_BEFORE:
        return start - _DAY_BEFORE
    shortly = settings.quiet().before(start, _SHORTLY)
    return shortly if told_at + _FRESH <= shortly else None
