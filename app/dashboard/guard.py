"""Routers for pages: a session cookie with a CSRF token, or a bearer key."""

import hmac

from fastapi import APIRouter, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.routing import APIRoute

from app.access import sessions
from app.access.keys import Role
from app.dashboard.render import COOKIE, REPORTS, page, redirect
from app.errors import Forbidden
from app.http.body import limited
from app.http.guard import Handler, admit, key_holder, needs
from app.http.problems import EXPECTED, describe

_LARGEST_FORM = 2**16
_FOR_VIEWERS = {f"/dashboard{path}" for path in ("", "/logout", *REPORTS)}


def pages(login: bool = True, largest: int = _LARGEST_FORM, role: Role = "admin") -> APIRouter:
    """An admin may open every page. `role` lets in another sort of key too."""

    class Route(APIRoute):
        def get_route_handler(self) -> Handler:
            handle = super().get_route_handler()
            roles: tuple[Role, ...] = (role, "viewer") if self.path in _FOR_VIEWERS else (role,)

            async def guard(request: Request) -> Response:
                try:
                    request = limited(request, largest)
                    if request.method == "POST":
                        _refuse_other_sites(request)
                    if login and not await _let_in(request, *roles):
                        return redirect("/login")
                    if self.path == "/dashboard" and request.state.caller.role == "viewer":
                        return redirect("/results")
                    return await handle(request)
                except EXPECTED as error:
                    status, detail, _, headers = describe(error)
                    response = page(request, "error.html", status, detail=detail)
                    response.headers.update(headers)
                    return response

            return guard

    return APIRouter(prefix="/dashboard", route_class=Route, include_in_schema=False)


def _refuse_other_sites(request: Request) -> None:
    """Covers the login form too, which has no session to tie a token to."""
    if request.headers.get("sec-fetch-site") in ("cross-site", "same-site"):
        raise Forbidden("That form came from another site. Open the dashboard, and try there.")


async def _let_in(request: Request, *roles: Role) -> bool:
    if request.headers.get("authorization", "").lower().startswith("bearer"):
        admit(request, await key_holder(request, *roles))
        return True
    service, token = request.app.state.service, request.cookies.get(COOKIE)
    if not token:
        return False
    caller = await run_in_threadpool(sessions.resume, service.settings, service.database, token)
    if caller is None:
        return False
    admit(request, caller)
    if not caller.may_act_as(*roles):
        raise Forbidden(f"{needs(roles[0])}, and you logged in with a {caller.role}'s.")
    if request.method == "POST":
        given = str((await request.form()).get("csrf", "")).encode(errors="replace")
        if not hmac.compare_digest(given, sessions.csrf_token(token).encode()):
            raise Forbidden("That form has expired. Go back, reload the page, and try again.")
    return True
