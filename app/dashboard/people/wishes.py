"""What a coordinator records of a volunteer: details, absences, pauses and opt-outs."""

from datetime import datetime, time

from fastapi import Request, Response

from app import clock
from app.dashboard.forms import Form, Posted
from app.dashboard.guard import pages
from app.dashboard.people.boxes import edits, new_absence
from app.dashboard.people.loads import INDEFINITELY, has_old_pause
from app.dashboard.people.volunteer import absence_key, require, volunteer_page
from app.dashboard.render import redirect
from app.errors import GleanerError
from app.http.guard import Calling, Serving
from app.limits import MOST_WISHES
from app.record.volunteers import Absence
from app.storage import audit
from app.storage.database import Write
from app.volunteers.schemas import VolunteerChanges
from app.volunteers.stops import opt_in, release
from app.volunteers.upsert import amend

router = pages(role="dispatcher")


@router.post("/volunteers/edit")
def edit(request: Request, service: Serving, caller: Calling, form: Posted) -> Response:
    volunteer_id = form.id("volunteer_id")
    form.values["action"] = "edit"
    with service.database.read() as connection:
        changes = edits(service.settings, connection, require(connection, volunteer_id), form)
    if changes and not form.errors:
        with form.checked(), service.database.write() as write:
            _amend(write, caller.label, "edit volunteer", volunteer_id, changes)
    if form.errors:
        return volunteer_page(request, service, volunteer_id, form)
    return redirect("/volunteers/view", id=volunteer_id, done="saved")


@router.post("/volunteers/absences/add")
def add_absence(request: Request, service: Serving, caller: Calling, form: Posted) -> Response:
    volunteer_id, form.values["action"] = form.id("volunteer_id"), "absence"
    absence = new_absence(service.settings.timezone, form)
    if form.errors:
        return volunteer_page(request, service, volunteer_id, form)
    with service.database.write() as write:
        absences = (*require(write.connection, volunteer_id).absences, absence)[-MOST_WISHES:]
        _amend(write, caller.label, "add absence", volunteer_id, {"absences": absences})
    return redirect("/volunteers/view", id=volunteer_id, done="absence")


@router.post("/volunteers/absences/remove")
def remove_absence(service: Serving, caller: Calling, form: Posted) -> Response:
    volunteer_id, key = form.id("volunteer_id"), form.text("absence")
    with service.database.write() as write:
        volunteer = require(write.connection, volunteer_id)
        others = tuple(absence for absence in volunteer.absences if absence_key(absence) != key)
        changes = VolunteerChanges(absences=others)
        if absence_key(Absence(volunteer.paused_from, volunteer.paused_until)) == key:
            changes |= {"paused_from": None, "paused_until": None}
        _amend(write, caller.label, "remove absence", volunteer_id, changes)
    return redirect("/volunteers/view", id=volunteer_id, done="no-absence")


@router.post("/volunteers/release")
def release_volunteer(service: Serving, caller: Calling, form: Posted) -> Response:
    with service.database.write() as write:
        release(write, caller.label, form.id("volunteer_id"))
    return redirect("/volunteers/view", id=form.id("volunteer_id"), done="release")


def _amend(
    write: Write, actor: str, action: str, volunteer_id: str, changes: VolunteerChanges
) -> None:
    if changed := amend(write, volunteer_id, changes, actor):
        audit.note(write, actor, action, volunteer=changed.number)


@router.post("/volunteers/opt-out")
def opt_volunteer_out(service: Serving, caller: Calling, form: Posted) -> Response:
    volunteer_id = form.id("volunteer_id")
    with service.database.write() as write:
        _amend(write, caller.label, "opt out", volunteer_id, {"opted_out": True})
    return redirect("/volunteers/view", id=volunteer_id, done="opt-out")


@router.post("/volunteers/opt-in")
def opt_volunteer_in(service: Serving, caller: Calling, form: Posted) -> Response:
    volunteer_id = form.id("volunteer_id")
    with service.database.write() as write:
        opt_in(write, caller.label, volunteer_id)
    return redirect("/volunteers/view", id=volunteer_id, done="opt-in")


@router.post("/volunteers/pause")
def pause(service: Serving, caller: Calling, form: Posted) -> Response:
    until = form.day("until")
    end = clock.in_utc(datetime.combine(until or INDEFINITELY, time()), service.settings.timezone)
    if form.errors or end <= clock.now():
        begun = "That date has already begun. Choose a later one, or leave it empty."
        raise GleanerError(form.errors.get("until", begun))
    with service.database.write() as write:
        _amend(write, caller.label, "pause", form.id("volunteer_id"), {"resumes_at": end})
    return _back(form, "pause")


@router.post("/volunteers/resume")
def resume(service: Serving, caller: Calling, form: Posted) -> Response:
    volunteer_id, changes = form.id("volunteer_id"), VolunteerChanges(resumes_at=None)
    with service.database.write() as write:
        if has_old_pause(require(write.connection, volunteer_id)):
            changes["paused_until"] = None
        _amend(write, caller.label, "resume", volunteer_id, changes)
    return _back(form, "resume")


def _back(form: Form, done: str) -> Response:
    if form.text("back_to") == "page":
        return redirect("/volunteers/view", id=form.id("volunteer_id"), done=done)
    return redirect("/volunteers", q=form.id("volunteer_id"), done=done)
