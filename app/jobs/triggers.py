"""Queues the jobs that the record calls for."""

from datetime import timedelta

from sqlalchemy import Connection, func, select

from app import clock
from app.record import jobs, ledger, plans
from app.settings import Settings
from app.storage.database import Database
from app.storage.tables import models, rescues
from ml.claims.training import outcomes_until_retraining

_REST_AFTER_FAILURE = timedelta(minutes=10)


def queue_due_jobs(settings: Settings, database: Database) -> None:
    for kind, reason, is_due in (
        ("retrain", "new outcomes", _retraining_due),
        ("plan", "a new day, model or cap", _planning_due),
    ):
        with database.read() as connection:
            due = is_due(settings, connection)
        if due:
            with database.write() as write:
                if is_due(settings, write.connection):  # another worker may have been first
                    jobs.enqueue(write, kind, reason)


def _planning_due(settings: Settings, connection: Connection) -> bool:
    if last := jobs.latest(connection, "plan"):
        rest = _REST_AFTER_FAILURE if last.error else timedelta()
        if last.finished_at is None or clock.now() < last.finished_at + rest:
            return False
    return plans.is_due(settings, connection)


def _retraining_due(settings: Settings, connection: Connection) -> bool:
    last = jobs.latest(connection, "retrain")
    if not settings.retrain_after or (last and last.finished_at is None):
        return False
    if ledger.is_staging(connection):  # a model should learn from the whole file
        return False
    known = connection.scalar(select(models.c.rescues).order_by(models.c.version.desc()).limit(1))
    needed = outcomes_until_retraining(known or 0, settings.retrain_after)
    new = select(rescues.c.number).where(
        rescues.c.revision > (last.revision if last else -1),
        rescues.c.outcome.in_(("claimed", "unclaimed")),
    )
    return (
        connection.scalar(select(func.count()).select_from(new.limit(needed).subquery())) == needed
    )
