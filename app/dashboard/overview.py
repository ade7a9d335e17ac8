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
from app.state import regret
from app.state.scorebook import CLAIMED, UNCLAIMED, Scorebook
from app.web.guard import Serving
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


def compare(book: Scorebook, rows: Ints, size: str, hit: str) -> Comparison | None:
    """`size` and `hit` name the other rule's columns; its size is negative where unknown."""
    if not len(rows := rows[book[size][rows] >= 0]):
        return None
    days, ours, theirs = book["day"][rows], book["hit"][rows], book[hit][rows]
    return Comparison(
        len(rows),
        intervals.share(ours.sum(), len(rows)),
        intervals.share(theirs.sum(), len(rows)),
        intervals.difference(ours.astype(float), theirs.astype(float), days),
        intervals.mean(book["picked"][rows].astype(float), days),
        intervals.mean(book[size][rows].astype(float), days),
    )


@router.get("")
def overview(request: Request, service: Serving) -> Response:
    with service.mirror.current() as (state, connection):
        book = state.scorebook
        latest = book.latest(clock.now().timestamp())
        rows = np.flatnonzero(book.judged() & book.since(latest, DAYS))
        shown: dict[str, Any] = {
            "attention": attention(state, connection),
            "volunteers": int(state.people.roster.active.sum()),
            "past": len(book) - book.recommended,
            "trained": state.ledger.model_version is not None,
            "recommended": book.recommended,
            "rescues": len(rows),
        }
        if len(rows):
            days = book["day"][rows]
            first, last = clock.day_of(int(days.min())), clock.day_of(int(days.max()))
            shown |= {
                "first": first,
                "last": last,
                "claimed": (book["outcome"][rows] == CLAIMED).mean(),
                "claimed_before": _claim_rate_before(book),
                "hit_rate": book["hit"][rows].mean(),
                "picked": book["picked"][rows].mean(),
                "rule": compare(book, rows, "rule_count", "rule_hit"),
                "shadow": compare(book, rows[book["shadow"][rows]], "sent", "sent_hit"),
                "hits_figure": _hits_figure(book, rows),
                "regret_figure": regret_figure(
                    regret.daily(state, service.settings.max_k, first), parts=False
                ),
            }
    return page(request, "overview.html", **shown)


def _claim_rate_before(book: Scorebook) -> float | None:
    """None where the imported log lists only claimed rescues, since it then has no rate."""
    outcome, imported = book["outcome"], ~book["recommended"]
    claimed, missed = (
        np.count_nonzero(imported & (outcome == code)) for code in (CLAIMED, UNCLAIMED)
    )
    return claimed / (claimed + missed) if missed else None


def _hits_figure(book: Scorebook, rows: Ints) -> charts.Figure:
    days = book["day"][rows]
    offsets = days - days.min()
    used = np.flatnonzero(np.bincount(offsets))

    def rate(hits: Any, among: Any) -> Any:
        sums = (
            np.convolve(np.bincount(offsets, part), np.ones(7))[used]
            for part in (hits & among, among)
        )
        with np.errstate(invalid="ignore"):
            return np.divide(*sums)

    dates, placed = charts.dates(used + days.min()), book["rule_count"][rows] >= 0
    traces = [
        charts.line(
            "Gleaner", dates, rate(book["hit"][rows], np.ones(len(rows), bool)), charts.BLUE
        )
    ]
    if placed.any():
        rule = rate(book["rule_hit"][rows], placed)
        traces.append(charts.line("5-mile rule", dates, rule, charts.ORANGE, "dash"))
    figure = charts.figure(traces, "Hit rate", ".0%")
    figure["layout"]["yaxis"]["range"] = [0, 1.03]
    return figure
