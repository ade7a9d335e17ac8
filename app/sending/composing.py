"""The last look at a message before it goes: whether it still should, and what it says."""

import json
from datetime import datetime, timedelta
from typing import NamedTuple

from app import clock
from app.record import answers, links, outbox, providers, volunteers
from app.record.answers import Pick
from app.record.describing import Pickup
from app.record.outbox import Message
from app.record.volunteers import Volunteer
from app.rescues import views
from app.rescues.eligible import newly_barred
from app.sending import alerts, asking, cases, notices, sms, wording
from app.sending.cases import Case
from app.sending.channels.letters import Letter
from app.settings import Settings
from app.state.state import State
from app.storage.database import Write

_PATIENCE = timedelta(minutes=15)  # an offer that has waited longer is decided afresh
_MORNING = timedelta(hours=4)  # after the quiet hours; a pickup that ends by then cannot wait
_ALERT_SECONDS = 3600
_LONGEST_ALERT = 3 * sms.ROOM
_QUIET = "It would have come in quiet hours."


class Withheld(NamedTuple):
    reason: str
    until: datetime | None = None  # None: for good
    needs_a_call: bool = True  # a driver who is not told would go in vain


def why_not(
    settings: Settings, state: State, write: Write, message: Message, case: Case | None
) -> Withheld | None:
    """For a message to a volunteer. `case` is None where the rescue was withdrawn."""
    connection, now, who = write.connection, clock.now(), message.volunteer or 0
    person = volunteers.by_number(connection, [who])[who]
    if message.channel != "webhook":
        if "webhook" in settings.offer_channels:
            return Withheld("Your app tells its own drivers.", needs_a_call=False)
        if case is None and now > datetime.fromisoformat(message.about or ""):
            return Withheld("It was no longer true.", needs_a_call=False)
        if reason := providers.why_unreachable(connection, settings, person):
            return Withheld(reason)
        if person.contact_by != message.channel:
            return Withheld("They now want to be asked in another way.")
    quiet = settings.quiet(person.quiet_hours)
    is_at_limit = (
        outbox.left_today(connection, settings.max_messages_per_day, settings.timezone) == 0
    )
    if case and message.kind == "offer":
        reason = _why_no_offer(settings, state, write, message, case)
        reason = reason or _QUIET * quiet.holds(now) or "The day's limit was reached." * is_at_limit
        return Withheld(reason) if reason else None
    owed = (notice[:3] for notice in notices.owed(settings, case, now)) if case else ()
    if case and (who, message.kind, message.about or "") not in owed:
        return Withheld("It was no longer true.")
    if quiet.holds(now):
        is_close = (
            not case and datetime.fromisoformat(message.about or "") < quiet.over(now) + _MORNING
        )
        return Withheld("It waits for the quiet hours to end.", quiet.over(now), is_close)
    if is_at_limit and not notices.is_vital(message.kind, message.about):
        return Withheld("The day's limit was reached.", now + timedelta(minutes=10))
    if message.about == "free" and case and not _may_be_asked(settings, state, case, who, slots=1):
        return Withheld("They cannot take it just now.", now + timedelta(minutes=10))
    return None


def _why_no_offer(
    settings: Settings, state: State, write: Write, offer: Message, case: Case
) -> str | None:
    standing, now = case.standing, clock.now()
    if not asking.is_wanted(case):
        return "It no longer needed a driver from Gleaner."
    if offer.wave in standing.outdated:
        return "The pickup had moved."
    if offer.volunteer in (*standing.claimers, *standing.refusers):
        return "They had already answered."
    if not _may_be_asked(settings, state, case, offer.volunteer or 0, slots=0):
        return "They could no longer be asked."
    # In a long outage it waits longer, or deciding afresh would use up the rescue's waves.
    trouble = providers.troubles(write.connection).get(offer.channel)
    outage = now - trouble.since if trouble and trouble.is_current else timedelta()
    if now - offer.created_at > max(_PATIENCE, outage / 4) and not offer.provider_id:
        return "It could not be sent in time."
    if offer.channel not in providers.usable(write.connection, settings, case.story.number):
        return "Its provider was down."
    return None


def _may_be_asked(settings: Settings, state: State, case: Case, who: int, slots: int) -> bool:
    """`slots` is how many of today's it needs. An offer has had its own since its wave."""
    now, directory, tags = clock.now(), state.directory, case.details.required_tags
    if newly_barred(settings, state, case.standing, now)[who] or (
        tags and not directory.tagged(tags)[who]
    ):
        return False
    caps, counts = directory.caps(), state.daily_counts
    return (
        not slots or caps is None or counts.on(counts.day_of(now), len(directory))[who] < caps[who]
    )


def to_volunteer(settings: Settings, write: Write, message: Message, case: Case | None) -> Letter:
    now, who = clock.now(), message.volunteer or 0
    person: Volunteer = volunteers.by_number(write.connection, [who])[who]
    if case:
        link = f"{settings.public_url}/r/{links.make(write, case.story.number, who)}"
        pickup, end = (
            Pickup.of(write.connection, settings.timezone, case.details),
            case.details.matters_until,
        )
        away = wording.distance(settings, person, case.details) if message.kind == "offer" else None
        words = wording.worded(settings, message.kind, message.about, person, pickup, link, away)
    else:
        link, end = None, datetime.fromisoformat(message.about or "")
        pickup = Pickup(*json.loads(message.text or ""))
        words = wording.worded(settings, message.kind, "cancelled", person, pickup, None)
    stale_at = min(end, settings.quiet(person.quiet_hours).next_start(now))
    stale_at = min(stale_at, now + _PATIENCE) if message.kind == "offer" else stale_at
    text = words.email if message.channel == "email" else words.text
    return Letter(
        person.address or "",
        words.subject,
        text,
        _id(message),
        (stale_at - now).total_seconds(),
        link,
    )


def to_app(state: State, write: Write, offers: list[Message], case: Case) -> Letter:
    """The wave's answer, less those who may no longer be asked. An own rule has no figures."""
    [answer] = (
        a for a in answers.of(write.connection, case.story) if a.wave.number == offers[0].wave
    )
    picks = {pick.volunteer: pick for pick in answer.picks if answer.wave.mode == "live"}
    people = [offer.volunteer or 0 for offer in offers]
    listed = [picks.get(v) or Pick(v, 0, 0, 0, 0, ["your own rule"]) for v in people]
    data = views.recommendation(answer, case.story.rescue_id, state.directory.ids)
    data.volunteers, data.mode = views.choices(listed, state.directory.ids), "live"
    event = {"type": "wave.created", "timestamp": clock.iso(answer.wave.created_at)}
    body = json.dumps(event | {"data": data.model_dump(mode="json", exclude_unset=True)})
    return Letter("", "", body, answer.recommendation_id, 0)


def to_coordinator(
    settings: Settings, state: State, write: Write, message: Message
) -> Letter | Withheld:
    connection, pickup = write.connection, None
    if message.rescue is None:
        found = alerts.in_general(settings, connection) + alerts.of_replies(connection)
    else:
        [case] = cases.by_number(connection, [message.rescue])
        found = alerts.about(settings, state, connection, case)
        pickup = Pickup.of(connection, settings.timezone, case.details)
    if (alert := next((each for each in found if each.key == message.about), None)) is None:
        return Withheld("It was no longer true.")
    if not alert.is_urgent and settings.quiet().holds(clock.now()):
        return Withheld("It waits for the quiet hours to end.", settings.quiet().over(clock.now()))
    words, page = alerts.in_words(settings, alert, pickup), f"{settings.public_url}/dashboard"
    text = f"{words}\n\n{page}\n"
    if message.channel == "sms":
        text = f"Gleaner: {sms.shortened(sms.plain(words), _LONGEST_ALERT)} {page}"
    subject = f"Gleaner needs you: {pickup or alert.text.partition('. ')[0]}"
    return Letter(message.address or "", subject, text, _id(message), _ALERT_SECONDS)


def a_test(settings: Settings, message: Message) -> Letter:
    text = f"{sms.plain(settings.charity_name)}: this is a test from Gleaner. Sending works."
    if message.channel == "webhook":
        text = json.dumps({"type": "test", "timestamp": clock.iso(message.created_at), "data": {}})
    return Letter(message.address or "", "A test from Gleaner", text, _id(message), _ALERT_SECONDS)


def _id(message: Message) -> str:
    return f"gleaner.{message.created_at.timestamp():.6f}.{message.number}"
