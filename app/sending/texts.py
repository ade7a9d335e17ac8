"""Texts that come in. Gleaner acts only on a bare answer that can mean one thing."""

import re
from datetime import timedelta

from sqlalchemy import select

from app import clock
from app.fields import printable
from app.record import inbox, outbox, providers, volunteers
from app.record.describing import version
from app.record.inbox import Reply
from app.record.outbox import Message, column
from app.record.volunteers import Volunteer
from app.rescues import cover
from app.sending import cases, fates
from app.sending.answering import Answering
from app.sending.cases import Case
from app.settings import Settings
from app.state.state import State
from app.storage import tables
from app.storage.database import Write

# The first two are Twilio's own words, on which it acts whatever Gleaner does.
_STOP = {"stop", "stopall", "unsubscribe", "cancel", "end", "quit", "optout", "revoke"}
_START = {"start", "yes", "unstop"}
_YES, _NO = {"yes", "y", "yesplease"}, {"no", "n", "nothanks", "nosorry", "sorryno"}
_LATE_REPLY = timedelta(hours=3)  # a reply may still be about a pickup that ended this long ago
_LOOKS_BACK = timedelta(days=14)
_MOST_A_DAY = 30  # from one number; beyond that only a stop counts
_LONGEST = 1_600
_USE_THE_LINK = "To answer, please use the link in the message. A coordinator will read your text."


def hear(
    write: Write,
    settings: Settings,
    state: State,
    provider_id: str,
    phone: str,
    text: str,
    opt_out_type: str,
) -> str | None:
    """Returns any reply. Two machines could answer each other for ever, so it gives one an hour."""
    connection, now = write.connection, clock.now()
    if inbox.has(connection, provider_id):
        return None
    sharing = select(tables.volunteers.c.number).where(tables.volunteers.c.phone == phone)
    people = volunteers.by_number(connection, connection.scalars(sharing).all())
    word = re.sub(r"[\s.,!]", "", text).casefold()  # "yes?" and "no 👍" are not bare
    is_blocked = any(block.stopped for block in providers.blocks(connection, phone))
    is_first = not inbox.count_from(connection, phone, timedelta(hours=1), only_noted=True)
    note, reply = None, None
    if word in _STOP or opt_out_type == "STOP":
        note = _stop(write, settings, state, phone, people)
    elif inbox.count_from(connection, phone, timedelta(1)) >= _MOST_A_DAY:
        return None
    elif is_blocked and (word in _START or opt_out_type == "START"):
        providers.unblock(write, phone, stopped_too=True)
        note = "They had replied STOP. If they want texts again, record that on their page."
    elif word in _YES | _NO and (meant := _only_offer(write, phone, people)):
        case, person = meant
        answering = Answering(write, settings, state, case.rescue, person)
        if word in _NO:
            answering.no()
        elif answering.yes() not in (None, "covered"):
            note, reply = (
                "They could not be given the pickup.",
                "Sorry, that pickup is not open to you now.",
            )
    else:
        note = "Gleaner did nothing with it."
        reply = _USE_THE_LINK if word in _YES | _NO and people and not is_blocked else None
    who = min(people, default=None)
    note = note and note + " Others share that number." * (len(people) > 1)
    said = Reply(
        printable(text.strip() or "(no words)", _LONGEST),
        note or "",
        phone,
        who,
        provider_id,
        note is None,
        now,
    )
    inbox.add(write, said)
    hours = (settings.quiet(person.quiet_hours) for person in people.values())
    is_awake = not any(h.holds(now) for h in hours) and not any(v.stopped for v in people.values())
    return reply if is_first and is_awake else None


def _stop(
    write: Write, settings: Settings, state: State, phone: str, people: dict[int, Volunteer]
) -> str | None:
    """CANCEL is a stop too, though whoever sent it may have meant their pickup."""
    holders = [v for v in people if cover.holds_any(state, v)]
    for offer in _sent_to(write, phone)[-1:]:
        if (
            (person := people.get(offer.volunteer or 0))
            and not holders
            and person.contact_by == "sms"
        ):
            for case in cases.by_number(write.connection, [offer.rescue or 0]):
                Answering(write, settings, state, case.rescue, person).react("muted")
    fates.stop(write, phone)
    return (
        "That stops all texts, but they still hold a pickup. Ask whether they are coming."
        if holders
        else None
    )


def _sent_to(write: Write, phone: str) -> list[Message]:
    recent = column.address == phone, column.sent_at > clock.now() - _LOOKS_BACK
    about = column.rescue.is_not(None), column.volunteer.is_not(None), column.status != "failed"
    return outbox.where(write.connection, *recent, *about)


def _only_offer(
    write: Write, phone: str, people: dict[int, Volunteer]
) -> tuple[Case, Volunteer] | None:
    """The last message to that number, if it is an offer and no other awaits an answer."""
    sent = _sent_to(write, phone)
    found = {
        c.story.number: c for c in cases.by_number(write.connection, {m.rescue or 0 for m in sent})
    }

    def is_open_question(message: Message) -> bool:
        is_question = message.kind == "offer" or message.about == "free"
        if (case := found.get(message.rescue or 0)) is None:  # it was withdrawn
            return is_question and clock.now() < message.created_at + timedelta(1)
        late = case.willing if message.kind == "offer" else ()
        answered = (*case.standing.claimers, *case.standing.refusers, *late)
        is_recent = clock.now() < case.details.ends_at + _LATE_REPLY
        return is_question and is_recent and message.volunteer not in answered

    asked = {(m.rescue, m.volunteer) for m in sent if is_open_question(m)}
    if len(asked) != 1 or not is_open_question(last := sent[-1]) or last.volunteer not in people:
        return None
    case = found.get(last.rescue or 0)
    return (case, people[last.volunteer]) if case and last.about == version(case.details) else None
