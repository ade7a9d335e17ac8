"""Creates, edits and withdraws a rescue, with no recommendation."""

from dataclasses import replace
from zoneinfo import ZoneInfo

from app import clock
from app.errors import GleanerError
from app.record import appending, route_dates, routes, stories, withdrawing
from app.record.appending import Folded
from app.record.rescue import Event, Story
from app.record.routes import Skip
from app.rescues import details
from app.rescues.requests import RescueDetails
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
    if before and before.standing.details == after.standing.details:
        return False
    appending.save(write, [(before, after)])
    return True


def withdraw(write: Write, zone: ZoneInfo, actor: str, rescue_id: str) -> None:
    """A route's date is skipped too, or the route would make it again."""
    rescue = Folded.of(stories.require(write.connection, rescue_id))
    route = routes.find(write.connection, rescue.standing.details.route or "")
    if route and (day := route_dates.day_of(route, rescue_id)) and (route.today - day).days <= 1:
        routes.keep(write, replace(route, skips=(*route.skips, Skip(day, day))))
    withdrawing.withdraw(write, zone, [rescue])
    audit.note(write, actor, "withdraw rescue", rescue=rescue_id)
