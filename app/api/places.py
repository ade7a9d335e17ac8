"""/donors and /recipients"""

from typing import Annotated

from fastapi import APIRouter, Path, Query
from pydantic import AfterValidator

from app.bulk.entries import merge_places
from app.errors import GleanerError
from app.fields import Merge, identifier
from app.http.guard import Calling, Serving, guarded
from app.places import editing
from app.places.schemas import PlacePage, PlaceRecord, PlaceUpdate
from app.record import places
from app.record.places import ROLES, PlaceRole
from app.rescues import cover
from app.state import coordinates

PlaceId = Annotated[str, AfterValidator(identifier), Path(examples=["d-7"])]


def _routes(role: PlaceRole) -> APIRouter:
    router = guarded("dispatcher", prefix=f"/{role}s", tags=[f"{role}s"])

    @router.get("", name=f"list_{role}s")
    def list_places(
        service: Serving,
        limit: Annotated[int, Query(ge=1, le=1_000)] = 100,
        offset: Annotated[int, Query(ge=0, le=10**9)] = 0,
    ) -> PlacePage:
        """In the order in which they were added. A rescue that names a new id adds it."""
        with service.database.read() as connection:
            listed = places.listed(connection, role, limit, offset)
            items = [PlaceRecord.of(places.located(connection, place)) for place in listed]
            total = places.count(connection, role)
        return PlacePage(items=items, total=total, limit=limit, offset=offset)

    @router.get("/{place_id:path}", name=f"get_{role}")
    def get_place(service: Serving, place_id: PlaceId) -> PlaceRecord:
        with service.database.read() as connection:
            place = places.require(connection, role, place_id)
            return PlaceRecord.of(places.located(connection, place))

    @router.put("/{place_id:path}", name=f"put_{role}")
    def put_place(service: Serving, place_id: PlaceId, update: PlaceUpdate) -> PlaceRecord:
        country = service.settings.country
        changes = update.changes(country)
        with service.database.write() as write:
            _, place = editing.put(write, role, place_id, changes, country)
            if update.id not in (None, place_id, place.place_id):
                raise GleanerError("The body's id differs from the path's. Leave it out.", "id")
        with service.state.for_deciding() as (state, connection):
            record = PlaceRecord.of(places.located(connection, place))
            record.warnings = [
                *editing.warnings_about(connection, place, country),
                *coordinates.warnings_about(
                    state.directory.centre, [("It", update.lat, update.lon)]
                ),
                *cover.left_at(state, connection, place),
            ]
        return record

    @router.post("/{place_id:path}/merge", name=f"merge_{role}")
    def merge_place(
        service: Serving, caller: Calling, place_id: PlaceId, body: Merge
    ) -> PlaceRecord:
        """One place, with both histories. The old id stays as an alias."""
        place = merge_places(service.database, caller.label, role, place_id, body.into)
        with service.database.read() as connection:
            return PlaceRecord.of(places.located(connection, place))

    return router


routers = [_routes(role) for role in ROLES]
