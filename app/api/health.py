"""/healthz and /readyz, open to all."""

from fastapi import APIRouter
from pydantic import BaseModel

from app.http.guard import Serving
from app.http.problems import PROBLEMS

router = APIRouter(tags=["health"])


class Health(BaseModel):
    status: str = "ok"


@router.head("/healthz", include_in_schema=False)
@router.get("/healthz")
async def alive() -> Health:
    """The process is running."""
    return Health()


@router.head("/readyz", include_in_schema=False)
@router.get("/readyz", responses={"503": PROBLEMS["503"]})
def ready(service: Serving) -> Health:
    """The database can be read and written."""
    service.database.check()
    return Health()
