"""/admin and /metrics"""

from datetime import date, datetime
from typing import Annotated, Any, Literal

from fastapi import Path, Query, Response
from prometheus_client import CONTENT_TYPE_LATEST
from pydantic import AfterValidator, BaseModel

from app.access import audit
from app.admin import actions
from app.admin.metrics import exposition
from app.fields import identifier
from app.jobs import queue
from app.learning import models
from app.state import regret
from app.web.guard import Calling, Serving, guarded
from ml.claims.training import Scores

router = guarded("admin", tags=["admin"])
Limit = Annotated[int, Query(ge=1, le=1_000)]


class Queued(BaseModel):
    job_id: str


class Job(Queued):
    kind: str
    reason: str
    status: Literal["queued", "running", "succeeded", "failed"]
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None
    result: dict[str, Any] | None
    error: str | None


class Model(BaseModel):
    version: int
    active: bool
    promoted: bool
    kind: str
    created_at: datetime
    rescues: int
    scores: Scores
    rival_scores: Scores | None


class Activated(BaseModel):
    version: int
    active: bool = True


class AuditEntry(BaseModel):
    at: datetime
    actor: str
    action: str
    detail: dict[str, Any]


@router.post("/admin/retrain", status_code=202)
def retrain(service: Serving, caller: Calling) -> Queued:
    return Queued(job_id=actions.retrain(service.database, caller.label))


@router.get("/admin/jobs", response_model=list[Job])
def list_jobs(service: Serving, limit: Limit = 100) -> Any:
    """Newest first."""
    with service.database.read() as connection:
        return [row._asdict() for row in connection.execute(queue.NEWEST_FIRST.limit(limit))]


@router.get("/admin/jobs/{job_id}", response_model=Job)
def get_job(service: Serving, job_id: Annotated[str, AfterValidator(identifier)]) -> Any:
    with service.database.read() as connection:
        return queue.require(connection, job_id)._asdict()


@router.get("/admin/models", response_model=list[Model])
def list_models(service: Serving) -> Any:
    """Newest first, with scores on the rescues held out from each."""
    with service.database.read() as connection:
        return models.versions(connection)


@router.post("/admin/models/{version}/activate")
def activate_model(
    service: Serving, caller: Calling, version: Annotated[int, Path(ge=0, lt=2**31, examples=[1])]
) -> Activated:
    """Makes any stored version the live one, on every replica."""
    actions.activate(service.database, caller.label, version)
    return Activated(version=version)


@router.get("/admin/regret")
def get_regret(
    service: Serving, start: date | None = None, end: date | None = None
) -> regret.Regret:
    """Over recommended rescues with a claimed or unclaimed outcome, between two local dates."""
    with service.mirror.current() as (state, _):
        return regret.report(regret.daily(state, service.settings.max_k, start, end))


@router.get("/admin/audit", response_model=list[AuditEntry])
def list_audit(
    service: Serving, limit: Limit = 100, offset: Annotated[int, Query(ge=0, le=10**9)] = 0
) -> Any:
    """Admin actions, newest first."""
    with service.database.read() as connection:
        return audit.newest(connection, limit, offset)


@router.get("/metrics", response_class=Response, responses={200: {"content": {"text/plain": {}}}})
def metrics(service: Serving) -> Response:
    """Prometheus text."""
    return Response(exposition(service), media_type=CONTENT_TYPE_LATEST)
