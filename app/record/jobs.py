"""The `jobs` table: what was asked for and how it ended. The worker hands each row to DBOS."""

import uuid
from datetime import datetime
from typing import Literal, NamedTuple

from sqlalchemy import Connection, Executable, select

from app import clock
from app.errors import NotFound
from app.storage.database import Write
from app.storage.tables import jobs

Status = Literal["queued", "running", "succeeded", "failed"]
Result = dict[str, str | int | bool | None]  # always has a `message`


class Job(NamedTuple):
    job_id: str
    kind: str
    reason: str
    status: Status
    revision: int  # of the record when it was queued
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None
    result: Result | None
    error: str | None


UNFINISHED = jobs.c.status.in_(("queued", "running"))
_ALL = select(*jobs.c[Job._fields])
_NEWEST_FIRST = _ALL.order_by(jobs.c.revision.desc())


def enqueue(write: Write, kind: str, reason: str, job_id: str | None = None) -> str:
    """If a job of this kind is already waiting, its id is returned and no other is added."""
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
    connection: Connection, job_id: str, result: Result | None = None, error: str | None = None
) -> bool:
    """False if the job has already ended, as when two workers both took it to be theirs."""
    status = "failed" if error else "succeeded"
    ending = {"status": status, "finished_at": clock.now(), "result": result, "error": error}
    return _move(connection, job_id, **ending)


def unfinished(connection: Connection) -> list[Job]:
    return _read(connection, _ALL.where(UNFINISHED).order_by(jobs.c.revision))


def newest(connection: Connection, limit: int) -> list[Job]:
    return _read(connection, _NEWEST_FIRST.limit(limit))


def latest(connection: Connection, kind: str) -> Job | None:
    return next(iter(_read(connection, _NEWEST_FIRST.where(jobs.c.kind == kind).limit(1))), None)


def require(connection: Connection, job_id: str) -> Job:
    if not (found := _read(connection, _ALL.where(jobs.c.job_id == job_id))):
        raise NotFound("No job has that id. GET /admin/jobs lists the latest.", "job_id")
    return found[0]


def _read(connection: Connection, query: Executable) -> list[Job]:
    return [Job(*row) for row in connection.execute(query)]


def _move(connection: Connection, job_id: str, **values: object) -> bool:
    moved = jobs.update().where(jobs.c.job_id == job_id, UNFINISHED).values(**values)
    return connection.execute(moved).rowcount > 0
