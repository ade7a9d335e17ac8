"""Routers whose routes check the caller, the rate and the body's size before anything is parsed."""

import asyncio
from collections.abc import Callable, Coroutine
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Request, Response, Security
from fastapi.concurrency import run_in_threadpool
from fastapi.routing import APIRoute
from fastapi.security import HTTPBearer

from app.access import keys, webhooks
from app.access.keys import Caller, Role
from app.errors import Forbidden, Unauthorized
from app.http.body import check_shape, limited
from app.http.problems import PROBLEMS
from app.limits import LARGEST_BODY
from app.service import Service

Handler = Callable[[Request], Coroutine[Any, Any, Response]]
_LARGE_BODY = 2**16  # bytes
_BEARER = HTTPBearer(auto_error=False, description="A dispatcher or admin key")


async def _service(request: Request) -> Service:
    return request.app.state.service


async def _caller(request: Request) -> Caller:
    return request.state.caller


Serving = Annotated[Service, Depends(_service)]
Calling = Annotated[Caller, Depends(_caller)]


def address(request: Request) -> str:
    return request.client.host if request.client else ""


async def key_holder(request: Request, *roles: Role) -> Caller:
    service: Service = request.app.state.service
    scheme, _, key = request.headers.get("authorization", "").partition(" ")
    if scheme.lower() != "bearer" or not key:
        raise Unauthorized("Send a key, as Authorization: Bearer KEY.", "authorization")
    caller = keys.configured(service.settings, key) or await run_in_threadpool(
        keys.identify, service.settings, service.database, key
    )
    if caller is None:
        request.app.state.bad_keys.spend(address(request))
        raise Unauthorized(
            "That key is unknown or revoked, or has expired. `gleaner keys create` makes one.",
            "authorization",
        )
    if not caller.may_act_as(*roles):
        raise Forbidden(f"{needs(roles[0])}, and that is a {caller.role}'s.", "authorization")
    return caller


def needs(role: Role) -> str:
    return "This needs a dispatcher's key" if role == "dispatcher" else "This needs an admin key"


def admit(request: Request, caller: Caller) -> None:
    request.app.state.requests.spend(caller.id)
    request.state.caller = caller


def guarded(role: Role, signed: bool = False, **options: Any) -> APIRouter:
    """`signed` lets a Standard Webhooks signature stand in for a key."""

    class Route(APIRoute):
        def get_route_handler(self) -> Handler:
            handle = super().get_route_handler()

            async def answer(request: Request, body: bytes) -> Response:
                check_shape(body)
                return await handle(request)

            async def guard(request: Request) -> Response:
                headers, caller = request.headers, webhooks.WEBHOOK
                secrets = request.app.state.service.settings.webhook_secrets if signed else []
                by_signature = (
                    signed
                    and "webhook-signature" in headers
                    and (secrets or "authorization" not in headers)
                )
                if not by_signature:
                    caller = await key_holder(request, role)
                request = limited(request, LARGEST_BODY)
                body = await request.body()
                if by_signature:
                    request.state.event_id = webhooks.verify(secrets, body, headers)
                admit(request, caller)
                if len(body) > _LARGE_BODY:  # parsing it here would hold up every other request
                    return await run_in_threadpool(asyncio.run, answer(request, body))
                return await answer(request, body)

            return guard

    return APIRouter(
        route_class=Route, dependencies=[Security(_BEARER)], responses=PROBLEMS, **options
    )
