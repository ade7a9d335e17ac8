"""The `jobs` table: what was asked for and how it ended. The worker hands each row to DBOS."""

import uuid
from typing import Any

from sqlalchemy import Connection, Row, select

from app import clock
from app.errors import NotFound
from app.storage.database import Write
from app.storage.tables import jobs

UNFINISHED = jobs.c.status.in_(("queued", "running"))
NEWEST_FIRST = select(jobs).order_by(jobs.c.revision.desc())


def enqueue(write: Write, kind: str, reason: str, job_id: str | None = None) -> str:
    """One job that has not started serves every request for it."""
    same = (
        jobs.c.job_id == job_id if job_id else (jobs.c.kind == kind) & (jobs.c.status == "queued")
    )
    if waiting := write.connection.scalar(select(jobs.c.job_id).where(same)):
        return waiting
    job_id = job_id or str(uuid.uuid4())
    write.connection.execute(
        jobs.insert().values(
            job_id=job_id,
            kind=kind,
            reason=reason,
            status="queued",
            revision=write.revision,
            created_at=clock.now(),
        )
    )
    return job_id


def start(connection: Connection, job_id: str) -> bool:
    """False if the job has already ended."""
    return _move(connection, job_id, status="running", started_at=clock.now())


def finish(
    connection: Connection, job_id: str, result: Any = None, error: str | None = None
) -> bool:
    """False if the job has already ended, as when two workers both took it to be theirs."""
    status = "failed" if error else "succeeded"
    ending = {"status": status, "finished_at": clock.now(), "result": result, "error": error}
    return _move(connection, job_id, **ending)


def unfinished(connection: Connection) -> list[Row[Any]]:
    return list(connection.execute(select(jobs).where(UNFINISHED).order_by(jobs.c.revision)))


def latest(connection: Connection, kind: str) -> Row[Any] | None:
    return connection.execute(NEWEST_FIRST.where(jobs.c.kind == kind).limit(1)).first()


def require(connection: Connection, job_id: str) -> Row[Any]:
    if (row := connection.execute(select(jobs).where(jobs.c.job_id == job_id)).first()) is None:
        raise NotFound("No job has that id. GET /admin/jobs lists the latest.", "job_id")
    return row


def _move(connection: Connection, job_id: str, **values: Any) -> bool:
    moved = jobs.update().where(jobs.c.job_id == job_id, UNFINISHED).values(**values)
    return connection.execute(moved).rowcount > 0
