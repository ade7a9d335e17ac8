"""Withdraws rescues, and tells the drivers of those that Gleaner dispatches.

Their messages and links stay: a late reply must not be taken for another rescue's, and a link
must still be able to stop messages.
"""

import json
from collections import defaultdict
from collections.abc import Iterable
from zoneinfo import ZoneInfo

from app import clock
from app.record import appending, outbox, volunteers
from app.record.appending import Folded
from app.record.describing import Pickup
from app.record.outbox import Message
from app.record.standing import Details
from app.storage.database import Write


def withdraw(write: Write, zone: ZoneInfo, rescues: Iterable[Folded]) -> None:
    """A driver gets one message, however many of a route's dates they held."""
    held: dict[int, list[Details]] = defaultdict(list)
    for rescue in rescues:
        details = rescue.standing.details
        sent = outbox.where(write.connection, outbox.column.rescue == rescue.story.number)
        if details.dispatch and details.matters_until > clock.now() and not rescue.standing.is_done:
            for driver in _expecting(rescue, sent):
                held[driver].append(details)
        for message in (message for message in sent if message.status == "pending"):
            outbox.update(write, message, status="dropped", fault="Its rescue was withdrawn.")
        appending.withdraw(write, rescue.story)
    for person in volunteers.by_number(write.connection, held).values():
        first, *later = sorted(held[person.number], key=lambda details: details.ends_at)
        pickup = Pickup.of(write.connection, zone, first)
        if later:
            last = Pickup.of(write.connection, zone, later[-1]).when
            pickup = pickup._replace(when=f"{pickup.when}, and each of yours up to {last}")
        if person.volunteer_id:  # if they cannot be reached, the courier tells the coordinator
            until, what = clock.iso((later or [first])[-1].matters_until), json.dumps(pickup)
            way, who = person.contact_by or "sms", person.number
            outbox.queue(
                write, [Message("cancellation", way, volunteer=who, about=until, text=what)]
            )


def _expecting(rescue: Folded, sent: list[Message]) -> set[int]:
    """Its drivers, and those who have yet to hear that it was cancelled."""
    story, standing = rescue.story, rescue.standing
    if standing.outcome != "cancelled":
        untold = (
            m.volunteer or 0 for m in sent if (m.kind, m.status) == ("cancellation", "pending")
        )
        return {*standing.claimers, *untold}
    listed = [event for event in story.events if event.source == "route"][-1:]
    claimed = {v for event in (*listed, *story.reports) for v in event.claimed_by}
    told = {
        m.volunteer for m in sent if m.kind == "cancellation" and m.status in ("sent", "delivered")
    }
    return claimed - told - set(standing.dropped)
