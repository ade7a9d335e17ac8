"""Regret: whether Gleaner is learning, where it falls short, and what exploring has cost."""

from datetime import date, timedelta
from typing import Any, get_args

import numpy as np
from fastapi import Request, Response

from app import clock
from app.dashboard.guard import pages
from app.dashboard.naming import Names
from app.dashboard.queries import Day, ListMode
from app.dashboard.render import page
from app.dashboard.reports import regret_charts
from app.errors import GleanerError
from app.http.guard import Serving
from app.record.rescue import Mode
from app.state import regret
from app.state.regret import Parts
from app.state.sources import sources
from app.state.state import State
from app.state.summaries import OPEN, SLOTS
from ml import intervals
from ml.arrays import Ints, grown
from ml.records import DAY
from ml.trend import LEAST_RESCUES, Trend, trend

router = pages()
_DAYS = 90
_MOST_RESCUES = 12_000  # about a third of a year for the largest charity


@router.get("/regret")
def regret_page(
    request: Request, service: Serving, start: Day = None, end: Day = None, mode: ListMode = None
) -> Response:
    if start and end and start > end:
        raise GleanerError("The range starts after it ends. Swap the two dates.")
    settings, now = service.settings, clock.now().timestamp()
    with service.state.current() as (state, connection):
        summaries = state.summaries
        latest = clock.day_of(clock.local_day(summaries.latest(now), settings.timezone))
        start = start or (end or latest) - timedelta(_DAYS - 1)
        both = regret.judged(summaries, start, end)
        if is_cut := len(both) > _MOST_RESCUES:
            first = np.partition(summaries["day"][both], -_MOST_RESCUES)[-_MOST_RESCUES]
            start, both = clock.day_of(int(first)), both[summaries["day"][both] >= first]
        is_shadow = summaries["shadow"][both]
        by_mode = dict(zip(get_args(Mode), (both[~is_shadow], both[is_shadow]), strict=True))
        mode = mode or ("shadow" if len(both) and is_shadow.all() else "live")
        shown: dict[str, Any] = {
            "start": start,
            "end": end,
            "mode": mode,
            "is_cut": is_cut,
            "counts": {name: len(rows) for name, rows in by_mode.items()},
            "ever": bool(len(both) or summaries.judged().any()),
        }
        if len(rows := by_mode[mode]):
            k = settings.max_k
            parts, truth = regret.scored(state, k, rows), None
            if (costs := request.app.state.true_costs) is not None:
                size = len(state.directory)
                truth = regret.scored(state, k, rows, grown(costs, size)[:size])
            shown |= {
                "parts": parts,
                "trend": _trend(state, rows, parts, now),
                "least": LEAST_RESCUES,
                "unreported": _unreported(state, start, end, mode, now),
                "sources": sources(state, rows, parts),
                "slots": SLOTS,
                "names": Names(state.directory, connection),
                "directory": state.directory,
                "rivals": regret.beside_own_rule(state, k, both)
                if mode == "live"
                else regret.beside_unsent(state, k, rows),
                "ball": _ball(state, rows),
                "figures": regret_charts.figures(summaries, rows, parts, truth, mode),
            }
        return page(request, "reports/regret.html", **shown)


def _trend(state: State, rows: Ints, parts: Parts, now: float) -> Trend | None:
    """A claim is reported sooner than a loss, so the newest would flatter the later half."""
    settled = state.agenda.times(len(state.summaries))[1][rows] < now - DAY
    return trend(parts.total[settled], parts.days[settled])


def _unreported(state: State, start: date, end: date | None, mode: Mode, now: float) -> int:
    summaries = state.summaries
    wanted = summaries.advised(mode) & summaries.between(start, end)
    ended = state.agenda.times(len(summaries))[1] < now
    return int(np.count_nonzero(wanted & ended & (summaries["outcome"] == OPEN)))


def _ball(state: State, rows: Ints) -> dict[str, Any]:
    """The 95% margin on one person's cost, first and now; and what exploring gave up."""
    summaries = state.summaries
    first = rows[summaries["at"][rows].argmin()]
    forgone = summaries["forgone"][rows]
    return {
        "then": intervals.Z * float(summaries["width"][first]),
        "now": intervals.Z * state.ball.summary(len(state.directory))["width"],
        "forgone": float(np.nansum(forgone)),
        "rescues": int(np.count_nonzero(~np.isnan(forgone))),
    }
