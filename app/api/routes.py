"""/routes"""

from typing import Annotated

from fastapi import Path, Query
from pydantic import AfterValidator

from app.fields import identifier
from app.http.guard import Calling, Serving, guarded
from app.record import routes
from app.routes import editing
from app.routes.schemas import RoutePage, RouteRecord, RouteUpdate

router = guarded("dispatcher", prefix="/routes", tags=["routes"])
RouteId = Annotated[str, AfterValidator(identifier), Path(examples=["bakery-tuesdays"])]


@router.get("")
def list_routes(
    service: Serving,
    limit: Annotated[int, Query(ge=1, le=1_000)] = 100,
    offset: Annotated[int, Query(ge=0, le=10**9)] = 0,
) -> RoutePage:
    """By id."""
    with service.state.for_deciding() as (state, connection):
        listed = routes.where(connection, limit=limit, offset=offset)
        items = [editing.record(route, state.directory.ids) for route in listed]
        return RoutePage(items=items, total=routes.count(connection), limit=limit, offset=offset)


@router.get("/{route_id:path}")
def get_route(service: Serving, route_id: RouteId) -> RouteRecord:
    """`GET /rescues?route=` lists its dates."""
    with service.state.for_deciding() as (state, connection):
        return editing.record(routes.require(connection, route_id), state.directory.ids)


@router.put("/{route_id:path}")
def put_route(
    service: Serving, caller: Calling, route_id: RouteId, update: RouteUpdate
) -> RouteRecord:
    """Adds or changes a route, and its dates with it."""
    settings = service.settings
    with service.database.write() as write:
        route = editing.changed(
            write.connection, route_id, update, settings.timezone, settings.country
        )
        warnings = editing.put(write, caller.label, route)
    with service.state.for_deciding() as (state, _):
        return editing.record(route, state.directory.ids).model_copy(update={"warnings": warnings})


@router.delete("/{route_id:path}", status_code=204)
def delete_route(service: Serving, caller: Calling, route_id: RouteId) -> None:
    """Withdraws its future dates. With `dispatch`, their drivers are told."""
    with service.database.write() as write:
        editing.delete(write, caller.label, route_id)
