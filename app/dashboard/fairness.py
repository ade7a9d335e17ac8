"""Claim and hit rates by area, and how evenly notifications fall."""

import numpy as np
from fastapi import Request, Response

from app import clock
from app.dashboard import charts
from app.dashboard.guard import pages
from app.dashboard.render import page
from app.state.scorebook import CLAIMED
from app.web.guard import Serving
from ml import fairness

router = pages()
_DAYS = 90


@router.get("/fairness")
def fairness_page(request: Request, service: Serving) -> Response:
    with service.mirror.current() as (state, _):
        book, people = state.scorebook, state.people
        latest = book.latest(clock.now().timestamp())
        recent = book["recommended"] & book.since(latest, _DAYS)
        rows = np.flatnonzero(recent & book.judged())
        claimed = book["outcome"][rows] == CLAIMED
        areas = fairness.by_area(book["lat"][rows], book["lon"][rows], claimed, book["hit"][rows])
        picks = book.picked.counts_among(np.flatnonzero(recent), len(people))
        even = fairness.evenness(
            picks[(people.roster.present(latest) & ~people.opted_out) | (picks > 0)]
        )
    figure = None
    if even:
        shares = np.linspace(0, 1, len(even.curve)).round(2).tolist()
        figure = {
            "data": [
                charts.line("Gleaner's picks", shares, even.curve, charts.BLUE),
                charts.line("Perfectly even", shares, shares, charts.GREY, "dash"),
            ],
            "layout": {
                "xaxis": {"title": {"text": "Volunteers, most asked first"}, "tickformat": ".0%"},
                "yaxis": {"title": {"text": "Their share of notifications"}, "tickformat": ".0%"},
            },
        }
    overall = claimed.mean() if len(rows) else None
    return page(request, "fairness.html", areas=areas, overall=overall, even=even, figure=figure)
