"""Takes messages from the outbox to their provider.

Each is marked `sending` before the call. If its sender dies, its fate is `unknown`, and it is never
sent again: a provider cannot tell a repeat. A webhook's id lets the app do so, so that is resent.
"""

import logging
from collections.abc import Collection
from datetime import timedelta

from app import clock
from app.contacts import Channel
from app.record import outbox
from app.record.describing import version
from app.record.outbox import Message, column
from app.sending import cases, composing, fates
from app.sending.channels.letters import Fate, Letter
from app.sending.channels.transports import transports
from app.sending.composing import Withheld
from app.service import Service
from app.state.state import State
from app.storage.database import OUTAGES, Write

_LONGEST_CALL = timedelta(minutes=3)  # every step of it timing out
_log = logging.getLogger("gleaner")


class Courier:
    def __init__(self, service: Service, name: str) -> None:
        self._service, self._settings, self._name = service, service.settings, name
        self._transports = transports(service.settings)
        self._is_closed = False

    def close(self) -> None:
        """It takes nothing more from the outbox."""
        self._is_closed = True

    def deliver(self, channel: Channel) -> bool:
        """The next message that is due. False if there was none."""
        service = self._service
        with service.database.read() as connection:
            if self._is_closed or outbox.next_due(connection, channel) is None:
                return False
        with service.writing() as (state, write):
            if (first := outbox.next_due(write.connection, channel)) is None:
                return False
            try:
                taken = self._take(write, state, first)
            except OUTAGES:
                raise
            except Exception:  # one message must not block the outbox
                _log.exception("a message could not be made")
                fates.settle(
                    write, first, Fate("failed", "message", "Gleaner has a fault. See its log.")
                )
                taken = None
        if taken:
            self._send(*taken)
        return True

    def test(self, channel: Channel, address: str | None) -> None:
        """It is sent at once, by this process. The outbox says how it went."""
        with self._service.database.write() as write:
            [message] = outbox.queue(write, [Message("test", channel, address=address)])
            message = self._in_hand(write, message, sender=None)
        self._send([message], composing.a_test(self._settings, message))

    def give_up_on(self, living: Collection[str]) -> None:
        """Settles what was in the hands of workers that have died."""
        is_lost = (column.status == "sending") & (
            column.sender.not_in(living) | (column.due_at < clock.now())
        )
        with self._service.database.read() as connection:
            if not outbox.where(connection, is_lost):
                return
        with self._service.database.write() as write:
            for message in outbox.where(write.connection, is_lost):
                status: outbox.Status = "pending" if message.channel == "webhook" else "unknown"
                fates.settle(
                    write,
                    message,
                    Fate(
                        status,
                        None,
                        "Gleaner stopped while sending it.",
                        "lost" if status == "pending" else None,
                    ),
                )

    def _take(
        self, write: Write, state: State, first: Message
    ) -> tuple[list[Message], Letter] | None:
        settings = self._settings
        if first.channel not in self._transports:
            fates.withhold(write, first, Withheld("Its provider is no longer set up."))
            return None
        if first.volunteer is None:
            letter = composing.to_coordinator(settings, state, write, first)
            if isinstance(letter, Withheld):
                fates.withhold(write, first, letter)
                return None
            return [self._in_hand(write, first, sender=self._name)], letter
        case = (
            None if first.rescue is None else cases.by_number(write.connection, [first.rescue])[0]
        )
        together, going = [first], []
        if case and first.channel == "webhook":  # one call carries the whole wave
            together = [m for m in case.offers if (m.wave, m.status) == (first.wave, "pending")]
        for message in together:
            if withheld := composing.why_not(settings, state, write, message, case):
                fates.withhold(write, message, withheld)
            else:
                going.append(message)
        if not going:
            return None
        if case and first.channel == "webhook":
            letter = composing.to_app(state, write, going, case)
        else:
            letter = composing.to_volunteer(settings, write, first, case)
        about = version(case.details) if case and first.kind == "offer" else first.about
        values = {"sender": self._name, "address": letter.to or None, "about": about}
        return [self._in_hand(write, message, **values) for message in going], letter

    def _in_hand(self, write: Write, message: Message, **values: str | None) -> Message:
        now, attempts = clock.now(), message.attempts + 1
        times = {"sent_at": now, "due_at": now + _LONGEST_CALL}
        return outbox.update(write, message, status="sending", attempts=attempts, **times, **values)

    def _send(self, messages: list[Message], letter: Letter) -> None:
        try:
            fate = self._transports[messages[0].channel].send(letter)
        except Exception:
            _log.exception("a channel failed")
            fate = Fate("unknown", "message", "Gleaner has a fault. See its log.")
        with self._service.database.write() as write:
            for taken in messages:
                # A callback, an erasure or a withdrawal may have come first.
                same = column.number == taken.number, column.revision == taken.revision
                for message in outbox.where(
                    write.connection, *same, column.status.in_(("sending", "unknown"))
                ):
                    fates.settle(write, message, fate)
