"""Admin actions that the API, the dashboard and the command line share."""

from app.record import jobs, models, rollback
from app.storage import audit
from app.storage.database import Database


def retrain(database: Database, actor: str) -> str:
    with database.write() as write:
        job_id = jobs.enqueue(write, "retrain", "requested")
        audit.note(write, actor, "retrain", job=job_id)
    return job_id


def activate(database: Database, actor: str, version: int) -> None:
    with database.write() as write:
        models.activate(write, version)
        audit.note(write, actor, rollback.ACTIVATED, version=version)


def lift_rollback(database: Database, actor: str) -> None:
    """The live model stays until the next retraining, which is judged as usual."""
    with database.write() as write:
        if held := rollback.in_force(write.connection):
            audit.note(write, actor, rollback.LIFTED, version=held.version)
