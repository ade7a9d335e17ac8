"""The roster: who is asked, who claims, and what asking seems to cost."""

from datetime import date, datetime, time
from typing import Annotated, Literal

import numpy as np
from fastapi import Form, Request, Response

from app import clock
from app.access import audit
from app.dashboard import charts
from app.dashboard.forms import Day, PageNumber, Pager, Words
from app.dashboard.guard import pages
from app.dashboard.overview import DAYS
from app.dashboard.render import page, redirect
from app.errors import GleanerError
from app.fields import Id
from app.limits import LAST_YEAR
from app.state.scorebook import Scorebook
from app.volunteers import roster
from app.web.guard import Calling, Serving
from ml.intervals import Z

router = pages()
Show = Literal["all", "over", "never", "costly", "resting"]
_INDEFINITELY = date(LAST_YEAR, 12, 1)


@router.get("/volunteers")
def volunteer_list(
    request: Request, service: Serving, q: Words = "", show: Show = "all", number: PageNumber = 1
) -> Response:
    now = clock.now()
    with service.mirror.current() as (state, connection):
        book, people, size = state.scorebook, state.people, len(state.people)
        recent = np.flatnonzero(book.since(book.latest(now.timestamp()), DAYS))
        sent = book.sent.counts_among(recent, size)
        claims = np.bincount(book["claimer"][recent] + 1, minlength=size + 1)[1:]
        belief = state.ball.belief(size)
        reach = Z * np.sqrt(belief.variance)
        resting = people.paused(now.timestamp()) | people.opted_out
        usual = sent[sent > 0].mean() if sent.any() else 0
        groups = {
            "all": np.array([name is not None for name in people.ids], bool),
            "over": (sent >= max(15, 1.5 * usual)) & (claims < sent / 10),
            "never": people.roster.active & ~resting & (book.sent.counts(size) == 0),
            "costly": belief.mean - reach > 0,
            "resting": resting,
        }
        found = np.flatnonzero(groups["all"] & groups[show] & (people.matching(q) if q else True))
        pager = Pager(number, len(found), {"q": q, "show": show})
        order = np.argsort(-(belief.mean if show == "costly" else sent)[found], kind="stable")
        numbers = found[order[pager.rows]].tolist()
        stored = roster.by_number(connection, numbers)
        listed = [
            stored[v]._asdict()
            | {"sent": sent[v], "claims": claims[v], "cost": belief.mean[v], "reach": reach[v]}
            | {name: group[v] for name, group in groups.items()}
            for v in numbers
        ]
        figure = _width_figure(book)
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
        number = roster.require(write.connection, volunteer_id).number
        roster.change(write, number, paused_until=end if action == "pause" else None)
        audit.note(write, caller.label, action, volunteer=number)
    return redirect("/volunteers", q=volunteer_id, done=action)


def _width_figure(book: Scorebook) -> charts.Figure | None:
    rows = np.flatnonzero(book["recommended"])
    if not len(rows):
        return None
    rows = rows[charts.thinned(len(rows))]
    days, first = np.unique(book["day"][rows], return_index=True)
    widths = Z * book["width"][rows[first]]
    return charts.figure(
        [charts.line("Margin", charts.dates(days), widths, charts.BLUE)],
        "Typical margin (±)",
        ".3f",
    )
