"""Adding, merging and erasing volunteers. The last two are confirmed on a page of their own."""

from fastapi import Request, Response

from app.bulk.entries import erase, merge
from app.dashboard.forms import Form, Posted
from app.dashboard.guard import pages
from app.dashboard.naming import meant_by
from app.dashboard.people.boxes import checked
from app.dashboard.people.volunteer import require, volunteer_page
from app.dashboard.queries import QueriedId
from app.dashboard.render import page, redirect
from app.errors import Conflict, GleanerError, NotFound
from app.http.guard import Calling, Serving
from app.record import volunteers
from app.record.identity import pairs
from app.record.identity.resolver import ERASED, Resolver
from app.storage import audit
from app.storage.database import Write
from app.volunteers.combining import combined
from app.volunteers.schemas import Author, VolunteerChanges
from app.volunteers.upsert import upsert

router = pages(role="dispatcher")
_ASKED_FOR = ("name", "volunteer_id", "postcode", "email", "phone", "contact_by")


@router.get("/volunteers/add")
def add_form(request: Request) -> Response:
    return page(request, "people/add.html", form=Form())


@router.post("/volunteers/add")
def add(request: Request, service: Serving, caller: Calling, form: Posted) -> Response:
    entry = checked(service.settings, form, {f: form.text(f) for f in _ASKED_FOR if form.text(f)})
    if not form.text("name"):
        form.refuse("name", "Give their name.")
    if not form.errors:
        with form.checked(), service.database.write() as write:
            done = _add(write, caller.label, entry)
    if form.errors:
        return page(request, "people/add.html", form.status, form=form)
    return redirect("/volunteers/view", id=entry["volunteer_id"], done=done)


def _add(write: Write, actor: str, entry: VolunteerChanges) -> str:
    """Returns what happened. With no id the name serves as one, as it does in a file."""
    connection, name = write.connection, entry["name"] or ""
    taken = "A volunteer already has this id. Give another, or search for them."
    if "volunteer_id" not in entry:
        taken = "A volunteer already has this name. If this is someone else, give them an id."
        namesakes = meant_by(connection, "volunteer", name)
        entry |= {"volunteer_id": namesakes[0].id if namesakes else name, "id_is_name": True}
    volunteer_id = entry["volunteer_id"]
    there = volunteers.find(connection, [volunteer_id]).get(volunteer_id)
    if there and not there.stranger:
        if (there.name, there.postcode) != (name, entry.get("postcode")):
            raise GleanerError(taken, "volunteer_id")
        return "there"
    upsert(write, [entry], Author("desk", actor))
    audit.note(
        write, actor, "add volunteer", volunteer=volunteers.require(connection, volunteer_id).number
    )
    return "added"


@router.get("/volunteers/merge")
def confirm_merge(
    request: Request, service: Serving, volunteer_id: QueriedId, into: str = ""
) -> Response:
    with service.database.read() as connection:
        other, named = (
            require(connection, volunteer_id),
            meant_by(connection, "volunteer", into.strip()),
        )
        if len(found := [known.number for known in named if known.number != other.number]) == 1:
            kept = volunteers.by_number(connection, found)[found[0]]
            shown = {"other": other, "kept": kept, "merged": combined(kept, other)}
            return page(request, "people/merge.html", 200, **shown)
    fault = "No volunteer has this id or full name. Copy one from the Volunteers page."
    if named:
        fault = (
            "Several volunteers have this name. Give the id of the entry to keep."
            if found
            else "That is this entry. Give the id of the other one."
        )
    return volunteer_page(
        request,
        service,
        volunteer_id,
        Form({"into": into, "action": "merge"}, {"into": fault}, 422),
    )


@router.post("/volunteers/merge")
def merge_volunteer(service: Serving, caller: Calling, form: Posted) -> Response:
    kept = merge(service.database, caller.label, form.id("volunteer_id"), form.id("into"))
    return redirect("/volunteers/view", id=kept.volunteer_id, done="merged")


@router.get("/volunteers/erase")
def confirm_erasure(request: Request, service: Serving, volunteer_id: QueriedId) -> Response:
    with service.database.read() as connection:
        volunteer = require(connection, volunteer_id)
        alike = pairs.suggested(connection, "volunteer", volunteer.number)
    return page(request, "people/erase.html", v=volunteer, lookalikes=bool(alike))


@router.post("/volunteers/erase")
def erase_volunteer(service: Serving, caller: Calling, form: Posted) -> Response:
    """`number` is of the person who was confirmed: a merge can give their id to someone else."""
    volunteer_id = form.id("volunteer_id")
    try:
        with service.database.read() as connection:
            if str(require(connection, volunteer_id).number) != form.text("number"):
                raise Conflict("That id now belongs to another entry. Open it, and check again.")
        erase(service.database, caller.label, volunteer_id)
    except NotFound:
        with service.database.read() as connection:
            if (
                Resolver.of(connection).by_id([volunteer_id])[volunteer_id] is not ERASED
            ):  # else a second click
                raise
    return redirect("/volunteers", done="erased")
