"""Results: how many rescues found a driver, how many people were asked, and how soon."""

from typing import Any

import numpy as np
from fastapi import Request, Response

from app import clock
from app.dashboard import charts
from app.dashboard.guard import pages
from app.dashboard.render import page
from app.dashboard.reports import food
from app.display.formats import BLUE, GREY
from app.http.guard import Serving
from app.record.rescue import Mode
from app.state import comparisons, regret
from app.state.comparisons import Curve, EqualCost
from app.state.summaries import CLAIMED

router = pages()
DAYS = 30
_TICKS = [1, 2, 5, 10, 20, 50]


@router.get("/results")
def results(request: Request, service: Serving, year: food.Year = None) -> Response:
    with service.state.current() as (state, connection):
        summaries = state.summaries
        start, recent = summaries.last_days(DAYS)
        rows = np.flatnonzero(summaries.judged() & recent)
        shown: dict[str, Any] = {"rescues": len(rows), "start": start}
        shown["moved"] = food.section(state, connection, year)
        if len(rows):
            is_shadow = summaries["shadow"][rows]
            sent, unsent = rows[~is_shadow], rows[is_shadow]
            mode: Mode = "live" if len(sent) else "shadow"
            days = summaries["day"][sent if len(sent) else unsent]
            equal = comparisons.equal_cost(summaries, unsent)
            shown |= {
                "mode": mode,
                "routine": int(
                    (
                        recent
                        & summaries["routed"]
                        & ~summaries["recommended"]
                        & (summaries["outcome"] == CLAIMED)
                        & (summaries["moved_on"] <= summaries["day"][rows].max())
                    ).sum()
                ),
                "unreported": int((regret.unreported(state, mode) & recent).sum()),
                "first": clock.day_of(int(days.min())),
                "last": clock.day_of(int(days.max())),
                "live": comparisons.coverage(summaries, sent),
                "own": comparisons.coverage(summaries, unsent),
                "past": comparisons.before_and_after(summaries, sent),
                "before_days": comparisons.BEFORE_DAYS,
                "equal": equal,
                "figure": equal and _chart(equal),
            }
    return page(request, "reports/results.html", **shown)


def _chart(equal: EqualCost) -> charts.Figure:
    def line(name: str, curve: Curve, colour: str, dash: str) -> charts.Figure:
        return charts.line(name, charts.values(curve.asked), curve.reached, colour, dash)

    traces = [line("Gleaner's ranking", equal.likeliest, BLUE, "solid")]
    if equal.nearest:
        traces.append(line("Nearest first", equal.nearest, GREY, "dash"))
    x_axis = {"title": {"text": "People listed for each rescue"}, "type": "log", "tickvals": _TICKS}
    figure = charts.figure(traces, "Driver on the list", ".0%", xaxis=x_axis, hovermode="closest")
    figure["layout"]["yaxis"]["range"] = [0, 1.04]
    return figure
