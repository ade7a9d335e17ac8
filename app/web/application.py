"""Puts the HTTP application together."""

import gc
import sys
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from importlib.metadata import version
from typing import Any

from fastapi import FastAPI

from app.access.throttle import Throttle
from app.api import admin, health, places, rescues, routes, volunteers
from app.dashboard import site
from app.http import problems
from app.http.observe import Observe
from app.http.subpath import SubPath
from app.logs import log_as_json
from app.processes import die_with_parent
from app.public import offer, twilio
from app.service import Service
from app.settings import Settings, load_settings


class _Application(FastAPI):
    def openapi(self) -> dict[str, Any]:
        document = super().openapi()
        shape = problems.Problem.model_json_schema(ref_template="#/components/schemas/{model}")
        document["components"]["schemas"] |= shape.pop("$defs") | {"Problem": shape}
        return document


def create_app(settings: Settings) -> FastAPI:
    """The database must already be migrated."""
    service = Service(settings)

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        yield
        service.close()

    app = _Application(
        title="Gleaner",
        summary="Picks the few volunteers to notify for each food rescue.",
        version=version("gleaner-dispatch"),
        lifespan=lifespan,
        docs_url=None,  # FastAPI's own pages load scripts from a CDN
        redoc_url=None,
        strict_content_type=False,
        telemetry={"auto_configure": False},  # Gleaner reports to nobody
    )
    rate = settings.requests_per_second
    app.state.service = service
    app.state.requests = Throttle(rate, 5 * rate, f"Over {rate} requests a second. Slow down.")
    app.state.bad_keys = Throttle(1, 100, "Too many wrong keys. Wait, then send a valid one.")
    app.state.logins = Throttle(1 / 30, 5, "Too many failed logins. Wait half a minute.")
    app.state.links = Throttle(0.5, 60, "This link is being used too fast. Wait a moment.")
    app.state.bad_links = Throttle(0.5, 30, "Too many wrong links or signatures. Wait a moment.")
    routers = [rescues.router, rescues.signed_router, volunteers.router, *places.routers]
    for router in (*routers, routes.router, admin.router, offer.router, twilio.router):
        app.include_router(router)
    app.include_router(health.router)
    site.install(app)
    problems.install(app)
    app.add_middleware(Observe)
    if settings.root_path:
        app.add_middleware(SubPath, root=settings.root_path)
    return app


def warmed(app: FastAPI) -> FastAPI:
    """Loads the record and starts the solver now, so that the first request need not."""
    service: Service = app.state.service
    service.solver.start()
    service.state.start_following()
    service.state.prepare()
    # A request gives up Python's lock at every query. By default it would then wait 5 ms each time
    # for a thread that is busy with a merge or a roster.
    sys.setswitchinterval(0.0002)
    gc.collect()
    gc.freeze()  # a full collection over torch's objects would stall a request for 100 ms
    return app


def from_environment() -> FastAPI:
    """What each of uvicorn's processes calls."""
    die_with_parent()
    settings = load_settings()
    log_as_json(settings.log_level)
    return warmed(create_app(settings))
