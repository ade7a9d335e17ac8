"""One volunteer: their load, why they are or are not asked, and their wishes."""

from datetime import datetime
from typing import NamedTuple

import numpy as np
from fastapi import Request, Response
from sqlalchemy import Connection

from app import clock, postcodes
from app.dashboard.forms import Form
from app.dashboard.guard import pages
from app.dashboard.naming import Names
from app.dashboard.people.boxes import as_text
from app.dashboard.people.loads import DAYS, Loads, is_paused
from app.dashboard.people.reasons import reasons, span
from app.dashboard.queries import QueriedId
from app.dashboard.render import page
from app.errors import NotFound
from app.fields import printable
from app.http.guard import Serving
from app.record import providers, stories, volunteers
from app.record.fold import fold
from app.record.identity import pairs
from app.record.volunteers import Absence, Volunteer
from app.rescues import cover
from app.service import Service
from app.state.state import State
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
        names = Names(state.directory, connection)
        gaps = [gap for gap in cover.gaps(state, cover.upcoming(state)) if gap.driver == number]
        shown = {
            "load": loads.of(number),
            "ever_sent": int(state.summaries.sent.counts(size)[number]),
            "ever_claimed": int(state.summaries.claimers.counts(size)[number]),
            "reasons": reasons(settings, state, volunteer, loads, now),
            "rescues": _latest_rescues(state, connection, names, number, loads.rescues),
            "gaps": cover.sentences(connection, gaps, state.directory.label),
            "lookalikes": bool(pairs.suggested(connection, "volunteer", number)),
            "unreachable": providers.why_unreachable(connection, settings, volunteer)
            if settings.providers and "webhook" not in settings.providers and not volunteer.stopped
            else None,
            "paused": is_paused(volunteer, now),
            "absences": [
                (absence_key(absence), span(settings, absence))
                for absence in sorted(volunteer.every_absence, key=lambda each: each.since or now)
                if absence.until is None or absence.until > now
            ],
        }
        stored = as_text(connection, volunteer, settings.timezone)
    form.values = Form.editing(stored).values | form.values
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


def absence_key(absence: Absence) -> str:
    return "/".join(clock.iso(end) if end else "" for end in absence)


def _latest_rescues(
    state: State, connection: Connection, names: Names, number: int, among: Ints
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
            Involvement(
                story.rescue_id,
                details.published_at,
                names.place("donor", details.donor.id),
                asked,
                claimed,
            )
        )
    return sorted(found, key=lambda rescue: rescue.published_at, reverse=True)
