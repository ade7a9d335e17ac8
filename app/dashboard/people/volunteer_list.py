"""The roster: who is asked, who claims, and what asking seems to cost."""

from datetime import datetime, time
from typing import Literal

import numpy as np
from fastapi import Request, Response

from app import clock
from app.dashboard import charts
from app.dashboard.forms import Posted
from app.dashboard.guard import pages
from app.dashboard.people.loads import INDEFINITELY, Loads
from app.dashboard.queries import PageNumber, Pager, Words
from app.dashboard.render import page, redirect
from app.display.formats import BLUE
from app.errors import GleanerError
from app.http.guard import Calling, Serving
from app.record import volunteers
from app.state.summaries import Summaries
from app.storage import audit
from app.volunteers.schemas import VolunteerChanges
from app.volunteers.upsert import amend
from ml.intervals import Z

router = pages(role="dispatcher")
Show = Literal["all", "over", "never", "costly", "resting", "rested"]


@router.get("/volunteers")
def volunteer_list(
    request: Request, service: Serving, q: Words = "", show: Show = "all", number: PageNumber = 1
) -> Response:
    with service.state.current() as (state, connection):
        directory, loads = state.directory, Loads(state, clock.now())
        everyone = np.array([name is not None for name in directory.ids], bool)
        groups = {"all": everyone} | {name: who & everyone for name, who in loads.groups.items()}
        found = np.flatnonzero(groups[show] & (directory.matching(q) if q else True))
        pager = Pager(number, len(found), {"q": q, "show": show})
        order = np.argsort(-(loads.cost if show == "costly" else loads.sent)[found], kind="stable")
        numbers = found[order[pager.rows]].tolist()
        stored = volunteers.by_number(connection, numbers)
        listed = [(stored[v], loads.of(v)) for v in numbers]
        figure = _width_figure(state.summaries)
    counts = {name: int(group.sum()) for name, group in groups.items()}
    shown = {"volunteers": listed, "pager": pager, "q": q, "show": show, "counts": counts}
    return page(
        request,
        "people/volunteer_list.html",
        200,
        figure=figure,
        forever=INDEFINITELY.year,
        **shown,
    )


@router.post("/volunteers/{action}")
def pause_or_resume(
    service: Serving,
    caller: Calling,
    action: Literal["pause", "resume"],
    form: Posted,
) -> Response:
    volunteer_id, until = form.id("volunteer_id"), form.day("until")
    if form.errors:
        raise GleanerError(form.errors["until"])
    end = clock.in_utc(datetime.combine(until or INDEFINITELY, time()), service.settings.timezone)
    if action == "pause" and end <= clock.now():
        raise GleanerError("That date has already begun. Choose a later one, or leave it empty.")
    absence = VolunteerChanges(paused_from=None, paused_until=end if action == "pause" else None)
    with service.database.write() as write:
        if changed := amend(write, volunteer_id, absence):
            audit.note(write, caller.label, action, volunteer=changed.number)
    if form.text("back_to") == "page":
        return redirect("/volunteers/view", id=volunteer_id, done=action)
    return redirect("/volunteers", q=volunteer_id, done=action)


def _width_figure(summaries: Summaries) -> charts.Figure | None:
    rows = np.flatnonzero(summaries["recommended"])
    if not len(rows):
        return None
    rows = rows[charts.thinned(len(rows))]
    days, first = np.unique(summaries["day"][rows], return_index=True)
    widths = Z * summaries["width"][rows[first]]
    return charts.figure(
        [charts.line("Margin", charts.dates(days), widths, BLUE)],
        "Typical margin (±)",
        ".3f",
    )
