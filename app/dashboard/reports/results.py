"""Results: how many rescues were claimed, and how Gleaner compares at equal cost."""

from typing import Any

import numpy as np
from fastapi import Request, Response

from app import clock
from app.dashboard import charts
from app.dashboard.guard import pages
from app.dashboard.render import page
from app.display.formats import BLACK, BLUE, GREY, ORANGE
from app.http.guard import Serving
from app.state import comparisons
from app.state.comparisons import Curve, EqualCost

router = pages()
DAYS = 30
_TICKS = [scale * step for scale in (1, 10, 100, 1_000, 10_000) for step in (1, 2, 5)]


@router.get("/results")
def results(request: Request, service: Serving) -> Response:
    with service.state.current() as (state, _):
        summaries = state.summaries
        latest = summaries.latest(clock.now().timestamp())
        rows = np.flatnonzero(summaries.judged() & summaries.since(latest, DAYS))
        shown: dict[str, Any] = {"rescues": len(rows)}
        if len(rows):
            days, unsent = summaries["day"][rows], rows[summaries["shadow"][rows]]
            equal = comparisons.equal_cost(summaries, rows)
            shown |= {
                "first": clock.day_of(int(days.min())),
                "last": clock.day_of(int(days.max())),
                "claimed": comparisons.claim_rate(summaries, rows),
                "past": comparisons.before_and_after(summaries, rows),
                "before_days": comparisons.BEFORE_DAYS,
                "hit_rate": summaries["hit"][rows].mean(),
                "picked": summaries["picked"][rows].mean(),
                "unsent": len(unsent),
                "rule": comparisons.compare(summaries, rows, "rule_count", "rule_hit"),
                "shadow": comparisons.compare(summaries, unsent, "sent", "sent_hit"),
                "equal": equal,
                "figure": equal and _figure(equal),
            }
    return page(request, "reports/results.html", **shown)


def _figure(equal: EqualCost) -> charts.Figure:
    def line(name: str, curve: Curve, colour: str, dash: str) -> charts.Figure:
        return charts.line(name, charts.values(curve.asked), curve.reached, colour, dash)

    def point(name: str, asked: float, reached: float, colour: str, symbol: str) -> charts.Figure:
        label = f"{name}: {asked:,.1f} asked, {reached:.0%} reached"
        return charts.dots(name, [asked], [reached], [label], color=colour, symbol=symbol, size=13)

    traces = [line("Gleaner's ranking", equal.likeliest, BLUE, "solid")]
    if equal.nearest:
        traces.append(line("Nearest first", equal.nearest, GREY, "dash"))
    traces.append(point("Gleaner's lists", equal.picked, equal.hit_rate, BLACK, "circle"))
    if rule := equal.rule:
        asked, reached = rule.their_size.value, rule.their_hits.value
        traces.append(point("5-mile rule", asked, reached, ORANGE, "diamond"))
    # A log scale, because the 5-mile rule can ask a hundred times as many.
    x_axis = {"title": {"text": "People asked for each rescue"}, "type": "log", "tickvals": _TICKS}
    figure = charts.figure(traces, "Claimer reached", ".0%", xaxis=x_axis, hovermode="closest")
    figure["layout"]["yaxis"]["range"] = [0, 1.04]
    return figure
