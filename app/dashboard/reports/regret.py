"""Regret: whether Gleaner is learning, where it falls short, and what exploring has cost."""

from datetime import timedelta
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
from app.state.summaries import CLAIMED, SLOTS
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
            unreported = regret.unreported(state, mode) & summaries.between(start, end)
            found, is_firm = _trend(state, rows, parts, np.flatnonzero(unreported), mode)
            shown |= {
                "parts": parts,
                "trend": found,
                "is_firm": is_firm,
                "least": LEAST_RESCUES,
                "unreported": int(unreported.sum()),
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


def _trend(
    state: State, rows: Ints, parts: Parts, unreported: Ints, mode: Mode
) -> tuple[Trend | None, bool]:
    """And whether its verdict would stand if every rescue with no outcome had been lost."""
    summaries, ends = state.summaries, state.agenda.times(len(state.summaries))[1]
    # A claim is reported sooner than a loss, so the newest would flatter the later half.
    is_old = ends < clock.now().timestamp() - DAY
    kept = is_old[rows]
    if mode == "shadow":  # with no driver to miss, a lost rescue would look like a good list
        kept &= summaries["outcome"][rows] == CLAIMED
    regrets, days = parts.total[kept], parts.days[kept]
    found, unknown = trend(regrets, days), summaries["day"][unreported[is_old[unreported]]]
    if found is None or mode == "shadow" or found.verdict in ("level", "early"):
        return found, True
    at_worst = trend(np.append(regrets, np.ones(len(unknown))), np.append(days, unknown))
    return found, at_worst is not None and at_worst.verdict == found.verdict


def _ball(state: State, rows: Ints) -> dict[str, Any]:
    """The 95% margin on one person's cost, first and last; and what exploring gave up."""
    _, margins = regret_charts.margins(state.summaries, rows)
    forgone = state.summaries["forgone"][rows]
    return {
        "then": margins[0],
        "now": margins[-1],
        "forgone": float(np.nansum(forgone)),
        "rescues": int(np.count_nonzero(~np.isnan(forgone))),
    }
