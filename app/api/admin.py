"""/admin and /metrics"""

from datetime import date, datetime
from typing import Annotated

from fastapi import Path, Query, Response
from prometheus_client import CONTENT_TYPE_LATEST
from pydantic import AfterValidator, BaseModel

from app.api.metrics import exposition
from app.fields import identifier
from app.http.guard import Calling, Serving, guarded
from app.learning import actions
from app.record import jobs, models
from app.record.rescue import Mode
from app.state import regret
from app.storage import audit

router = guarded("admin", tags=["admin"])
Limit = Annotated[int, Query(ge=1, le=1_000)]


class Queued(BaseModel):
    job_id: str


class Job(Queued):
    kind: str
    reason: str
    status: jobs.Status
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None
    result: jobs.Result | None
    error: str | None


class Activated(BaseModel):
    version: int
    active: bool = True


@router.post("/admin/retrain", status_code=202)
def retrain(service: Serving, caller: Calling) -> Queued:
    return Queued(job_id=actions.retrain(service.database, caller.label))


@router.get("/admin/jobs")
def list_jobs(service: Serving, limit: Limit = 100) -> list[Job]:
    """Newest first."""
    with service.database.read() as connection:
        return [Job(**job._asdict()) for job in jobs.newest(connection, limit)]


@router.get("/admin/jobs/{job_id}")
def get_job(service: Serving, job_id: Annotated[str, AfterValidator(identifier)]) -> Job:
    with service.database.read() as connection:
        return Job(**jobs.require(connection, job_id)._asdict())


@router.get("/admin/models")
def list_models(service: Serving) -> list[models.Version]:
    """Newest first, with scores on the rescues held out from each."""
    with service.database.read() as connection:
        return models.versions(connection)


@router.post("/admin/models/{version}/activate")
def activate_model(
    service: Serving, caller: Calling, version: Annotated[int, Path(ge=0, lt=2**31, examples=[1])]
) -> Activated:
    """Makes any stored version the live one, on every replica. Any but the newest is a rollback."""
    actions.activate(service.database, caller.label, version)
    return Activated(version=version)


@router.delete("/admin/models/rollback", status_code=204)
def lift_rollback(service: Serving, caller: Calling) -> None:
    """Lets the next retraining replace the live model as usual."""
    actions.lift_rollback(service.database, caller.label)


@router.get("/admin/regret")
def get_regret(
    service: Serving, start: date | None = None, end: date | None = None, mode: Mode | None = None
) -> regret.Regret:
    """Over recommended rescues with a claimed or unclaimed outcome, between two local dates.

    `mode` keeps only those whose lists were sent (`live`), or were not (`shadow`).
    """
    with service.state.current() as (state, _):
        rows = regret.judged(state.summaries, start, end, mode)
        return regret.report(regret.scored(state, service.settings.max_k, rows))


@router.get("/admin/audit")
def list_audit(
    service: Serving, limit: Limit = 100, offset: Annotated[int, Query(ge=0, le=10**9)] = 0
) -> list[audit.AuditEntry]:
    """Admin actions, newest first."""
    with service.database.read() as connection:
        return audit.newest(connection, limit, offset)


@router.get("/metrics", response_class=Response, responses={200: {"content": {"text/plain": {}}}})
def metrics(service: Serving) -> Response:
    """Prometheus text."""
    return Response(exposition(service), media_type=CONTENT_TYPE_LATEST)
