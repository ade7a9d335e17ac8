"""Logging in and out."""

from typing import Annotated

from fastapi import Form, Request, Response

from app.access import keys, sessions
from app.dashboard.guard import pages
from app.dashboard.render import COOKIE, link, page, redirect
from app.http.guard import Serving, address
from app.storage import audit

open_router, router = pages(login=False), pages(role="dispatcher")


def _welcome(request: Request, token: str) -> Response:
    response = redirect("")
    response.set_cookie(
        COOKIE,
        token,
        max_age=int(sessions.LIFETIME.total_seconds()),
        path=link(""),
        httponly=True,
        samesite="lax",
        secure="https" in (request.url.scheme, request.headers.get("x-forwarded-proto")),
    )
    return response


@open_router.get("/login")
def login_form(request: Request) -> Response:
    return page(request, "login.html", refusal=None)


@open_router.post("/login")
def log_in(request: Request, service: Serving, key: Annotated[str, Form()] = "") -> Response:
    request.app.state.logins.spend(address(request))
    caller = keys.identify(service.settings, service.database, key)
    if caller is None:
        return page(
            request, "login.html", 401, refusal="That key is unknown or revoked, or has expired."
        )
    request.app.state.logins.refund(address(request))
    with service.database.write() as write:
        audit.note(write, caller.label, "log in")
        return _welcome(request, sessions.begin(write, caller))


@open_router.get("/enter")
def enter(request: Request, service: Serving, ticket: str = "") -> Response:
    """The demo's link."""
    if sessions.resume(service.settings, service.database, ticket, link=True):
        return _welcome(request, ticket)
    return redirect("/login")


@router.post("/logout")
def log_out(request: Request, service: Serving) -> Response:
    sessions.end(service.database, request.cookies.get(COOKIE, ""))
    response = redirect("/login")
    response.delete_cookie(COOKIE, path=link(""))
    return response
