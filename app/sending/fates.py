"""Records what became of a message, and what that says of its reader and of its provider."""

import json
from datetime import timedelta

from sqlalchemy import select

from app import clock
from app.record import appending, inbox, outbox, providers, stories, volunteers
from app.record.appending import Folded
from app.record.describing import Pickup
from app.record.inbox import Reply
from app.record.outbox import Message, column
from app.record.rescue import Event
from app.sending.channels.letters import Fate
from app.sending.channels.twilio import STOPPED, refusal
from app.sending.composing import Withheld
from app.storage import tables
from app.storage.database import Write
from app.volunteers.upsert import amend

_LONGEST_WAIT = 15  # seconds between attempts, during an outage
_MOST_ATTEMPTS = 8  # where the set-up, or one mailbox, is to blame
_CLOSE = timedelta(
    minutes=10
)  # a success this soon after a refusal shows that the set-up was sound


def withhold(write: Write, message: Message, why: Withheld) -> None:
    if message.text and why.needs_a_call and why.reason != message.fault:
        _ask_for_a_call(write, message)
    if why.until:
        outbox.update(write, message, due_at=why.until, fault=why.reason)
    else:  # a webhook that got no answer may have arrived
        status = "unknown" if message.provider_id else "dropped"
        _take_back(write, outbox.update(write, message, status=status, fault=why.reason))


def settle(write: Write, message: Message, fate: Fate) -> None:
    status, blame, fault, provider_id = fate
    wait, is_last = (
        min(2 ** (message.attempts - 1), _LONGEST_WAIT),
        message.attempts >= _MOST_ATTEMPTS,
    )
    if status == "pending" and (message.kind == "test" or (blame == "message" and is_last)):
        status = "failed"
    elif (
        status == "failed"
        and blame == "setup"
        and message.kind not in ("offer", "test")
        and not is_last
    ):
        status, wait = "pending", 15 * 2**message.attempts  # a new wave replaces only an offer
    has_gone = status in ("sent", "delivered", "unknown") or message.status == "sent"
    message = outbox.update(
        write,
        message,
        status=status,
        blame=blame,
        fault=fault,
        provider_id=None
        if status == "pending" and message.channel == "sms"
        else provider_id or message.provider_id,
        due_at=clock.now() + timedelta(seconds=wait * (status == "pending")),
        sent_at=message.sent_at if has_gone else None,
    )
    if message.text and (
        status in ("failed", "unknown") or (status, message.attempts) == ("pending", _MOST_ATTEMPTS)
    ):
        _ask_for_a_call(write, message)
    _learn(write, message, fate)
    _take_back(write, message)


def hear_status(write: Write, provider_id: str, to: str, status: str, code: str) -> None:
    """Twilio's callback. It may come late, twice, out of order, or before the call has returned."""
    found = outbox.where(write.connection, column.provider_id == provider_id)
    if not found:
        unanswered = column.status.in_(("sending", "unknown")), column.provider_id.is_(None)
        found = outbox.where(write.connection, column.address == to, *unanswered)
    if len(found) != 1 or found[0].status in ("delivered", "failed"):
        return
    if status in ("failed", "undelivered"):
        settle(write, found[0], refusal(code, "", "message")._replace(provider_id=provider_id))
    elif status in ("delivered", "read"):
        settle(write, found[0], Fate("delivered", provider_id=provider_id))
    elif found[0].status != "sent":
        settle(write, found[0], Fate("sent", provider_id=provider_id))


def stop(write: Write, phone: str) -> None:
    """A STOP belongs to the number, and so to everyone who is reached at it."""
    providers.block(write, phone, STOPPED, stopped=True)
    people = tables.volunteers.c
    reached = select(people.number).where(people.phone == phone, people.contact_by == "sms")
    for person in volunteers.by_number(
        write.connection, write.connection.scalars(reached).all()
    ).values():
        amend(write, person.volunteer_id or "", {"contact_by": None}, "their STOP")


def _ask_for_a_call(write: Write, message: Message) -> None:
    """A withdrawn rescue is gone from Today, so no alert about it could show there."""
    note = f"could not be told not to go to {Pickup(*json.loads(message.text or ''))}."
    inbox.add(write, Reply("", note, None, message.volunteer, None, False, clock.now()))


def _learn(write: Write, message: Message, fate: Fate) -> None:
    channel, address, fault = message.channel, message.address or "", fate.fault or ""
    if fate.status in ("sent", "delivered"):
        providers.succeed(write, channel)
        refused = _refused_before(write, message)
        if len({m.address for m in refused}) == 1 and refused[0].address != address:
            providers.block(write, refused[0].address or "", refused[0].fault or "", stopped=False)
    elif fate.blame == "stop":
        stop(write, address)
    elif fate.blame == "address" and message.volunteer is not None:
        providers.block(write, address, fault, stopped=False)
    elif fate.blame == "unsure":
        if {m.address for m in _refused_before(write, message)} - {address}:
            providers.fail(write, channel, fault, lasting=True)
    elif fate.blame == "setup" or (fate.status in ("pending", "unknown") and fate.blame):
        providers.fail(write, channel, fault, lasting=fate.blame == "setup")


def _refused_before(write: Write, message: Message) -> list[Message]:
    """The run of refusals, of unsure blame, that came just before it on its channel."""
    settled = (
        column.status.in_(("sent", "delivered", "failed")),
        column.due_at > clock.now() - _CLOSE,
    )
    others = outbox.where(
        write.connection,
        *settled,
        column.channel == message.channel,
        column.number != message.number,
    )
    last_sent = max((m.due_at for m in others if m.status != "failed"), default=None)
    return [
        m
        for m in others
        if m.blame == "unsure"
        and m.volunteer is not None
        and (not last_sent or m.due_at > last_sent)
    ]


def _take_back(write: Write, message: Message) -> None:
    """An offer that never arrived is no notification: counted as one, it would teach silence."""
    if message.rescue is None or message.status not in (*outbox.UNSENT, "unknown"):
        return
    if (story := next(stories.by_number(write.connection, [message.rescue]), None)) is None:
        return
    rescue = Folded.of(story)
    theirs = (w.notified for w in rescue.standing.reach if w.wave == message.wave)
    notified = next(theirs, None) or ()
    if message.status == "unknown" or message.volunteer not in notified:
        appending.save(write, [(rescue, rescue)])  # so that the dispatcher looks at it again
    else:
        others = tuple(v for v in notified if v != message.volunteer)
        event = Event("feedback", write.revision, clock.now(), wave=message.wave, notified=others)
        appending.append(write, rescue, event)
