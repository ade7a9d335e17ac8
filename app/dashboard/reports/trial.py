"""What the trial shows, as a page that also prints as a report."""

import math
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import numpy as np
from fastapi import Request, Response

from app import clock
from app.dashboard.guard import pages
from app.dashboard.render import page
from app.display.formats import number
from app.http.guard import Serving
from app.state.summaries import CLAIMED, UNCLAIMED, Summaries
from app.state.trial import COUNTS
from ml.arrays import Bools, Floats, Ints
from ml.trial import analysis, blocks
from ml.trial.sequential import Comparison

router = pages()
_PACE_DAYS, _LEAST_RESCUES = 90, 20


class _Measure(NamedTuple):
    label: str
    scale: float
    unit: str  # of an arm's value
    unit_of_difference: str
    more_is_better: bool


_MEASURES = {
    "claimed": _Measure("Rescues claimed", 100, "%", " points", True),
    "seconds": _Measure("Average time to claim", 1 / 60, " min", " min", False),
    "notified": _Measure("People notified for each rescue", 1, "", "", False),
    "complaints": _Measure("Complaints for every 100 rescues", 100, "", "", False),
}


@dataclass(frozen=True)
class Measure:
    label: str
    gleaner: str
    own: str
    difference: str = "–"
    interval: str | None = None
    better: bool | None = None  # None: the interval includes no difference


class Lapse(NamedTuple):
    """A day on which the app did not follow its arm."""

    day: date
    gleaners: bool
    rescues: int
    unreported: int
    strayed: int


@router.get("/trial")
def trial_page(request: Request, service: Serving) -> Response:
    now = clock.now().timestamp()
    today = clock.local_day(now, service.settings.timezone)
    with service.state.current() as (state, _):
        days, totals, counts = state.trial.totals()
        gleaners_today = blocks.is_gleaners(state.ledger.salt, today)
        begun = days <= today
        days, moments, counts = days[begun], totals[begun].astype(float), counts[begun]
        ended = days + analysis.SETTLING_DAYS < today
        expected = None if ended.any() else _weeks_at_the_recent_pace(state.summaries, now)
    if not len(days):
        return page(
            request, "reports/trial_start.html", weeks=expected, gleaners_today=gleaners_today
        )
    found = analysis.analyse(days, moments, today)
    claimed = found.comparisons["claimed"]
    weeks = found.weeks_needed or expected
    pairs = claimed.pairs if claimed else 0
    plain = moments[ended].sum(0)
    return page(
        request,
        "reports/trial.html",
        verdict=found.verdict,
        rows={
            name: _row(_MEASURES[name], comparison, plain[:, place])
            for place, (name, comparison) in enumerate(found.comparisons.items())
        },
        first=clock.day_of(int(days[0])),
        last=clock.day_of(int(days[-1])),
        today=clock.day_of(today),
        gleaners_today=gleaners_today,
        pairs=pairs,
        days=(counts[:, :, 0] > 0).sum(0).tolist(),
        rescues=counts[:, :, 0].sum(0).tolist(),
        still_open=counts[ended, :, COUNTS.index("open")].sum(0).tolist(),
        weeks=weeks,
        weeks_left=weeks and max(weeks - 2 * pairs // blocks.PAIRS_A_FORTNIGHT, 2),
        pace_known=expected is not None or bool(plain[:, 0, 0].any()),
        worthwhile=round(100 * analysis.WORTHWHILE),
        lapses=_lapses(days, counts, ended),
    )


def _weeks_at_the_recent_pace(summaries: Summaries, now: float) -> int | None:
    recent = summaries.since(summaries.latest(now), _PACE_DAYS)
    outcomes, days = summaries["outcome"][recent], summaries["day"][recent]
    claims = int(np.count_nonzero(outcomes == CLAIMED))
    if (rescues := claims + int(np.count_nonzero(outcomes == UNCLAIMED))) < _LEAST_RESCUES:
        return None
    return analysis.weeks_expected(rescues, claims, int(np.ptp(days)) + 1)


def _row(measure: _Measure, comparison: Comparison | None, plain: Floats) -> Measure:
    """Until a pair of blocks is complete, the arms' plain means stand in, from `plain` (2, 3)."""

    def level(value: float) -> str:
        if measure.unit == "%" and 0.999 < value < 1 - 1e-9:  # a loss is never rounded away
            value = 0.999
        return "–" if math.isnan(value) else number(measure.scale * value, 1) + measure.unit

    def signed(value: float) -> str:
        scaled = measure.scale * value
        return ("+" if round(scaled, 1) > 0 else "") + number(scaled, 1)

    if comparison is None:
        own, gleaner = (total / count if count else math.nan for count, total, _ in plain)
        return Measure(measure.label, level(gleaner), level(own))
    found = comparison.difference
    return Measure(
        measure.label,
        level(comparison.gleaner),
        level(comparison.own),
        signed(found.value) + measure.unit_of_difference,
        f"{signed(found.low)} to {signed(found.high)}" if math.isfinite(found.low) else None,
        None if found.low <= 0 <= found.high else (found.low > 0) == measure.more_is_better,
    )


def _lapses(days: Ints, counts: Ints, ended: Bools) -> list[Lapse]:
    """The newest first. A missing report is a lapse only once it has had time to arrive."""
    rescues, _, unreported, strayed = counts.transpose(2, 0, 1)
    missing = unreported * ended[:, None]
    return [
        Lapse(
            clock.day_of(int(days[row])),
            bool(arm),
            *(int(column[row, arm]) for column in (rescues, missing, strayed)),
        )
        for row, arm in np.argwhere(missing + strayed)[::-1]
    ]
