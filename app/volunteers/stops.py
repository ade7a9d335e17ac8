"""Ending an opt-out, or a hold on someone who looks like a person who opted out."""

from dataclasses import replace

from sqlalchemy import Connection

from app.record import volunteers
from app.record.identity import pairs
from app.record.volunteers import Volunteer
from app.storage import audit
from app.storage.database import Write


def opt_in(write: Write, actor: str, volunteer_id: str) -> Volunteer:
    """It also ends a hold. Doing it again changes nothing."""
    volunteer = volunteers.require(write.connection, volunteer_id)
    if volunteer.stopped:
        volunteer = replace(volunteer, opted_out=False, held=False)
        volunteers.update(write, volunteer)
        audit.note(write, actor, "opt in", volunteer=volunteer.number)
    return volunteer


def release(write: Write, actor: str, volunteer_id: str) -> None:
    """The coordinator says that someone who was held back never asked to stop."""
    volunteer = volunteers.require(write.connection, volunteer_id)
    if volunteer.held:
        volunteers.update(write, replace(volunteer, held=False))
        others = _opted_out_lookalikes(write.connection, volunteer)
        pairs.note(write, "volunteer", "different", ((volunteer.number, n) for n in others))
        audit.note(write, actor, "end hold", volunteer=volunteer.number)


def tell_apart(write: Write, one: int, other: int) -> None:
    """The coordinator says that two lookalikes are two people. That may end a hold."""
    pairs.note(write, "volunteer", "different", [(one, other)])
    both = volunteers.by_number(write.connection, (one, other))
    for held, stopped in ((both[one], both[other]), (both[other], both[one])):
        if held.held and stopped.opted_out and not _opted_out_lookalikes(write.connection, held):
            volunteers.update(write, replace(held, held=False))


def _opted_out_lookalikes(connection: Connection, volunteer: Volunteer) -> list[int]:
    alike = pairs.suggested(connection, "volunteer", volunteer.number)
    others = volunteers.by_number(connection, {n for pair in alike for n in pair[:2]})
    return [number for number, other in others.items() if other.opted_out and other != volunteer]
