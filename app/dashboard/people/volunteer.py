"""One volunteer: their load, why they are or are not asked, and their wishes."""

from datetime import datetime
from typing import NamedTuple

import numpy as np
from fastapi import Request, Response
from sqlalchemy import Connection

from app import clock, postcodes
from app.dashboard.forms import Form, Posted
from app.dashboard.guard import pages
from app.dashboard.people.boxes import as_text, edits
from app.dashboard.people.loads import DAYS, Loads
from app.dashboard.people.reasons import reasons
from app.dashboard.queries import QueriedId
from app.dashboard.render import page, redirect
from app.errors import NotFound
from app.fields import printable
from app.http.guard import Calling, Serving
from app.record import stories, volunteers
from app.record.fold import fold
from app.record.volunteers import Volunteer
from app.service import Service
from app.state.state import State
from app.storage import audit
from app.volunteers.schemas import VolunteerChanges
from app.volunteers.upsert import amend, opt_in
from ml.arrays import Ints

router = pages(role="dispatcher")
_MOST_RESCUES = 15


class Involvement(NamedTuple):
    rescue_id: str
    published_at: datetime
    donor: str | None
    asked: bool
    claimed: bool


def require(connection: Connection, volunteer_id: str) -> Volunteer:
    if (found := volunteers.find(connection, [volunteer_id]).get(volunteer_id)) is None:
        raise NotFound(
            f"No volunteer has the id '{printable(volunteer_id)}'. They may have been erased. "
            "Search for them on the Volunteers page."
        )
    return found


@router.get("/volunteers/view")
def one_volunteer(request: Request, service: Serving, volunteer_id: QueriedId) -> Response:
    return volunteer_page(request, service, volunteer_id, Form())


def volunteer_page(request: Request, service: Service, volunteer_id: str, form: Form) -> Response:
    now, settings = clock.now(), service.settings
    with service.state.current() as (state, connection):
        volunteer, loads = require(connection, volunteer_id), Loads(state, now)
        number, size = volunteer.number, len(state.directory)
        shown = {
            "load": loads.of(number),
            "ever_sent": int(state.summaries.sent.counts(size)[number]),
            "ever_claimed": int(state.summaries.claimers.counts(size)[number]),
            "reasons": reasons(settings, state, volunteer, loads, now),
            "rescues": _latest_rescues(state, connection, number, loads.rescues),
        }
    form.values = Form.editing(as_text(volunteer, settings.timezone)).values | form.values
    unplaced = volunteer.postcode and volunteer.lat is None
    return page(
        request,
        "people/volunteer.html",
        form.status,
        v=volunteer,
        days=DAYS,
        form=form,
        unplaced=unplaced and postcodes.why_unplaced(settings.country),
        **shown,
    )


@router.post("/volunteers/edit")
def edit(request: Request, service: Serving, caller: Calling, form: Posted) -> Response:
    volunteer_id = form.id("volunteer_id")
    with service.database.read() as connection:
        volunteer = require(connection, volunteer_id)
    form.values["action"] = "edit"
    entry = edits(service.settings, volunteer, form)
    if form.errors:
        return volunteer_page(request, service, volunteer_id, form)
    if entry:
        with service.database.write() as write:
            if changed := amend(write, volunteer_id, entry):
                audit.note(write, caller.label, "edit volunteer", volunteer=changed.number)
    return redirect("/volunteers/view", id=volunteer_id, done="saved")


@router.post("/volunteers/opt-out")
def opt_volunteer_out(service: Serving, caller: Calling, form: Posted) -> Response:
    volunteer_id = form.id("volunteer_id")
    with service.database.write() as write:
        if changed := amend(write, volunteer_id, VolunteerChanges(opted_out=True)):
            audit.note(write, caller.label, "opt out", volunteer=changed.number)
    return redirect("/volunteers/view", id=volunteer_id, done="opt-out")


@router.post("/volunteers/opt-in")
def opt_volunteer_in(service: Serving, caller: Calling, form: Posted) -> Response:
    volunteer_id = form.id("volunteer_id")
    with service.database.write() as write:
        opt_in(write, caller.label, volunteer_id)
    return redirect("/volunteers/view", id=volunteer_id, done="opt-in")


def _latest_rescues(
    state: State, connection: Connection, number: int, among: Ints
) -> list[Involvement]:
    """Those that they were asked about or claimed, newest first."""
    summaries, them = state.summaries, state.directory.mask([number]).astype(float)
    theirs = among[summaries.sent.sums(them, among) + summaries.claimers.sums(them, among) > 0]
    newest = theirs[np.argsort(summaries["at"][theirs])[-_MOST_RESCUES:]]
    found = []
    for story in stories.by_number(connection, newest.tolist()):
        standing = fold(story)
        details = standing.details
        asked, claimed = number in (standing.notified or ()), number in standing.claimers
        found.append(
            Involvement(story.rescue_id, details.published_at, details.donor.id, asked, claimed)
        )
    return sorted(found, key=lambda rescue: rescue.published_at, reverse=True)
