"""Regret over time, in its two parts and beside that of other rules."""

from datetime import timedelta
from typing import Any

import numpy as np
from fastapi import Request, Response

from app import clock
from app.dashboard import charts
from app.dashboard.guard import pages
from app.dashboard.queries import Day
from app.dashboard.render import page
from app.display.formats import BLACK, BLUE, GREEN, GREY, ORANGE, PINK
from app.errors import GleanerError
from app.http.guard import Serving
from app.state import regret
from app.state.regret import Daily, Rivals
from app.state.state import State
from ml.arrays import Floats, grown

router = pages()
_DAYS = 90
_MOST_LABELS = 6


def _parts_figure(days: Daily, average: bool, truth: Daily | None) -> charts.Figure:
    kept = charts.thinned(len(days.days))
    dates = charts.dates(days.days[kept])

    def curve(daily: Floats) -> Floats:
        return (np.cumsum(daily) / (np.cumsum(days.rescues) if average else 1))[kept]

    traces = [charts.line("Estimated regret", dates, curve(days.known + days.unknown), BLUE)]
    traces.append(charts.line("Missed claimers", dates, curve(days.known), GREEN, "dash"))
    traces.append(charts.line("Hidden costs", dates, curve(days.unknown), PINK, "dot"))
    if truth is not None:
        true = curve(truth.known + truth.unknown)
        traces.append(charts.line("True regret (demo only)", dates, true, BLACK, "dashdot"))
    return charts.figure(
        traces, *(("Regret a rescue", ".2f") if average else ("Regret in all", ",.1f"))
    )


def _rivals_figure(rivals: Rivals) -> charts.Figure:
    kept = charts.thinned(len(rivals.gleaner.days))
    dates = charts.dates(rivals.gleaner.days[kept])

    def line(name: str, days: Daily, colour: str, dash: str) -> charts.Figure:
        average = np.cumsum(days.known + days.unknown) / np.cumsum(days.rescues)
        return charts.line(name, dates, average[kept], colour, dash)

    traces = [
        line("Gleaner", rivals.gleaner, BLUE, "solid"),
        line("Predict-only", rivals.predict_only.days, GREY, "dot"),
    ]
    if rivals.five_miles:
        traces.append(line("5-mile rule", rivals.five_miles.days, ORANGE, "dash"))
    return charts.figure(traces, "Regret a rescue")


@router.get("/regret")
def regret_page(request: Request, service: Serving, start: Day = None, end: Day = None) -> Response:
    if start and end and start > end:
        raise GleanerError("The range starts after it ends. Swap the two dates.")
    zone, k = service.settings.timezone, service.settings.max_k
    with service.state.current() as (state, _):
        latest = clock.day_of(
            clock.local_day(state.summaries.latest(clock.now().timestamp()), zone)
        )
        start = start or (end or latest) - timedelta(_DAYS - 1)
        days, truth = regret.daily(state, k, start, end), None
        if (costs := request.app.state.true_costs) is not None:
            truth = regret.daily(
                state, k, start, end, grown(costs, len(state.directory))[: len(state.directory)]
            )
        rivals = regret.rivals(state, k, start, end)
        marks = _model_changes(state, days)
        ever = bool(state.summaries.judged().any())
    count = int(days.rescues.sum())
    shown: dict[str, Any] = {"start": start, "end": end, "rescues": count, "ever": ever}
    if count:
        figures = [_parts_figure(days, average, truth) for average in (True, False)]
        for figure in figures:
            figure["layout"] |= marks
        shown |= {
            "known": days.known.sum() / count,
            "unknown": days.unknown.sum() / count,
            "truth": truth and (truth.known + truth.unknown).sum() / count,
            "figures": figures,
            "rivals": rivals,
            "rivals_figure": rivals and _rivals_figure(rivals),
        }
    return page(request, "reports/regret.html", **shown)


def _model_changes(state: State, days: Daily) -> charts.Figure:
    """Marks each day on which a different model took over answering, rollbacks included."""
    if not len(days.days):
        return {}
    summaries = state.summaries
    rows = np.flatnonzero(
        summaries["recommended"]
        & (summaries["day"] >= days.days[0])
        & (summaries["day"] <= days.days[-1])
    )
    rows = rows[np.argsort(summaries["at"][rows], kind="stable")]
    changes = rows[1:][np.diff(summaries["model"][rows]) != 0]
    versions = dict(
        zip(
            charts.dates(summaries["day"][changes]),
            summaries["model"][changes].tolist(),
            strict=True,
        )
    )
    rule = {"color": GREY, "width": 1, "dash": "dot"}
    label = {
        "yref": "paper",
        "y": 1,
        "yanchor": "top",
        "xanchor": "right",
        "textangle": -90,
        "showarrow": False,
    }
    return {
        "shapes": [
            {"type": "line", "x0": day, "x1": day, "yref": "paper", "y0": 0, "y1": 1, "line": rule}
            for day in versions
        ],
        "annotations": [
            {"x": day, "text": f"model {version}" if version else "no model", **label}
            for day, version in list(versions.items())[:: 1 + len(versions) // _MOST_LABELS]
        ],
    }
