"""The roster: who is asked, who claims, and what asking seems to cost."""

from typing import Literal

import numpy as np
from fastapi import Request, Response

from app import clock
from app.dashboard import charts
from app.dashboard.guard import pages
from app.dashboard.people.loads import INDEFINITELY, Loads, is_paused
from app.dashboard.queries import PageNumber, Pager, Words
from app.dashboard.render import page
from app.display.formats import BLUE
from app.http.guard import Serving
from app.record import volunteers
from app.record.identity.index import StoredIndex
from app.state.summaries import Summaries
from ml.intervals import Z

router = pages(role="dispatcher")
Show = Literal["all", "over", "never", "costly", "resting", "rested", "silent", "held"]


@router.get("/volunteers")
def volunteer_list(
    request: Request, service: Serving, q: Words = "", show: Show = "all", number: PageNumber = 1
) -> Response:
    with service.state.current() as (state, connection):
        directory, loads = state.directory, Loads(state, clock.now())
        everyone = np.array([name is not None for name in directory.ids], bool)
        groups = {"all": everyone} | {name: who & everyone for name, who in loads.groups.items()}
        found = np.flatnonzero(
            groups[show] & (directory.mask(StoredIndex(connection).search(q)) if q else True)
        )
        pager = Pager(number, len(found), {"q": q, "show": show})
        order = np.argsort(-(loads.cost if show == "costly" else loads.sent)[found], kind="stable")
        numbers = found[order[pager.rows]].tolist()
        stored = volunteers.by_number(connection, numbers)
        listed = [(stored[v], loads.of(v), is_paused(stored[v], clock.now())) for v in numbers]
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
