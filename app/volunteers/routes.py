"""/volunteers"""

from collections import Counter
from typing import Annotated, Any

from fastapi import Body, Path, Query
from pydantic import AfterValidator, Field
from sqlalchemy import func, select

from app.access import audit
from app.errors import GleanerError
from app.fields import identifier, printable
from app.limits import LONGEST_LIST
from app.storage.tables import volunteers
from app.volunteers import roster
from app.volunteers.erase import erase
from app.volunteers.schemas import (
    EXAMPLE,
    RosterEntry,
    Upserted,
    Volunteer,
    VolunteerPage,
    VolunteerUpdate,
)
from app.web.guard import Calling, Serving, guarded

router = guarded("dispatcher", prefix="/volunteers", tags=["volunteers"])
VolunteerId = Annotated[str, AfterValidator(identifier), Path(examples=["v042"])]
_ROSTER = [{"volunteer_id": f"v{number:03}", **EXAMPLE} for number in (1, 2, 7, 17, 31, 42)]


@router.get("", response_model=VolunteerPage)
def list_volunteers(
    service: Serving,
    limit: Annotated[int, Query(ge=1, le=1_000)] = 100,
    offset: Annotated[int, Query(ge=0, le=10**9)] = 0,
) -> Any:
    """In the order in which they were added."""
    listed = volunteers.c.volunteer_id.is_not(None)
    page = select(volunteers).where(listed).order_by(volunteers.c.number)
    with service.database.read() as connection:
        items = [row._asdict() for row in connection.execute(page.limit(limit).offset(offset))]
        total = connection.scalar(select(func.count()).where(listed))
    return {"items": items, "total": total, "limit": limit, "offset": offset}


@router.post("")
def upsert_volunteers(
    service: Serving,
    entries: Annotated[
        list[RosterEntry], Field(fail_fast=True), Body(max_length=LONGEST_LIST, examples=[_ROSTER])
    ],
) -> Upserted:
    """Adds or updates each, all or nothing."""
    for volunteer_id, times in Counter(entry.volunteer_id for entry in entries).most_common(1):
        if times > 1:
            raise GleanerError(
                f"'{printable(volunteer_id)}' is in the list {times} times. Send each once.",
                "volunteer_id",
            )
    changes = [entry.changes(service.settings.timezone) for entry in entries]
    with service.database.write() as write:
        return roster.upsert(write, changes)


@router.put("/{volunteer_id:path}", response_model=Volunteer)
def put_volunteer(service: Serving, volunteer_id: VolunteerId, update: VolunteerUpdate) -> Any:
    if update.volunteer_id not in (None, volunteer_id):
        raise GleanerError("The body's id differs from the path's. Leave it out.", "volunteer_id")
    changes = update.changes(service.settings.timezone) | {"volunteer_id": volunteer_id}
    with service.database.write() as write:
        roster.upsert(write, [changes])
        return roster.require(write.connection, volunteer_id)._asdict()


@router.get("/{volunteer_id:path}", response_model=Volunteer)
def get_volunteer(service: Serving, volunteer_id: VolunteerId) -> Any:
    with service.database.read() as connection:
        return roster.require(connection, volunteer_id)._asdict()


@router.delete("/{volunteer_id:path}", status_code=204)
def erase_volunteer(service: Serving, caller: Calling, volunteer_id: VolunteerId) -> None:
    """Erases the name, home and id for good. Their claims still count, under no name."""
    erase(service.database, caller.label, volunteer_id)


@router.post("/{volunteer_id:path}/opt-in", response_model=Volunteer)
def opt_in(service: Serving, caller: Calling, volunteer_id: VolunteerId) -> Any:
    """Undoes an opt-out. Call it only when the volunteer asks."""
    with service.database.write() as write:
        number = roster.require(write.connection, volunteer_id).number
        roster.change(write, number, opted_out=False)
        audit.note(write, caller.label, "opt in", volunteer=number)
        return roster.require(write.connection, volunteer_id)._asdict()
