"""Adding, merging and erasing volunteers. The last two are confirmed on a page of their own."""

from fastapi import Request, Response

from app.dashboard.forms import Form, Posted
from app.dashboard.guard import pages
from app.dashboard.people.boxes import checked
from app.dashboard.people.volunteer import require, volunteer_page
from app.dashboard.queries import QueriedId
from app.dashboard.render import page, redirect
from app.errors import Conflict, NotFound
from app.http.guard import Calling, Serving
from app.record import erased, volunteers
from app.service import Service
from app.state.directory import Directory
from app.storage import audit
from app.volunteers.erase import erase
from app.volunteers.merge import combined, merge
from app.volunteers.schemas import VolunteerChanges
from app.volunteers.upsert import upsert

router = pages(role="dispatcher")
_ASKED_FOR = ("name", "volunteer_id", "postcode")


@router.get("/volunteers/add")
def add_form(request: Request) -> Response:
    return page(request, "people/add.html", form=Form())


@router.post("/volunteers/add")
def add(request: Request, service: Serving, caller: Calling, form: Posted) -> Response:
    entry = checked(service.settings, form, {f: form.text(f) for f in _ASKED_FOR if form.text(f)})
    if not form.text("name"):
        form.refuse("name", "Give their name.")
    if not form.errors:
        if done := _added(service, caller.label, entry):
            return redirect("/volunteers/view", id=entry["volunteer_id"], done=done)
        form.refuse(
            "volunteer_id",
            "A volunteer already has this id. Give another, or search for them."
            if form.text("volunteer_id")
            else "A volunteer already has this name. If this is someone else, give them an id.",
        )
    return page(request, "people/add.html", form.status, form=form)


def _added(service: Service, actor: str, entry: VolunteerChanges) -> str | None:
    """What happened; None if the id is taken. The name serves as the id, as it does in a file."""
    name, namesakes = entry["name"] or "", []
    if "volunteer_id" not in entry:
        with service.state.current() as (state, _):
            namesakes = _called(state.directory, name)
    volunteer_id = entry.setdefault("volunteer_id", name)
    with service.database.write() as write:
        there = volunteers.find(write.connection, [volunteer_id]).get(volunteer_id)
        if there and not there.stranger:
            same = (there.name, there.postcode) == (name, entry.get("postcode"))
            return "there" if same else None
        if namesakes and not there:  # a second entry would get round their opt-out
            return None
        upsert(write, [entry])
        number = volunteers.require(write.connection, volunteer_id).number
        audit.note(write, actor, "add volunteer", volunteer=number)
    return "added"


def _called(directory: Directory, words: str) -> list[int]:
    """Whoever has this id or alias, or else has it as a name or an id in any case."""
    if (number := directory.number(words)) is not None:
        return [number]
    wanted = words.casefold()
    return [
        number
        for number, both in enumerate(zip(directory.ids, directory.names, strict=True))
        if any(text and text.casefold() == wanted for text in both)
    ]


@router.get("/volunteers/merge")
def confirm_merge(
    request: Request, service: Serving, volunteer_id: QueriedId, into: str = ""
) -> Response:
    with service.state.current() as (state, connection):
        other, named = require(connection, volunteer_id), _called(state.directory, into.strip())
        if len(found := [number for number in named if number != other.number]) == 1:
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
    with service.database.write() as write:
        kept = merge(write, caller.label, form.id("volunteer_id"), form.id("into"))
    return redirect("/volunteers/view", id=kept.volunteer_id, done="merged")


@router.get("/volunteers/erase")
def confirm_erasure(request: Request, service: Serving, volunteer_id: QueriedId) -> Response:
    with service.database.read() as connection:
        return page(request, "people/erase.html", v=require(connection, volunteer_id))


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
            if not erased.among(connection, [volunteer_id]):  # or else this is a second click
                raise
    return redirect("/volunteers", done="erased")
