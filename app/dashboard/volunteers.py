"""The roster: who is asked, who claims, and what asking seems to cost."""

from datetime import date, datetime, time
from typing import Annotated, Literal, NamedTuple

import numpy as np
from fastapi import Form, Request, Response

from app import clock
from app.dashboard import charts
from app.dashboard.forms import Day, PageNumber, Pager, Words
from app.dashboard.guard import pages
from app.dashboard.overview import DAYS
from app.dashboard.render import page, redirect
from app.display.formats import BLUE
from app.errors import GleanerError
from app.fields import Id
from app.http.guard import Calling, Serving
from app.limits import LAST_YEAR
from app.record import volunteers
from app.state.summaries import Summaries
from app.storage import audit
from app.volunteers.schemas import Entry
from app.volunteers.upsert import upsert
from ml.intervals import Z

router = pages()
Show = Literal["all", "over", "never", "costly", "resting", "rested"]
_INDEFINITELY = date(LAST_YEAR, 12, 1)


class Load(NamedTuple):
    sent: int
    claims: int
    cost: float
    reach: float  # the 95% margin of the cost
    paused: bool
    over: bool
    never: bool
    costly: bool
    rested: bool


@router.get("/volunteers")
def volunteer_list(
    request: Request, service: Serving, q: Words = "", show: Show = "all", number: PageNumber = 1
) -> Response:
    now = clock.now()
    with service.state.current() as (state, connection):
        summaries, directory, size = state.summaries, state.directory, len(state.directory)
        recent = np.flatnonzero(summaries.since(summaries.latest(now.timestamp()), DAYS))
        sent = summaries.sent.counts_among(recent, size)
        claims = summaries.claimers.counts_among(recent, size)
        belief = state.ball.belief(size)
        reach = Z * np.sqrt(belief.variance)
        paused = directory.paused(now.timestamp())
        resting = paused | directory.opted_out
        usual = sent[sent > 0].mean() if sent.any() else 0
        groups = {
            "all": np.array([name is not None for name in directory.ids], bool),
            "over": (sent >= max(15, 1.5 * usual)) & (claims < sent / 10),
            "never": directory.roster.active & ~resting & (summaries.sent.counts(size) == 0),
            "costly": belief.mean - reach > 0,
            "resting": resting,
            "rested": state.rested(summaries.latest(now.timestamp()) + 1) & ~resting,
        }
        found = np.flatnonzero(
            groups["all"] & groups[show] & (directory.matching(q) if q else True)
        )
        pager = Pager(number, len(found), {"q": q, "show": show})
        order = np.argsort(-(belief.mean if show == "costly" else sent)[found], kind="stable")
        numbers = found[order[pager.rows]].tolist()
        stored = volunteers.by_number(connection, numbers)
        flags = (paused, groups["over"], groups["never"], groups["costly"], groups["rested"])
        columns = (sent, claims, belief.mean, reach, *flags)
        listed = [(stored[v], Load(*(column[v] for column in columns))) for v in numbers]
        figure = _width_figure(summaries)
    counts = {name: int((group & groups["all"]).sum()) for name, group in groups.items()}
    shown = {"volunteers": listed, "pager": pager, "q": q, "show": show, "counts": counts}
    return page(
        request, "volunteers.html", 200, figure=figure, now=now, forever=_INDEFINITELY.year, **shown
    )


@router.post("/volunteers/{action}")
def pause_or_resume(
    service: Serving,
    caller: Calling,
    action: Literal["pause", "resume"],
    volunteer_id: Annotated[Id, Form()],
    until: Annotated[Day, Form()] = None,
) -> Response:
    end = clock.in_utc(datetime.combine(until or _INDEFINITELY, time()), service.settings.timezone)
    if action == "pause" and end <= clock.now():
        raise GleanerError("That date has already begun. Choose a later one, or leave it empty.")
    with service.database.write() as write:
        volunteer = volunteers.require(write.connection, volunteer_id)
        number, absence = volunteer.number, Entry(paused_from=None, paused_until=None)
        absence["paused_until"] = end if action == "pause" else None
        upsert(write, [absence | Entry(volunteer_id=volunteer_id, former=volunteer.former)])
        audit.note(write, caller.label, action, volunteer=number)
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
