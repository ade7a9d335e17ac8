"""Entries that look like one person or one place. The coordinator says whether they are."""

from typing import NamedTuple, get_args

from fastapi import Request, Response
from sqlalchemy import Connection

from app.dashboard.forms import Posted
from app.dashboard.guard import pages
from app.dashboard.naming import with_id
from app.dashboard.queries import PageNumber, Pager
from app.dashboard.render import link, page, redirect
from app.errors import GleanerError
from app.http.guard import Calling, Serving
from app.record import places, volunteers
from app.record.identity import pairs
from app.record.identity.index import EntryKind
from app.storage import audit
from app.volunteers.stops import tell_apart

router = pages(role="dispatcher")
_KINDS: tuple[EntryKind, ...] = get_args(EntryKind)


class Side(NamedTuple):
    number: int
    id: str
    label: str
    href: str
    facts: list[str]
    stopped: bool = False


class Question(NamedTuple):
    kind: EntryKind
    kept: Side
    other: Side
    shared: str


@router.get("/lookalikes")
def lookalikes(request: Request, service: Serving, number: PageNumber = 1) -> Response:
    with service.database.read() as connection:
        found = [question for kind in _KINDS for question in _questions(connection, kind)]
    found.sort(key=lambda question: not (question.kept.stopped or question.other.stopped))
    pager = Pager(number, len(found), {})
    return page(request, "people/lookalikes.html", questions=found[pager.rows], pager=pager)


@router.post("/lookalikes/different")
def different(service: Serving, caller: Calling, form: Posted) -> Response:
    if (kind := form.text("kind")) not in _KINDS:
        raise GleanerError("That form is incomplete. Reload the page, and try again.")
    one, other = sorted((form.number("one"), form.number("other")))
    with service.database.write() as write:
        if any(pair[:2] == (one, other) for pair in pairs.suggested(write.connection, kind, one)):
            if kind == "volunteer":
                tell_apart(write, one, other)
            else:
                pairs.note(write, kind, "different", [(one, other)])
            audit.note(write, caller.label, f"tell {kind}s apart", one=one, other=other)
    return redirect("/lookalikes", done="different")


def _questions(connection: Connection, kind: EntryKind) -> list[Question]:
    found = pairs.suggested(connection, kind)
    numbers, sides, strangers = {n for pair in found for n in pair[:2]}, {}, set()
    if kind == "volunteer":
        for number, v in volunteers.by_number(connection, numbers).items():
            stop = "opted out" if v.opted_out else "held back" if v.held else None
            status = "only in a log" if v.stranger else v.status
            facts = [fact for fact in (stop, status, v.postcode, v.email, v.phone) if fact]
            href, label = (
                link("/volunteers/view", id=v.volunteer_id),
                with_id(v.name, v.volunteer_id),
            )
            sides[number] = Side(number, v.volunteer_id or "", label, href, facts, v.stopped)
            strangers |= {number} if v.stranger else set()
    else:
        for number, p in places.by_number(connection, numbers).items():
            facts = [fact for fact in (None if p.active else "closed", p.address, p.phone) if fact]
            href = link("/places/view", role=kind, id=p.place_id)
            sides[number] = Side(number, p.place_id, with_id(p.name, p.place_id), href, facts)
    # The entry to keep is the older, unless only a log has named it.
    kept_first = ((sorted(pair[:2], key=strangers.__contains__), pair.shared) for pair in found)
    return [
        Question(kind, sides[kept], sides[other], shared) for (kept, other), shared in kept_first
    ]
