"""Who was asked about a rescue, what became of it, and a ready message where none was sent."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple
from urllib.parse import quote

from sqlalchemy import Connection

from app import clock
from app.errors import Unavailable
from app.record import links, providers, volunteers
from app.record.describing import Pickup
from app.record.outbox import Kind, Message
from app.record.standing import union
from app.record.volunteers import Volunteer
from app.sending import wording
from app.sending.cases import Case
from app.service import Service
from app.settings import Settings
from app.storage.database import OUTAGES

_MOST = 50


class Ready(NamedTuple):
    """For the coordinator to send from her own phone."""

    text: str
    href: str | None  # None: they have not agreed to a way of being asked
    token: str


@dataclass(frozen=True)
class Asked:
    person: Volunteer
    offer: Message | None  # the latest that Gleaner sent
    answer: str | None
    has_complained: bool
    ready: Ready | None


@dataclass(frozen=True)
class Hand:
    """What ready messages are made with."""

    settings: Settings
    base: str  # of the links
    salt: str


def everyone(
    connection: Connection, hand: Hand, case: Case, to_notify: Iterable[int]
) -> list[Asked]:
    """Drivers first, and then the most recently asked. Nobody who was erased."""
    standing, offers = case.standing, {m.volunteer or 0: m for m in case.offers}
    waves = (wave.notified or () for wave in reversed(standing.reach))
    numbers = union([standing.claimers, *waves, reversed(offers), standing.refusers])[:_MOST]
    people, found = volunteers.by_number(connection, numbers), []
    answers = {
        **dict.fromkeys(case.willing, "Said yes too late"),
        **dict.fromkeys(standing.refusers, "Said no"),
        **dict.fromkeys(set(standing.dropped) - set(standing.lapsed), "Dropped out"),
        **dict.fromkeys(standing.claimers, "Driving"),
    }
    is_ahead = clock.now() < case.details.ends_at or case.details.window is None
    is_sent = case.details.dispatch and hand.settings.providers
    by_hand: dict[int, Kind] = {v: "offer" for v in to_notify if v not in offers}
    by_hand |= dict.fromkeys(() if is_sent or standing.is_done else standing.claimers, "thanks")
    for person in (people[number] for number in numbers if people[number].volunteer_id):
        kind = by_hand.get(person.number) if is_ahead else None
        ready = _ready(connection, hand, case, person, kind) if kind else None
        has_complained = (person.number, "complained") in standing.reactions
        found.append(
            Asked(
                person, offers.get(person.number), answers.get(person.number), has_complained, ready
            )
        )
    return found


def _ready(
    connection: Connection, hand: Hand, case: Case, person: Volunteer, kind: Kind
) -> Ready | None:
    settings, details = hand.settings, case.details
    blocks = providers.blocks(connection, person.address or person.phone or "")
    is_stopped = person.stopped or any(block.stopped for block in blocks)
    if is_stopped or settings.quiet(person.quiet_hours).holds(clock.now()):
        return None
    token = links.to_show(case.story.number, person, hand.salt)
    pickup, link = Pickup.of(connection, settings.timezone, details), f"{hand.base}/r/{token}"
    away = wording.distance(settings, person, details) if kind == "offer" else None
    words, href = (
        wording.worded(settings, kind, None, person, pickup, link, away, by_hand=True),
        None,
    )
    if person.contact_by == "sms":  # iPhones read &body, and Androids ?body
        href = f"sms:{person.phone}?&body={quote(words.text, safe='')}"
    elif person.contact_by == "email":
        subject, body = (
            quote(t.replace("\n", "\r\n"), safe="") for t in (words.subject, words.email)
        )
        href = f"mailto:{quote(person.email or '', safe='@')}?subject={subject}&body={body}"
    return Ready(words.text, href, token)


def keep_links(
    service: Service, connection: Connection, shown: Iterable[tuple[int, Asked]]
) -> None:
    """Takes each with its rescue's number. With a full disk the page still shows."""
    tokens = {a.ready.token: (rescue, a.person.number) for rescue, a in shown if a.ready}
    if new := links.unknown(connection, tokens):
        with suppress(Unavailable, *OUTAGES), service.database.transaction() as writing:
            links.keep(writing, {token: tokens[token] for token in new})
