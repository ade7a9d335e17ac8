"""Every error as an RFC 9457 problem document. None echoes the input, which may not encode."""

import logging
from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from app.errors import GleanerError, Unavailable
from app.fields import printable
from app.storage.database import OUTAGES

MEDIA_TYPE = "application/problem+json"
_REMEDIES = {
    "missing": "this is required",
    "extra_forbidden": "this field is unknown; check its spelling, or leave it out",
    "json_invalid": "the body is not valid JSON",
    "model_attributes_type": "send a JSON object, with Content-Type: application/json",
}
_HINTS = {
    400: "The body could not be read. Send valid JSON in UTF-8.",
    404: "There is no such route. /docs lists them.",
    405: "This route does not take that method. /docs lists those that it does.",
}
_log = logging.getLogger("gleaner")


class Fault(BaseModel):
    field: str
    message: str


class Problem(BaseModel):
    type: str = "about:blank"
    title: str
    status: int
    detail: str
    errors: list[Fault] = []


_DOCUMENTED = {"content": {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}}
PROBLEMS: dict[int | str, dict[str, Any]] = {
    "4XX": {"description": "Refused, with nothing stored", **_DOCUMENTED},
    "503": {"description": "The database is unavailable: retry", **_DOCUMENTED},
}


def problem(
    status: int, detail: str, faults: list[Fault], headers: Mapping[str, str] | None = None
) -> Response:
    body = Problem(title=HTTPStatus(status).phrase, status=status, detail=detail, errors=faults)
    return Response(body.model_dump_json(), status, headers, MEDIA_TYPE)


def unavailable(error: Exception) -> Unavailable:
    cause = str(getattr(error, "orig", None) or error)
    _log.error("database unavailable", extra={"cause": cause.partition("\n")[0]})
    full = "disk is full" in cause or "No space left" in cause or "disk I/O" in cause
    state = "cannot be written: its disk may be full" if full else "is unavailable"
    return Unavailable(f"The database {state}. Retry the same request shortly.", retry_after=5)


def _faults(error: RequestValidationError) -> list[Fault]:
    faults = []
    for fault in error.errors()[:20]:
        path = fault["loc"][1:] if fault["type"] != "json_invalid" else ()
        message = _REMEDIES.get(fault["type"]) or fault["msg"].removeprefix("Value error, ")
        field = ".".join(printable(str(part)) for part in path) or "body"
        faults.append(Fault(field=field, message=printable(message, 300)))
    return faults


def describe(error: Exception) -> tuple[int, str, list[Fault], dict[str, str]]:
    """Status, detail, faults and headers."""
    if isinstance(error, HTTPException) and isinstance(error.__cause__, GleanerError):
        error = error.__cause__  # raised while FastAPI was reading the body
    if isinstance(error, RequestValidationError):
        faults = _faults(error)
        return 422, "; ".join(f"{f.field}: {f.message}" for f in faults) + ".", faults, {}
    if isinstance(error, HTTPException):
        detail = _HINTS.get(error.status_code, error.detail)
        return error.status_code, detail, [], dict(error.headers or {})
    if isinstance(error, ClientDisconnect):
        return 400, "The body ended early. Send it again.", [], {}
    if not isinstance(error, GleanerError):
        error = unavailable(error)
    headers = {"WWW-Authenticate": "Bearer"} if error.status == 401 else {}
    if error.retry_after:
        headers["Retry-After"] = str(error.retry_after)
    faults = [Fault(field=error.field, message=str(error))] if error.field else []
    return error.status, str(error), faults, headers


EXPECTED = (GleanerError, RequestValidationError, HTTPException, ClientDisconnect, *OUTAGES)


def install(app: FastAPI) -> None:
    async def handle(request: Request, error: Exception) -> Response:
        return problem(*describe(error))

    for kind in EXPECTED:
        app.add_exception_handler(kind, handle)
