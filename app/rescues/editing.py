"""Creates, edits and withdraws a rescue, with no recommendation."""

import json
from zoneinfo import ZoneInfo

from app import clock
from app.errors import GleanerError
from app.record import appending, outbox, stories, volunteers
from app.record.appending import Folded
from app.record.fold import fold
from app.record.outbox import Message
from app.record.rescue import Event, Story
from app.rescues import details
from app.rescues.describing import Pickup
from app.rescues.requests import RescueDetails
from app.settings import Settings
from app.storage import audit
from app.storage.database import Write
from app.storage.tables import rescues


def put(write: Write, rescue_id: str, body: RescueDetails, zone: ZoneInfo) -> bool:
    """Returns whether anything changed."""
    if body.rescue_id not in (None, rescue_id):
        raise GleanerError("The body's id differs from the path's. Leave it out.", "rescue_id")
    story = stories.find(write.connection, rescue_id)
    before = Folded.of(story) if story else None
    given = details.changes_in(body, zone, null_clears=True)
    known = details.places_of(write.connection, before, given)
    changes = details.completed(write.connection, before, given, known)
    story = story or Story(write.next_number(rescues.c.number), rescue_id)
    edit = Event("edit", write.revision, clock.now(), changes=changes)
    after = Folded.of(appending.extended(story, edit))
    if before and before.standing == after.standing:
        return False
    appending.save(write, [(before, after)])
    return True


def withdraw(write: Write, settings: Settings, actor: str, rescue_id: str) -> None:
    """The drivers of a dispatched pickup are told, if it is still to come."""
    story = stories.require(write.connection, rescue_id)
    standing = fold(story)
    if standing.details.dispatch and standing.details.ends_at > clock.now():
        what, end = (
            Pickup.of(write.connection, settings, standing.details),
            standing.details.ends_at,
        )
        drivers = volunteers.by_number(write.connection, standing.claimers).values()
        outbox.queue(
            write,
            (
                Message(
                    "cancellation",
                    way,
                    volunteer=v.number,
                    about=clock.iso(end),
                    text=json.dumps(what),
                )
                for v in drivers
                if (way := v.contact_by) and way in settings.offer_channels
            ),
        )
    appending.withdraw(write, story)
    audit.note(write, actor, "withdraw rescue", rescue=rescue_id)
