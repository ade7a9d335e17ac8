"""What the coordinator must hear of. Today shows these, and the dispatcher sends each once."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import NamedTuple

from sqlalchemy import Connection

from app import clock, contacts
from app.fields import printable
from app.record import inbox, outbox, providers, volunteers
from app.record.describing import Pickup
from app.record.outbox import Kind
from app.record.standing import Details
from app.record.volunteers import Volunteer
from app.rescues import cover
from app.rescues.choose import worth_phoning
from app.sending import asking, notices
from app.sending.cases import Case
from app.sending.channels.transports import NAMES
from app.settings import Settings
from app.state.state import State

_HOUR = timedelta(hours=1)
_PHONE_LIST = 4
_WORTH_A_WORD = timedelta(minutes=5)  # an outage this long is reported even once it is over
_SOON = timedelta(days=3)  # before this, a doubtful driver is left to Today


class Alert(NamedTuple):
    key: str  # the same for as long as it is the same trouble
    text: str
    phone: tuple[Volunteer, ...] = ()
    is_urgent: bool = True  # if not, it waits out the quiet hours


def phone_at(settings: Settings, details: Details) -> datetime:
    """When a rescue with no driver needs a person: with one or two waking hours to go."""
    start, deadline = details.pickup_start, details.ends_at
    if start and start - details.published_at > 3 * _HOUR:
        deadline = start
    lead = min(max((deadline - details.published_at) / 2, _HOUR), 2 * _HOUR)
    return settings.quiet().before(deadline, lead)


def about(settings: Settings, state: State, connection: Connection, case: Case) -> list[Alert]:
    details, now = case.details, clock.now()
    if not details.dispatch or now > details.matters_until or case.standing.is_done:
        return []
    is_late = now >= phone_at(settings, details)
    found = [*_of_drivers(settings, state, connection, case, is_late)]
    if case.standing.outcome is None and (is_late or _is_stuck(settings, state, connection, case)):
        question = asking.next_question(settings, state, connection, case)
        ranked = worth_phoning(settings, state, question)
        people = volunteers.by_number(connection, ranked)
        phone = sorted((people[v] for v in ranked), key=lambda v: not v.phone)[:_PHONE_LIST]
        why = "time is running out" if is_late else "Gleaner has nobody left to ask"
        losses = sum(bool(e.dropped_by or e.outcome == "open") for e in case.story.reports)
        key = f"{why} {losses} {details.ends_at.timestamp():.0f}"
        found.append(Alert(key, f"It has no driver, and {why}.", tuple(phone), is_late))
    return [alert._replace(key=f"{case.story.number} {alert.key}") for alert in found]


def _is_stuck(settings: Settings, state: State, connection: Connection, case: Case) -> bool:
    if not case.story.waves or asking.is_shadow(settings, case) or case.awaited(settings, state):
        return False
    troubles = providers.troubles(connection).values()
    if any(t.is_current and t.rests_until > clock.now() for t in troubles):
        return False  # that has an alert of its own
    is_over = asking.due_at(settings, state, case) is None
    return is_over or asking.hindrance(settings, state, connection, case) == "nobody"


def _of_drivers(
    settings: Settings, state: State, connection: Connection, case: Case, is_late: bool
) -> Iterator[Alert]:
    now, label = clock.now(), state.directory.label

    def person(number: int) -> Volunteer:
        return volunteers.by_number(connection, [number])[number]

    if case.standing.claims and case.details.ends_at < now + _SOON:
        for gap, _, words in cover.sentences(
            connection, cover.gaps(state, [case.story.number]), label
        ):
            text = f"Its driver may not come: {words}."
            yield Alert(f"{gap.cause} {gap.driver}", text, (person(gap.driver),), is_late)
    if "webhook" in settings.offer_channels:  # the app tells its own drivers
        return
    for who, kind, news in _untold(settings, connection, case, is_late):
        if state.directory.ids[who] is None:  # erased, at their own wish
            continue
        what = "that it has changed" if kind == "change" else "not to go"
        text = f"{label(who)} could not be told {what}."
        yield Alert(f"untold {who} {news}", text, (person(who),), is_late)


def _untold(
    settings: Settings, connection: Connection, case: Case, is_late: bool
) -> list[tuple[int, Kind, str]]:
    """The changes and cancellations that have not reached a driver, and may not."""
    now, found = clock.now(), {}
    for who in {message.volunteer or 0 for message in case.messages}:
        if (last := notices.last_told(case, who)) and last.status in ("failed", "unknown"):
            found[who] = last.kind, last.about or ""
    for who, kind, news, _ in notices.owed(settings, case, now):
        person = volunteers.by_number(connection, [who])[who]
        waiting = (m for m in case.messages if m.volunteer == who and m.status == "pending")
        is_held_up = is_late and any(m.due_at - m.created_at > _WORTH_A_WORD for m in waiting)
        is_blocked = is_held_up or providers.why_unreachable(connection, settings, person)
        if is_blocked and notices.is_vital(kind, news):
            found[who] = kind, news
    return [
        (who, kind, news) for who, (kind, news) in found.items() if notices.is_vital(kind, news)
    ]


def in_general(settings: Settings, connection: Connection) -> list[Alert]:
    found, now, zone = [], clock.now(), settings.timezone
    for channel, trouble in providers.troubles(connection).items():
        key = f"{channel} {trouble.since.timestamp():.0f}"
        since, end = f"{trouble.since.astimezone(zone):%a %H:%M}", trouble.ended_at
        if channel not in settings.providers or not trouble.down:
            continue
        if end is None:
            text = f"{NAMES[channel]} has not worked since {since}, so nobody is asked that way."
            found.append(Alert(key, f"{text} {trouble.fault}"))
        elif end - trouble.since > _WORTH_A_WORD and now < end + _HOUR:
            text = f"{NAMES[channel]} did not work from {since} to {end.astimezone(zone):%H:%M}."
            found.append(Alert(key, f"{text} It works again.", is_urgent=False))
    limit = settings.max_messages_per_day
    if settings.providers and outbox.left_today(connection, limit, zone) == 0:
        text = (
            f"Today's limit of {limit:,} messages is reached, so no offers go out until tomorrow."
        )
        key = f"limit {now.astimezone(zone).date()}"
        found.append(Alert(key, f"{text} Phone people, or raise GLEANER_MAX_MESSAGES_PER_DAY."))
    return found


def of_replies(connection: Connection) -> list[Alert]:
    """One an hour for each number at most, and none for a stranger's: each costs a message."""
    replies = [r for r in inbox.waiting(connection) if r.volunteer is not None]
    people = volunteers.by_number(connection, {reply.volunteer or 0 for reply in replies})
    found = {}
    for reply in replies:
        person, key = (
            people[reply.volunteer or 0],
            f"reply {reply.volunteer} {reply.received_at:%F %H}",
        )
        name, words = person.name or person.volunteer_id, printable(reply.text, 160)
        text = f'{name} wrote "{words}". {reply.note}' if words else f"{name} {reply.note}"
        key += "" if words else f" {reply.number}"
        found[key] = Alert(key, text, (person,), is_urgent=not words)
    return list(found.values())


def in_words(settings: Settings, alert: Alert, pickup: Pickup | None) -> str:
    def person(v: Volunteer) -> str:
        number = f" {contacts.dialled(v.phone, settings.country)}" if v.phone else ""
        return f"{printable(v.name or v.volunteer_id or 'someone erased', 40)}{number}"

    whom = f" Phone {', '.join(map(person, alert.phone))}." if alert.phone else ""
    return (f"{pickup}. " if pickup else "") + alert.text + whom
