"""Seven days of pickups: which are covered, and which are not."""

from datetime import date, datetime, time, timedelta
from typing import NamedTuple

import numpy as np
from fastapi import Request, Response

from app import clock
from app.dashboard.guard import pages
from app.dashboard.queries import Day
from app.dashboard.render import page
from app.http.guard import Serving
from app.record import places, routes, stories
from app.record.places import ROLES
from app.record.standing import USUAL_WAIT
from app.rescues import cover
from app.state.summaries import CLAIMED, OPEN, UNCLAIMED

router = pages(role="dispatcher")
_BUSY = 150  # pickups in a week; with more, those that are covered are only counted


class Line(NamedTuple):
    rescue_id: str
    starts: datetime | None
    donor: str | None
    recipient: str | None
    drivers: list[str]
    outcome: int
    is_collected: bool
    is_doubtful: bool


@router.get("/week")
def week(request: Request, service: Serving, start: Day = None, whole: bool = False) -> Response:
    zone = service.settings.timezone
    today = clock.now().astimezone(zone).date()
    days: dict[date, list[Line]] = {(start or today) + timedelta(n): [] for n in range(7)}
    first, end = (
        datetime.combine(day, time(), zone).timestamp()
        for day in (min(days), max(days) + timedelta(1))
    )
    with service.state.current() as (state, connection):
        summaries = state.summaries
        due, ends = state.agenda.times(len(summaries))
        is_untimed = (due == ends) & (abs(ends - summaries["at"] - USUAL_WAIT.total_seconds()) < 1)
        due = np.where(is_untimed, summaries["at"], due)
        rows = np.flatnonzero((due >= first) & (due < end))
        rows = rows[np.isin(summaries["outcome"][rows], (OPEN, CLAIMED, UNCLAIMED))]
        rows = rows[np.argsort(due[rows], kind="stable")]
        ahead = rows[ends[rows] > clock.now().timestamp()].tolist()
        doubtful = {gap.rescue for gap in cover.gaps(state, ahead)}
        is_claimed = summaries["outcome"][rows] == CLAIMED
        counts = {"total": len(rows), "covered": int(is_claimed.sum())}
        if is_folded := len(rows) > _BUSY and not whole:
            rows = rows[~is_claimed | np.isin(rows, list(doubtful))]
        ids, labels = stories.ids(connection, rows.tolist()), []
        for role in ROLES:
            known, codes = state.finder.grouped(role, rows)
            stored = places.find(connection, role, {known[code] for code in codes.tolist()})
            labels.append(
                [stored[known[c]].label if known[c] in stored else None for c in codes.tolist()]
            )
        for row, donor, recipient in zip(rows.tolist(), *labels, strict=True):
            starts = datetime.fromtimestamp(due[row], zone)
            drivers = [state.directory.label(driver) for driver in summaries.claimers.of(row)]
            facts = summaries["outcome"][row], summaries["collected"][row], row in doubtful
            days[starts.date()].append(
                Line(
                    ids[row], None if is_untimed[row] else starts, donor, recipient, drivers, *facts
                )
            )
        horizon = today + routes.AHEAD if routes.count(connection) else date.max
    shown = {"days": days, "today": today, "horizon": horizon, "week": timedelta(7)}
    shown |= {"is_folded": is_folded, "OPEN": OPEN, "CLAIMED": CLAIMED}
    return page(request, "routes/week.html", 200, **shown, **counts)
