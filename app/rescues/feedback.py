"""Adds one piece of feedback to a rescue's story."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from zoneinfo import ZoneInfo

from sqlalchemy import Connection

from app import clock
from app.errors import GleanerError, Unavailable
from app.fields import printable
from app.record import appending, stories, volunteers
from app.record.appending import Folded
from app.record.identity import erased
from app.record.identity.index import Known
from app.record.identity.resolver import Resolver, Unlisted
from app.record.rescue import Call, Event, Reaction, Story
from app.record.standing import Standing, union
from app.rescues import cover
from app.rescues.details import checked_time
from app.rescues.duplicates import ERASED, UNKNOWN, is_repeat
from app.rescues.requests import Feedback
from app.rescues.responses import Receipt
from app.service import Service
from app.storage.database import OUTAGES, Write

_ENDS_NOTIFICATIONS = ("opted_out", "uninstalled")


@dataclass(frozen=True)
class Recorded:
    receipt: Receipt
    rescue: Folded
    roster_changed: bool = False


def report(service: Service, feedback: Feedback) -> Receipt:
    """Records it in a transaction of its own."""
    with service.database.write() as write:
        recorded = record(write, feedback, service.settings.timezone)
    if not recorded.roster_changed:
        service.state.follow(write.revision, recorded.rescue)
    service.state.prepare()
    if feedback.claimed_by is not None:
        # It is stored, so an outage now must not look like a refusal.
        with suppress(Unavailable, *OUTAGES), service.state.for_deciding() as (state, connection):
            number = recorded.rescue.story.number
            recorded.receipt.warnings += cover.warnings_about(state, connection, number)
    return recorded.receipt


def record(write: Write, feedback: Feedback, zone: ZoneInfo) -> Recorded:
    connection, named = write.connection, feedback.volunteer_ids()
    before = Folded.of(stories.require(connection, feedback.rescue_id))
    matches = Resolver.of(connection).by_id(named)
    numbers = {name: match.number for name, match in matches.items() if isinstance(match, Known)}
    gone = [name for name, match in matches.items() if match is Unlisted.ERASED]
    stand_ins = {name: ERASED if name in gone else UNKNOWN for name in named}
    if is_repeat(connection, before, _event(write, feedback, stand_ins | numbers, zone)):
        return Recorded(_receipt(feedback, before, duplicate=True), before)

    _check(feedback, before.story, zone)
    strangers = volunteers.add_strangers(write, (n for n in named if matches[n] is Unlisted.NEW))
    numbers |= strangers
    if gone:  # they appear under no name, as in their earlier events
        numbers |= dict.fromkeys(gone, _erased_number(connection, before.standing))
    event = _event(write, feedback, numbers, zone)
    if any(erased.is_part_of(name, event.event_id or "") for name in gone):
        event = replace(event, event_id=None, id_erased=True)
    [after] = appending.save(write, [(before, Folded.of(appending.extended(before.story, event)))])

    stopping = {v for v, kind in event.reactions or () if kind in _ENDS_NOTIFICATIONS}
    leaving = [v for v in volunteers.by_number(connection, stopping).values() if v.volunteer_id]
    volunteers.update(write, *(replace(volunteer, opted_out=True) for volunteer in leaving))
    receipt = _receipt(feedback, after, duplicate=False)
    receipt.warnings = [
        *_warnings(event, before, list(strangers), len(gone)),
        *_warnings_of_claims(event, before.standing, after.standing),
    ]
    return Recorded(receipt, after, roster_changed=bool(strangers or leaving))


def _erased_number(connection: Connection, standing: Standing) -> int:
    """Which erased person is which is not on record. One who holds this rescue is the likeliest."""
    drivers = volunteers.by_number(connection, (*standing.claimers, *standing.dropped))
    theirs = (v for v in (*standing.claimers, *standing.dropped) if not drivers[v].volunteer_id)
    return next(theirs, volunteers.anyone_erased(connection))


def _receipt(feedback: Feedback, rescue: Folded, duplicate: bool) -> Receipt:
    return Receipt(
        rescue_id=feedback.rescue_id,
        event_id=feedback.event_id,
        duplicate=duplicate,
        outcome=rescue.standing.outcome,
        warnings=[],
    )


def _event(write: Write, feedback: Feedback, numbers: Mapping[str, int], zone: ZoneInfo) -> Event:
    def numbered(ids: Iterable[str | None]) -> tuple[int, ...]:
        return union([(numbers[name] for name in ids if name is not None)])

    reactions = tuple(Reaction(numbers[r.volunteer_id], r.type) for r in feedback.reactions or ())
    declined = feedback.declined
    return Event(
        "feedback",
        write.revision,
        clock.now(),
        occurred_at=feedback.occurred_at and clock.in_utc(feedback.occurred_at, zone),
        event_id=feedback.event_id,
        wave=feedback.wave,
        outcome="claimed" if feedback.claimed_by is not None else feedback.outcome,
        claimed_by=numbered([feedback.claimed_by]),
        claimed_at=feedback.claimed_at and clock.in_utc(feedback.claimed_at, zone),
        dropped_by=numbered([feedback.dropped_by]),
        notified=None if feedback.notified is None else numbered(feedback.notified),
        declined=None if declined is None else tuple(map(Call, numbered(declined))),
        reactions=reactions if reactions or feedback.takes_reactions_back else None,
        cost=feedback.cost,
        collected_at=feedback.collected_at and clock.in_utc(feedback.collected_at, zone),
        weight_kg=feedback.weight_kg,
    )


def _check(feedback: Feedback, story: Story, zone: ZoneInfo) -> None:
    waves = [wave.number for wave in story.waves] or [1]
    if feedback.wave is not None and feedback.wave not in waves:
        raise GleanerError(
            f"This rescue has no wave {feedback.wave}; its latest is {max(waves)}. Give that one, "
            "or leave the field out.",
            "wave",
        )
    for field, moment in (
        ("occurred_at", feedback.occurred_at),
        ("claimed_at", feedback.claimed_at),
        ("collected_at", feedback.collected_at),
    ):
        if moment:
            checked_time(moment, zone, field)


def _warnings(event: Event, before: Folded, strangers: list[str], erased_count: int) -> list[str]:
    warnings = [
        f"'{printable(name)}' is not on the roster, and is kept as a former volunteer."
        for name in strangers[:10]
    ]
    if erased_count:
        warnings.append(
            "This names someone who was erased, and counts them under no name. If they have come "
            "back, add them with PUT /volunteers/{id}."
        )
    claimed_at = event.claimed_at or (event.occurred_at if event.claimed_by else None)
    if claimed_at and claimed_at < before.standing.details.published_at:
        warnings.append(
            "The claim is dated before the rescue was published. Check its time, and its zone."
        )
    if event.reactions == () and any(
        kind in _ENDS_NOTIFICATIONS for _, kind in before.standing.reactions
    ):
        warnings.append("The opt-out stands. Only POST /volunteers/{id}/opt-in undoes it.")
    return warnings


def _warnings_of_claims(event: Event, before: Standing, after: Standing) -> Iterator[str]:
    if event.outcome == "claimed" and "cancelled" in (before.outcome, after.outcome):
        yield (
            "This rescue was cancelled after that claim, and stays so. Tell the driver."
            if after.outcome == "cancelled"
            else "This rescue had been cancelled, and the claim takes that back. If the food is "
            "not to be collected, cancel it again, and tell the driver."
        )
    if event.claimed_by:
        yield from cover.surplus(after)
    if event.outcome == "open" and after.outcome == "claimed":
        yield "This rescue is claimed, and stays so. To reopen it, report its driver as dropped_by."
