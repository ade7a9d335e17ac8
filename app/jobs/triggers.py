"""Queues the jobs that the record calls for."""

from sqlalchemy import Connection, func, select

from app.jobs import queue
from app.settings import Settings
from app.storage.database import Database
from app.storage.tables import models, rescues
from ml.claims.training import outcomes_until_retraining


def queue_due_jobs(settings: Settings, database: Database) -> None:
    with database.read() as connection:
        due = _retraining_due(settings, connection)
    if due:
        with database.write() as write:
            if _retraining_due(settings, write.connection):  # another worker may have been first
                queue.enqueue(write, "retrain", "new outcomes")


def _retraining_due(settings: Settings, connection: Connection) -> bool:
    last = queue.latest(connection, "retrain")
    if not settings.retrain_after or (last and last.finished_at is None):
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
