"""A volunteer's page. Mail scanners open links, so only a button acts."""

import hashlib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, NamedTuple

from fastapi import APIRouter, Depends, Request, Response
from fastapi.responses import HTMLResponse
from fastapi.routing import APIRoute
from sqlalchemy import Connection

from app import clock, contacts
from app.display.formats import templates
from app.errors import GleanerError, NotFound
from app.fields import typed_weight
from app.http.body import limited
from app.http.guard import Handler, Serving, address
from app.http.problems import EXPECTED, describe
from app.http.subpath import rooted
from app.public.calendar import ics
from app.record import links, places, stories, volunteers
from app.record.appending import Folded
from app.record.describing import Pickup, place_of, version
from app.record.places import StoredPlace
from app.record.volunteers import Volunteer
from app.sending import wording
from app.sending.answering import Answering, bar, stop
from app.settings import Settings

_TEMPLATES = templates(Path(__file__).parent / "templates")
_HEADERS = {"Referrer-Policy": "no-referrer", "X-Robots-Tag": "noindex"}
_PAUSES = {"7": 7, "14": 14, "30": 30}  # days
_UNKNOWN = "This link does not work. Check that you have all of it."


class _Route(APIRoute):
    def get_route_handler(self) -> Handler:
        handle = super().get_route_handler()

        async def guard(request: Request) -> Response:
            try:
                response = await handle(limited(request, 2**13))
            except EXPECTED as error:
                status, detail, _, headers = describe(error)
                response = _page(request, status, problem=detail)
                response.headers.update(headers)
            response.headers.update(_HEADERS)
            return response

        return guard


router = APIRouter(prefix="/r", route_class=_Route, include_in_schema=False)


class _Opened(NamedTuple):
    person: Volunteer
    rescue: Folded | None  # None once the link has expired, or its rescue was withdrawn
    is_withdrawn: bool = False


async def _form(request: Request) -> Mapping[str, str]:
    return {name: value for name, value in (await request.form()).items() if isinstance(value, str)}


def _admit(request: Request, service: Serving, token: str) -> str:
    with service.database.read() as connection:
        link = links.find(connection, token.lower())
    if link is None:
        request.app.state.bad_links.spend(address(request))
        raise NotFound(_UNKNOWN)
    request.app.state.links.spend(f"{link.rescue} {link.volunteer}")
    return token.lower()


Token = Annotated[str, Depends(_admit)]


def _open(connection: Connection, token: str) -> _Opened:
    if link := links.find(connection, token):
        person = volunteers.by_number(connection, [link.volunteer])[link.volunteer]
        rescue = next(map(Folded.of, stories.by_number(connection, [link.rescue])), None)
        if person.volunteer_id is not None:
            has_expired = rescue is None or link.has_expired(rescue.standing.details)
            return _Opened(person, None if has_expired else rescue, rescue is None)
    raise NotFound(_UNKNOWN)


@router.head("/{token}")
@router.get("/{token}")
def show(request: Request, service: Serving, valid: Token) -> Response:
    return _show(request, service, valid)


@router.post("/{token}")
def answer(
    request: Request,
    service: Serving,
    valid: Token,
    form: Annotated[Mapping[str, str], Depends(_form)],
) -> Response:
    """It answers with the page, and not a redirect, which a one-click unsubscribe may not get."""
    given = "stop" if form.get("List-Unsubscribe") == "One-Click" else form.get("answer", "")
    try:
        with service.writing() as (state, write):
            person, rescue, _ = _open(write.connection, valid)
            done = "stop" if given == "stop" else "expired"
            if rescue:
                done = _act(Answering(write, service.settings, state, rescue, person), given, form)
            elif given == "stop":
                stop(write, state, person)
    except GleanerError as error:
        if error.status != 422:
            raise
        return _show(request, service, valid, 422, error=str(error))
    return _show(request, service, valid, 409 if done in ("refused", "changed") else 200, done=done)


@router.get("/{token}/pickup.ics")
def calendar(service: Serving, valid: Token) -> Response:
    with service.state.for_deciding() as (state, connection):
        person, rescue, _ = _open(connection, valid)
        if rescue is None or person.number not in rescue.standing.claimers:
            raise NotFound("Only its driver can add a pickup to a calendar.")
        pickup = Pickup.of(connection, service.settings.timezone, rescue.standing.details)
        whose = hashlib.sha256(state.ledger.salt.encode()).hexdigest()[:12]
        file = ics(rescue, pickup, _places(connection, rescue), whose)
    disposition = {"Content-Disposition": 'attachment; filename="pickup.ics"'}
    return Response(file, media_type="text/calendar", headers=disposition)


def _act(answering: Answering, given: str, form: Mapping[str, str]) -> str:
    """Returns the name of what happened, for the page."""
    match given:
        case "yes":
            seen = version(answering.rescue.standing.details)
            return "changed" if form.get("seen", seen) != seen else answering.yes() or given
        case "no" | "drop":
            return given if (answering.no() if given == "no" else answering.drop()) else "refused"
        case "done":
            weights = (typed_weight(form.get(f"weight_{u}", "").strip(), u) for u in ("kg", "lb"))
            return given if answering.done(next(filter(None, weights), None)) else "refused"
        case "pause" | "resume":
            answering.pause(_PAUSES.get(form.get("days", ""), 7) if given == "pause" else 0)
        case "less":
            answering.less()
        case "stop":
            answering.stop()
        case _:
            raise GleanerError("That answer was not understood. Press one of the buttons.")
    return given


def _places(connection: Connection, rescue: Folded) -> list[StoredPlace]:
    found = (place_of(connection, rescue.standing.details, role) for role in places.ROLES)
    return [place for place in found if place]


def _show(
    request: Request, service: Serving, token: str, status: int = 200, **news: str
) -> Response:
    settings: Settings = service.settings
    with service.state.for_deciding() as (state, connection):
        person, rescue, is_withdrawn = _open(connection, token)
        shown: dict[str, Any] = {"done": None, "error": None, "person": person, **news}
        shown |= {"here": rooted(f"/r/{token}"), "is_stopped": person.opted_out}
        if rescue is None:
            status = 200 if shown["done"] == "stop" else 410
            return _page(request, status, expired="withdrawn" if is_withdrawn else "over", **shown)
        standing, details = rescue.standing, rescue.standing.details
        stored, holds_it = _places(connection, rescue), person.number in standing.claimers
        shown |= {
            "name": wording.first_name(person),
            "pickup": Pickup.of(connection, settings.timezone, details),
            "away": wording.distance(settings, person, details),
            "area": next((p.postcode for p in stored if p.role == "donor"), None),
            "minutes": details.minutes,
            "seen": version(details),
            "holds_it": holds_it,
            "bar": None if holds_it else bar(state, rescue, person.number),
            "said_no": person.number in standing.refusers,
            "paused_until": person.resumes_at
            if (person.resumes_at or clock.now()) > clock.now()
            else None,
            "pauses": _PAUSES.values(),
        }
        if holds_it:  # nobody else's page is given these
            shown |= {"places": {p.role: p for p in stored}, "details": details}
            shown |= {
                "collection": standing.collection,
                "is_done": standing.is_done,
                "is_regular": person.number in standing.regulars,
                "dialled": contacts.dialled,
            }
    return _page(request, status, **shown)


def _page(request: Request, status: int, **shown: Any) -> Response:
    shared = {"settings": request.app.state.service.settings, "rooted": rooted}
    shared |= {"problem": None, "expired": False, "demo": request.app.state.true_costs is not None}
    return HTMLResponse(_TEMPLATES.get_template("offer.html").render(shared | shown), status)
