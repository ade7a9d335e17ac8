"""The first page: is it working, is it better than before, and does anything need me?"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from fastapi import Request, Response

from app import clock
from app.dashboard import charts
from app.dashboard.attention import attention
from app.dashboard.guard import pages
from app.dashboard.regret import regret_figure
from app.dashboard.render import page
from app.display.formats import BLUE, ORANGE
from app.http.guard import Serving
from app.state import regret
from app.state.summaries import CLAIMED, UNCLAIMED, Summaries
from ml import intervals
from ml.arrays import Ints
from ml.intervals import Estimate

router = pages()
DAYS = 30


@dataclass(frozen=True)
class Comparison:
    """Gleaner's picks and another rule's, on the same rescues."""

    rescues: int
    our_hits: Estimate
    their_hits: Estimate
    lead: Estimate
    our_size: Estimate
    their_size: Estimate


def compare(summaries: Summaries, rows: Ints, size: str, hit: str) -> Comparison | None:
    """`size` and `hit` name the other rule's columns; its size is negative where unknown."""
    if not len(rows := rows[summaries[size][rows] >= 0]):
        return None
    days, ours, theirs = summaries["day"][rows], summaries["hit"][rows], summaries[hit][rows]
    return Comparison(
        len(rows),
        intervals.share(ours.sum(), len(rows)),
        intervals.share(theirs.sum(), len(rows)),
        intervals.difference(ours.astype(float), theirs.astype(float), days),
        intervals.mean(summaries["picked"][rows].astype(float), days),
        intervals.mean(summaries[size][rows].astype(float), days),
    )


@router.get("")
def overview(request: Request, service: Serving) -> Response:
    with service.state.current() as (state, connection):
        summaries = state.summaries
        latest = summaries.latest(clock.now().timestamp())
        rows = np.flatnonzero(summaries.judged() & summaries.since(latest, DAYS))
        shown: dict[str, Any] = {
            "attention": attention(state, connection),
            "volunteers": int(state.directory.roster.active.sum()),
            "past": int(summaries.counted().sum()) - summaries.recommended,
            "trained": state.ledger.model_version is not None,
            "recommended": summaries.recommended,
            "rescues": len(rows),
        }
        if len(rows):
            days = summaries["day"][rows]
            first, last = clock.day_of(int(days.min())), clock.day_of(int(days.max()))
            shown |= {
                "first": first,
                "last": last,
                "claimed": (summaries["outcome"][rows] == CLAIMED).mean(),
                "claimed_before": _claim_rate_before(summaries),
                "hit_rate": summaries["hit"][rows].mean(),
                "picked": summaries["picked"][rows].mean(),
                "rule": compare(summaries, rows, "rule_count", "rule_hit"),
                "shadow": compare(summaries, rows[summaries["shadow"][rows]], "sent", "sent_hit"),
                "hits_figure": _hits_figure(summaries, rows),
                "regret_figure": regret_figure(
                    regret.daily(state, service.settings.max_k, first), parts=False
                ),
            }
    return page(request, "overview.html", **shown)


def _claim_rate_before(summaries: Summaries) -> float | None:
    """None where the imported log lists only claimed rescues, since it then has no rate."""
    outcome, imported = summaries["outcome"], ~summaries["recommended"]
    claimed, missed = (
        np.count_nonzero(imported & (outcome == code)) for code in (CLAIMED, UNCLAIMED)
    )
    return claimed / (claimed + missed) if missed else None


def _hits_figure(summaries: Summaries, rows: Ints) -> charts.Figure:
    days = summaries["day"][rows]
    offsets = days - days.min()
    used = np.flatnonzero(np.bincount(offsets))

    def rate(hits: Any, among: Any) -> Any:
        sums = (
            np.convolve(np.bincount(offsets, part), np.ones(7))[used]
            for part in (hits & among, among)
        )
        with np.errstate(invalid="ignore"):
            return np.divide(*sums)

    dates, placed = charts.dates(used + days.min()), summaries["rule_count"][rows] >= 0
    traces = [
        charts.line("Gleaner", dates, rate(summaries["hit"][rows], np.ones(len(rows), bool)), BLUE)
    ]
    if placed.any():
        rule = rate(summaries["rule_hit"][rows], placed)
        traces.append(charts.line("5-mile rule", dates, rule, ORANGE, "dash"))
    figure = charts.figure(traces, "Hit rate", ".0%")
    figure["layout"]["yaxis"]["range"] = [0, 1.03]
    return figure
