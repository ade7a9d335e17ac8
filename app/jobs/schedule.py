"""Retraining by the clock."""

from collections.abc import Callable
from datetime import datetime
from typing import Any

from croniter import CroniterBadDateError, croniter
from dbos import DBOS

from app import clock
from app.record import jobs
from app.settings import Settings
from app.storage.database import Database

_NAME = "retrain"


def apply(settings: Settings, workflow: Callable[[datetime, Any], None]) -> datetime | None:
    """Hands the schedule to DBOS. Returns since when it has been in force, if that is known."""
    if settings.retrain_schedule == "off":
        DBOS.delete_schedule(_NAME)
        return None
    old = DBOS.get_schedule(_NAME)
    since = old["context"] if old and old["schedule"] == settings.retrain_schedule else None
    DBOS.apply_schedules(
        [
            {
                "schedule_name": _NAME,
                "workflow_fn": workflow,
                "schedule": settings.retrain_schedule,
                "cron_timezone": settings.timezone.key,
                "context": since or clock.iso(clock.now()),
            }
        ]
    )
    return datetime.fromisoformat(since) if since else None


def fire(database: Database, due: datetime) -> None:
    """Any retraining asked for since `due` stands for it, so many missed times make one job."""
    with database.write() as write:
        last = jobs.latest(write.connection, "retrain")
        if last is None or last.created_at < due:  # the id makes a repeat harmless
            jobs.enqueue(write, "retrain", "schedule", f"scheduled-{due.timestamp():.0f}")


def make_up(settings: Settings, database: Database, since: datetime | None) -> None:
    """Fires for the last time that was missed. DBOS's own backfill would run every one."""
    if settings.retrain_schedule == "off":
        return
    with database.read() as connection:
        last = jobs.latest(connection, "retrain")
    now = clock.now().astimezone(settings.timezone)
    try:
        due = croniter(settings.retrain_schedule, now, second_at_beginning=True).get_prev(datetime)
    except CroniterBadDateError:  # its first time is still to come
        return
    known = [moment for moment in (since, last and last.created_at) if moment]
    if known and max(known) < due:
        fire(database, due)
