"""From an imported log to a live answer: the recent drivers, the backtest, and donors to try."""

from collections import Counter
from dataclasses import dataclass
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

from fastapi import Request, Response
from sqlalchemy import select

from app import clock
from app.dashboard.guard import pages
from app.dashboard.render import page, redirect
from app.files.storing import recent_drivers
from app.http.guard import Calling, Serving
from app.record import backtests, jobs
from app.storage import audit
from app.storage.database import Database
from app.storage.tables import rescues

router = pages()
_WEEK = timedelta(weeks=1)
_NEWEST = 500  # rescues, whose busiest donors are offered


@dataclass(frozen=True)
class Steps:
    drivers: list[str]  # who could be made active
    donors: dict[str, str | None]  # and the local time at which to try each; None for now
    backtested: bool
    days: int = recent_drivers.RECENT_DAYS


def next_steps(database: Database, zone: ZoneInfo) -> Steps | None:
    """None until there are rescues."""
    newest = (
        select(*rescues.c["donor_id", "published_at"])
        .where(rescues.c.published_at <= clock.now())
        .order_by(rescues.c.published_at.desc())
        .limit(_NEWEST)
    )
    with database.read() as connection:
        if connection.scalar(select(rescues.c.number).limit(1)) is None:
            return None
        posted = [(donor, at.astimezone(zone)) for donor, at in connection.execute(newest)]
        drivers = sorted(driver.volunteer_id or "" for driver in recent_drivers.recent(connection))
        backtested = jobs.latest(connection, "backtest") is not None
    busiest = Counter(donor for donor, _ in posted if donor).most_common(4)
    return Steps(drivers, {donor: _when_to_try(donor, posted) for donor, _ in busiest}, backtested)


def _when_to_try(donor: str, posted: list[tuple[str | None, datetime]]) -> str | None:
    """An old log is tried at its end, where a coordinator can judge the picks from memory.

    `posted` is newest first. The answer is the donor's last slot, in the week after the log.
    """
    end = posted[0][1]
    if clock.now() - end < 2 * _WEEK:
        return None
    last = next(at for name, at in posted if name == donor)
    return f"{last + _WEEK * ((end - last) // _WEEK + 1):%Y-%m-%dT%H:%M}"


@router.post("/data/activate")
def activate(service: Serving, caller: Calling) -> Response:
    recent_drivers.activate(service.database, caller.label)
    return redirect("/data", done="activate")


@router.post("/data/backtest")
def start(service: Serving, caller: Calling) -> Response:
    with service.database.write() as write:
        job_id = jobs.enqueue(write, "backtest", "requested")
        audit.note(write, caller.label, "backtest", job=job_id)
    return redirect("/data/backtest")


@router.get("/data/backtest")
def report(request: Request, service: Serving) -> Response:
    with service.database.read() as connection:
        job = jobs.latest(connection, "backtest")
        progress = backtests.of(connection, job.job_id) if job else None
    running = job is not None and job.finished_at is None
    steps = None if running else next_steps(service.database, service.settings.timezone)
    response = page(request, "uploads/backtest.html", job=job, progress=progress, steps=steps)
    if running:
        response.headers["Refresh"] = "2"
    return response
