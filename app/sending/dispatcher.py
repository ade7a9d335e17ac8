"""The dispatcher: asks for each wave when it is due, and queues what people must be told.

It keeps nothing but when to look at each rescue again. So any number can run, and any may die.
"""

import logging
import threading
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

from sqlalchemy import Connection, select

from app import clock, contacts
from app.errors import Conflict, Unavailable
from app.record import appending, ledger, outbox, providers, volunteers
from app.record.outbox import Message
from app.record.rescue import Event
from app.rescues.recommend import recommend_together
from app.rescues.requests import RescueRequest
from app.sending import alerts, asking, cases, holding, notices
from app.sending.alerts import Alert
from app.sending.cases import Case
from app.service import Service
from app.settings import Settings
from app.state.state import State
from app.storage.database import OUTAGES
from app.storage.tables import rescues

_TOGETHER = 20  # rescues in a round, so that a backlog does not hold up the outbox
_GRACE = timedelta(hours=1)  # after its end, for a claim made by phone to be recorded
_SHORTLY, _USUALLY, _SELDOM = (timedelta(seconds=s) for s in (1, 30, 600))  # between looks
_log = logging.getLogger("gleaner")


@dataclass
class _Chores:
    look_at: datetime
    messages: list[Message]
    wave: RescueRequest | None = None
    has_run_out: bool = False


class Dispatcher:
    def __init__(self, service: Service) -> None:
        self._service, self._settings = service, service.settings
        self._looks: dict[int, datetime] = {}  # by rescue
        self._seen = ledger.Ledger()
        self._lock = threading.Lock()

    def due(self) -> list[int]:
        """The rescues to attend to: those that have changed, or whose time has come."""
        now = clock.now()
        with self._lock, self._service.database.read() as connection:
            stored, seen = ledger.read(connection), self._seen
            if stored.revision != seen.revision:
                wanted = select(rescues.c.number).where(
                    rescues.c.dispatch_until > now - timedelta(7)
                )
                if stored.roster_revision == seen.roster_revision:
                    wanted = wanted.where(rescues.c.revision > seen.revision)
                wanted = wanted.where(~holding.is_held(stored))
                self._looks |= dict.fromkeys(connection.scalars(wanted), now)
            self._seen = stored
            return sorted(number for number, at in self._looks.items() if at <= now)[:_TOGETHER]

    def attend(self, numbers: Sequence[int]) -> None:
        service = self._service
        with service.state.for_deciding() as (state, connection):
            found = {
                c.story.number: self._chores(state, connection, c)
                for c in cases.by_number(connection, numbers)
            }
        if to_write := [
            n for n, chores in found.items() if chores and (chores.messages or chores.has_run_out)
        ]:
            self._write(to_write)
        self._ask([chores.wave for chores in found.values() if chores and chores.wave])
        with self._lock:
            for number in numbers:
                if chores := found.get(number):
                    self._looks[number] = chores.look_at
                else:
                    self._looks.pop(number, None)

    def raise_alarms(self) -> None:
        """Those that belong to no one rescue."""

        def new(connection: Connection) -> list[Message]:
            found = alerts.in_general(self._settings, connection) + alerts.of_replies(connection)
            return [*_alarms(self._settings, connection, found, None)]

        with self._service.database.read() as connection:
            if not (self._settings.alert_to and new(connection)):
                return
        with self._service.database.write() as write:
            outbox.queue(write, new(write.connection))

    def _write(self, numbers: list[int]) -> None:
        """It looks again under the ledger's lock, since another dispatcher may have been first."""
        with self._service.writing() as (state, write):
            for case in cases.by_number(write.connection, numbers):
                if chores := self._chores(state, write.connection, case):
                    outbox.queue(write, chores.messages)
                    if chores.has_run_out:
                        lost = Event(
                            "feedback",
                            write.revision,
                            clock.now(),
                            outcome="unclaimed",
                            outcome_implied=True,
                        )
                        appending.append(write, case.rescue, lost)

    def _ask(self, waves: list[RescueRequest]) -> None:
        try:
            if waves:
                recommend_together(self._service, waves)
        except (*OUTAGES, Unavailable):
            raise
        except Exception as error:  # one rescue must not hold up the others
            if waves[1:]:
                for wave in waves:
                    self._ask([wave])
            elif not isinstance(error, Conflict):  # which only means that it was just claimed
                _log.exception("a wave failed")

    def _chores(self, state: State, connection: Connection, case: Case) -> _Chores | None:
        """None once there is nothing more to look for."""
        try:
            return _chores(self._settings, state, connection, case)
        except OUTAGES:
            raise
        except Exception:
            _log.exception("a rescue could not be attended to")
            return _Chores(clock.now() + _USUALLY, [])


def _chores(settings: Settings, state: State, connection: Connection, case: Case) -> _Chores | None:
    now, standing, details = clock.now(), case.standing, case.details
    if not details.dispatch:
        return None
    if now > details.matters_until:
        if standing.outcome or standing.claims or not details.pickup_end or _was_reopened(case):
            return None
        return _Chores(details.ends_at + _GRACE, [], has_run_out=now >= details.ends_at + _GRACE)
    found = alerts.about(settings, state, connection, case)
    messages = [*_alarms(settings, connection, found, case.story.number)]
    times = [details.matters_until + _SHORTLY, alerts.phone_at(settings, details), now + _SELDOM]
    for notice in notices.owed(settings, case, now):
        if notice.due_at and notice.due_at > now:
            times.append(notice.due_at)
        elif message := _unless_queued(settings, connection, case, notice):
            messages.append(message)
    wave, due_at = None, asking.due_at(settings, state, case)
    if due_at and due_at <= clock.now():
        hindrance = asking.hindrance(settings, state, connection, case)
        if hindrance is None:
            wave = asking.next_question(settings, state, connection, case).request
        due_at = now + (_SHORTLY if hindrance in (None, "outbox", "provider") else _USUALLY)
        due_at = settings.quiet().over(now) if hindrance == "quiet" else due_at
    if case.messages and now < details.ends_at < now + timedelta(
        1
    ):  # another pickup may take someone
        times.append(now + _USUALLY)
    return _Chores(min(at for at in (*times, due_at) if at and at > now), messages, wave)


def _was_reopened(case: Case) -> bool:
    """Since it ended. The coordinator knows something, so it is hers to close."""
    return any(
        e.outcome == "open" and e.received_at > case.details.ends_at for e in case.story.reports
    )


def _unless_queued(
    settings: Settings, connection: Connection, case: Case, notice: notices.Notice
) -> Message | None:
    who, kind, about, _ = notice
    waiting = ((m.volunteer, m.kind, m.about) for m in case.messages if m.status == "pending")
    if (who, kind, about) in waiting or "webhook" in settings.offer_channels:
        return None
    person = volunteers.by_number(connection, [who])[who]
    if person.contact_by is None or providers.why_unreachable(connection, settings, person):
        return None
    return Message(kind, person.contact_by, case.story.number, volunteer=who, about=about)


def _alarms(
    settings: Settings, connection: Connection, found: list[Alert], rescue: int | None
) -> Iterator[Message]:
    for alert in found:
        earlier = outbox.where(connection, outbox.column.about == alert.key)
        told = {message.address for message in earlier if message.status != "dropped"}
        for address in filter(None, settings.alert_to.split(",")):
            if address not in told and (way := contacts.channel_of(address)) in settings.providers:
                yield Message("alert", way, rescue, about=alert.key, address=address)
