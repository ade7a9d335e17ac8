"""Around every request: an id, a log line, metrics and protective headers."""

import logging
import re
import time
import uuid

from prometheus_client import CollectorRegistry, Counter, Histogram
from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.http.problems import problem
from app.logs import request_id

REGISTRY = CollectorRegistry()
_REQUESTS = Counter(
    "gleaner_requests", "HTTP requests", ["method", "route", "status"], registry=REGISTRY
)
_SECONDS = Histogram("gleaner_request_seconds", "Time to answer", ["route"], registry=REGISTRY)
_METHODS = {"GET", "HEAD", "POST", "PUT", "DELETE"}
_SAFE_ID = re.compile(r"[\w.-]{1,64}", re.ASCII)
_PROTECTION = [
    (
        b"content-security-policy",
        # The charts set inline styles; no script may be inline.
        b"default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; "
        b"img-src 'self' data:; connect-src 'self'; form-action 'self'; base-uri 'none'; "
        b"frame-ancestors 'none'",
    ),
    (b"x-content-type-options", b"nosniff"),
]
_DEFAULTS = {b"referrer-policy": b"same-origin", b"cache-control": b"no-store"}
_log = logging.getLogger("gleaner")


class Observe:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        given = Headers(scope=scope).get("x-request-id", "")
        name = given if _SAFE_ID.fullmatch(given) else uuid.uuid4().hex
        token, started, status = request_id.set(name), time.perf_counter(), 0

        async def noted(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                headers = [*message["headers"], *_PROTECTION, (b"x-request-id", name.encode())]
                given = {header for header, _ in headers}
                message["headers"] = headers + [h for h in _DEFAULTS.items() if h[0] not in given]
            await send(message)

        try:
            await self._app(scope, receive, noted)
        except Exception:
            _log.exception("unexpected error")
            if status:
                raise
            detail = f"Gleaner has a fault. Its log has the details, under request id {name}."
            await problem(500, detail, [])(scope, receive, noted)
        finally:
            # The route's pattern, never the URL: that can hold a volunteer's id, or a token.
            route = getattr(scope.get("route"), "path_format", "unmatched")
            method = scope["method"] if scope["method"] in _METHODS else "other"
            seconds = time.perf_counter() - started
            _REQUESTS.labels(method, route, status).inc()
            _SECONDS.labels(route).observe(seconds)
            line = {"method": method, "route": route, "status": status}
            _log.info("request", extra=line | {"milliseconds": round(1000 * seconds, 1)})
            request_id.reset(token)
