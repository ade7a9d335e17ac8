"""Claim and hit rates by area, and how evenly notifications fall."""

from typing import get_args

import numpy as np
from fastapi import Request, Response

from app import clock
from app.dashboard import charts
from app.dashboard.guard import pages
from app.dashboard.queries import ListMode
from app.dashboard.render import page
from app.display.formats import BLUE, GREY
from app.http.guard import Serving
from app.record.rescue import Mode
from app.state import regret
from app.state.summaries import CLAIMED
from ml import fairness

router = pages()
_DAYS = 90


@router.get("/fairness")
def fairness_page(request: Request, service: Serving, mode: ListMode = None) -> Response:
    with service.state.current() as (state, _):
        summaries, directory = state.summaries, state.directory
        latest = summaries.latest(clock.now().timestamp())
        start, recent = summaries.last_days(_DAYS)
        has = {each: (recent & summaries.judged(each)).any() for each in get_args(Mode)}
        mode = mode or ("shadow" if has["shadow"] and not has["live"] else "live")
        is_live = mode == "live"
        recent &= summaries.advised(mode)
        unreported = int((regret.unreported(state) & recent).sum())
        rows = np.flatnonzero(recent & summaries.judged())
        claimed = summaries["outcome"][rows] == CLAIMED
        areas = fairness.by_area(
            summaries["lat"][rows], summaries["lon"][rows], claimed, summaries["hit"][rows]
        )
        lists = summaries.sent if is_live else summaries.picked
        picks = lists.counts_among(np.flatnonzero(recent), len(directory))
        even = fairness.evenness(
            picks[(directory.roster.present(latest) & ~directory.stopped) | (picks > 0)]
        )
    figure = None
    if even:
        shares = np.linspace(0, 1, len(even.curve)).round(2).tolist()
        figure = {
            "data": [
                charts.line("Gleaner's picks", shares, even.curve, BLUE),
                charts.line("Perfectly even", shares, shares, GREY, "dash"),
            ],
            "layout": {
                "xaxis": {"title": {"text": "Volunteers, most asked first"}, "tickformat": ".0%"},
                "yaxis": {"title": {"text": "Their share of notifications"}, "tickformat": ".0%"},
            },
        }
    overall = claimed.mean() if len(rows) else None
    shown = {"areas": areas, "overall": overall, "even": even, "figure": figure, "live": is_live}
    shown |= {"mode": mode, "start": start, "unreported": unreported, "has": has}
    shown["behind"] = [area for area in areas if area.claim_rate.high < (overall or 0) - 1e-9]
    return page(request, "reports/fairness.html", 200, **shown)
