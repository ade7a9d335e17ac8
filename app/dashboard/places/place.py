"""One donor or recipient: adding it, editing it, closing it and merging it."""

from fastapi import Request, Response

from app.bulk.entries import merge_places
from app.dashboard.forms import Form, Posted
from app.dashboard.guard import pages
from app.dashboard.naming import meant_by, open_places
from app.dashboard.queries import QueriedId
from app.dashboard.render import page, redirect
from app.errors import GleanerError
from app.http.guard import Calling, Serving
from app.places import editing
from app.places.merge import combined
from app.places.schemas import PlaceChanges, PlaceUpdate
from app.record import places, routes
from app.record.identity import pairs
from app.record.places import PlaceRole, StoredPlace
from app.rescues import cover
from app.service import Service
from app.storage import audit

router = pages(role="dispatcher")
_BOXES = ("name", "address", "postcode", "lat", "lon", "phone", "notes")


@router.get("/places/view")
def one_place(request: Request, service: Serving, role: PlaceRole, place_id: QueriedId) -> Response:
    return _show(request, service, role, place_id, Form())


@router.get("/places/add")
def add_form(request: Request, role: PlaceRole) -> Response:
    return page(request, "places/add.html", form=Form(), role=role)


@router.post("/places/add")
def add(
    request: Request, service: Serving, caller: Calling, role: PlaceRole, form: Posted
) -> Response:
    """Its name serves as its id."""
    name, country = form.text("name"), service.settings.country
    with form.checked({"": "lat"}):
        if not name:
            raise GleanerError("Give its name.", "name")
        changes = _changes(form, country, {})
        with service.database.write() as write:
            if there := meant_by(write.connection, role, name):
                return redirect("/places/view", role=role, id=there[0].id, done="there")
            editing.put(write, role, name, changes, country)
            audit.note(write, caller.label, f"add {role}", place=name)
    if form.errors:
        return page(request, "places/add.html", form.status, form=form, role=role)
    return redirect("/places/view", role=role, id=name, done="added")


@router.post("/places/edit")
def edit(
    request: Request, service: Serving, caller: Calling, role: PlaceRole, form: Posted
) -> Response:
    place_id, form.values["action"] = form.id("id"), "edit"
    with service.database.read() as connection:
        stored = _as_text(places.located(connection, places.require(connection, role, place_id)))
    with form.checked({"": "lat"}):
        changes = _changes(form, service.settings.country, stored)
        _save(service, caller.label, f"edit {role}", role, place_id, changes)
    if form.errors:
        return _show(request, service, role, place_id, form)
    return redirect("/places/view", role=role, id=place_id, done="saved")


@router.post("/places/close")
def close(service: Serving, caller: Calling, role: PlaceRole, form: Posted) -> Response:
    _save(service, caller.label, f"close {role}", role, form.id("id"), {"active": False})
    return redirect("/places/view", role=role, id=form.id("id"), done="closed")


@router.post("/places/reopen")
def reopen(service: Serving, caller: Calling, role: PlaceRole, form: Posted) -> Response:
    _save(service, caller.label, f"reopen {role}", role, form.id("id"), {"active": True})
    return redirect("/places/view", role=role, id=form.id("id"), done="reopened")


@router.get("/places/merge")
def confirm_merge(
    request: Request, service: Serving, role: PlaceRole, place_id: QueriedId, into: str = ""
) -> Response:
    with service.database.read() as connection:
        other, named = (
            places.require(connection, role, place_id),
            meant_by(connection, role, into.strip()),
        )
        if len(found := [known for known in named if known.number != other.number]) == 1:
            kept = places.require(connection, role, found[0].id)
            shown = {"other": other, "kept": kept, "merged": combined(kept, other)}
            return page(request, "places/merge.html", 200, role=role, **shown)
    fault = (
        f"Several {role}s have this name. Give the id."
        if found
        else f"No other {role} has this id or name."
    )
    form = Form({"into": into, "action": "merge"}, {"into": fault}, 422)
    return _show(request, service, role, place_id, form)


@router.post("/places/merge")
def merge_place(service: Serving, caller: Calling, role: PlaceRole, form: Posted) -> Response:
    kept = merge_places(service.database, caller.label, role, form.id("id"), form.id("into"))
    return redirect("/places/view", role=role, id=kept.place_id, done="merged")


def _show(
    request: Request, service: Service, role: PlaceRole, place_id: str, form: Form
) -> Response:
    with service.state.current() as (state, connection):
        place = places.located(connection, places.require(connection, role, place_id))
        shown = {
            "rescues": state.finder.counts(role).get(place.place_id, 0),
            "routes": routes.at(connection, role, place.place_id),
            "to_come": cover.to_come_at(state, connection, place),
            "lookalikes": bool(pairs.suggested(connection, role, place.number)),
            "others": [label for label in open_places(connection, role) if label != place.label],
        }
    form.values = Form.editing(_as_text(place)).values | form.values
    return page(
        request, "places/place.html", form.status, form=form, role=role, place=place, **shown
    )


def _as_text(place: StoredPlace) -> dict[str, str]:
    return {name: "" if (value := getattr(place, name)) is None else str(value) for name in _BOXES}


def _changes(form: Form, country: str, stored: dict[str, str]) -> PlaceChanges:
    names = {name for name in _BOXES if form.changed(name, stored.get(name, ""))}
    if names & {"lat", "lon"}:
        names |= {"lat", "lon"}
    return PlaceUpdate.model_validate({name: form.text(name) or None for name in names}).changes(
        country
    )


def _save(
    service: Service, actor: str, action: str, role: PlaceRole, place_id: str, changes: PlaceChanges
) -> None:
    with service.database.write() as write:
        places.require(write.connection, role, place_id)
        before, after = editing.put(write, role, place_id, changes, service.settings.country)
        if before != after:
            audit.note(write, actor, action, place=after.place_id)
