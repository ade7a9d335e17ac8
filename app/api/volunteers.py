"""/volunteers"""

from collections import Counter
from collections.abc import Sequence
from typing import Annotated

from fastapi import Body, Path, Query
from pydantic import AfterValidator, Field

from app.bulk import entries as bulk
from app.errors import GleanerError
from app.fields import Merge, identifier, printable
from app.http.guard import Calling, Serving, guarded
from app.limits import LONGEST_LIST
from app.record import volunteers
from app.rescues import cover
from app.service import Service
from app.state import coordinates
from app.volunteers.homes import located, unplaced
from app.volunteers.schemas import (
    EXAMPLE,
    Author,
    RosterEntry,
    Upserted,
    VolunteerChanges,
    VolunteerPage,
    VolunteerRecord,
    VolunteerUpdate,
)
from app.volunteers.stops import opt_in
from app.volunteers.upsert import upsert

router = guarded("dispatcher", prefix="/volunteers", tags=["volunteers"])
VolunteerId = Annotated[str, AfterValidator(identifier), Path(examples=["v042"])]
_ROSTER = [{"volunteer_id": f"v{number:03}", **EXAMPLE} for number in (1, 2, 7, 17, 31, 42)]
_shown = VolunteerRecord.model_validate


def _warnings(service: Service, entries: Sequence[VolunteerChanges]) -> list[str]:
    homes = [
        (f"The home of '{printable(entry['volunteer_id'])}'", entry["lat"], entry["lon"])
        for entry in entries
        if entry.get("lat") is not None
    ]
    warnings = unplaced(entries, service.settings.country)
    with service.state.for_deciding() as (state, connection):
        drivers = {state.directory.number(entry["volunteer_id"]) or 0 for entry in entries}
        warnings += cover.warnings_for(state, connection, drivers)
        centre = state.directory.centre
    return warnings + coordinates.warnings_about(centre, homes)


@router.get("")
def list_volunteers(
    service: Serving,
    limit: Annotated[int, Query(ge=1, le=1_000)] = 100,
    offset: Annotated[int, Query(ge=0, le=10**9)] = 0,
) -> VolunteerPage:
    """In the order in which they were added."""
    with service.database.read() as connection:
        items = [_shown(volunteer) for volunteer in volunteers.listed(connection, limit, offset)]
        total = volunteers.count(connection)
    return VolunteerPage(items=items, total=total, limit=limit, offset=offset)


@router.post("")
def upsert_volunteers(
    service: Serving,
    caller: Calling,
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
    settings = service.settings
    changes = [located(entry.changes(settings), settings.country) for entry in entries]
    author, counts = Author("api", caller.label), None
    if len(changes) > bulk.AT_ONCE:
        counts = bulk.put_roster(service.database, author, lambda _: changes)
    if counts is None:
        with service.database.write() as write:
            counts = upsert(write, changes, author)
    return counts.model_copy(update={"warnings": counts.warnings + _warnings(service, changes)})


@router.put("/{volunteer_id:path}")
def put_volunteer(
    service: Serving, caller: Calling, volunteer_id: VolunteerId, update: VolunteerUpdate
) -> VolunteerRecord:
    changes = located(update.changes(service.settings), service.settings.country)
    changes["volunteer_id"] = volunteer_id
    with service.database.write() as write:
        warnings = upsert(write, [changes], Author("api", caller.label)).warnings
        volunteer = volunteers.require(write.connection, volunteer_id)
        if update.volunteer_id not in (None, volunteer_id, volunteer.volunteer_id):
            raise GleanerError(
                "The body's id differs from the path's. Leave it out.", "volunteer_id"
            )
    return _shown(volunteer).model_copy(
        update={"warnings": warnings + _warnings(service, [changes])}
    )


@router.get("/{volunteer_id:path}")
def get_volunteer(service: Serving, volunteer_id: VolunteerId) -> VolunteerRecord:
    with service.database.read() as connection:
        return _shown(volunteers.require(connection, volunteer_id))


@router.delete("/{volunteer_id:path}", status_code=204)
def erase_volunteer(service: Serving, caller: Calling, volunteer_id: VolunteerId) -> None:
    """Erases them for good. Their past claims count under no name; pickups to come are reopened."""
    bulk.erase(service.database, caller.label, volunteer_id)


@router.post("/{volunteer_id:path}/opt-in")
def opt_volunteer_in(
    service: Serving, caller: Calling, volunteer_id: VolunteerId
) -> VolunteerRecord:
    """Undoes an opt-out, or a hold. Call it only when the volunteer asks."""
    with service.database.write() as write:
        return _shown(opt_in(write, caller.label, volunteer_id))


@router.post("/{volunteer_id:path}/merge")
def merge_volunteer(
    service: Serving, caller: Calling, volunteer_id: VolunteerId, body: Merge
) -> VolunteerRecord:
    """One person, with both histories and the stricter wishes. The old id stays as an alias."""
    merged = _shown(bulk.merge(service.database, caller.label, volunteer_id, body.into))
    return merged.model_copy(update={"warnings": _warnings(service, [{"volunteer_id": body.into}])})
