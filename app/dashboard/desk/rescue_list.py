"""The list of rescues."""

from typing import Literal, NamedTuple

import numpy as np
from fastapi import Request, Response

from app.dashboard.guard import pages
from app.dashboard.naming import Names
from app.dashboard.queries import PageNumber, Pager, Words
from app.dashboard.render import page
from app.http.guard import Serving
from app.record import places, stories
from app.record.fold import fold
from app.record.identity.index import StoredIndex
from app.record.places import ROLES
from app.record.rescue import Outcome
from app.record.standing import Details, Standing
from app.state.state import State
from app.state.summaries import ABSENT, CLAIMED, OPEN, UNCLAIMED
from ml.arrays import Bools, largest

router = pages(role="dispatcher")
Show = Literal["all", "open", "unclaimed", "missed", "fallback"]


def _filtered(state: State, show: Show) -> Bools:
    summaries = state.summaries
    if show == "missed":
        return summaries["recommended"] & (summaries["outcome"] == CLAIMED) & ~summaries["hit"]
    if show == "fallback":
        return summaries["fallback"].copy()
    if show == "all":
        return summaries["outcome"] != ABSENT
    return summaries["outcome"] == (OPEN if show == "open" else UNCLAIMED)


class ListedRescue(NamedTuple):
    rescue_id: str
    details: Details
    outcome: Outcome | None
    claimer: str
    donor: str | None
    recipient: str | None
    recommended: bool
    picked: int
    hit: bool
    fallback: bool


def _line(
    state: State, names: Names, rescue_id: str, number: int, standing: Standing
) -> ListedRescue:
    claimer = " and ".join(map(state.directory.label, standing.claimers))
    figures = (
        state.summaries[name][number] for name in ("recommended", "picked", "hit", "fallback")
    )
    donor, recipient = (names.place(role, standing.details.site(role).id) for role in ROLES)
    return ListedRescue(
        rescue_id, standing.details, standing.outcome, claimer, donor, recipient, *figures
    )


@router.get("/rescues")
def rescue_list(
    request: Request, service: Serving, q: Words = "", show: Show = "all", number: PageNumber = 1
) -> Response:
    with service.state.current() as (state, connection):
        summaries, directory, wanted, cut = (
            state.summaries,
            state.directory,
            _filtered(state, show),
            False,
        )
        if q:
            found, cut = state.finder.matching(q, len(summaries))
            if named := StoredIndex(connection).search(q):
                found |= np.append(directory.mask(named), False)[summaries["claimer"]]
            for role in ROLES:
                if named := StoredIndex(connection, role).search(q):
                    ids = [place.place_id for place in places.by_number(connection, named).values()]
                    found |= state.finder.at(role, ids, len(summaries))
            wanted &= found
        rows = np.flatnonzero(wanted)
        pager = Pager(number, len(rows), {"q": q, "show": show})
        rows = rows[largest(summaries["at"][rows], pager.rows.stop)[pager.rows]].tolist()
        names = Names(directory, connection)
        listed = [
            _line(state, names, story.rescue_id, story.number, fold(story))
            for story in stories.by_number(connection, rows)
        ]
        empty = not _filtered(state, "all").any()
    return page(
        request,
        "desk/rescue_list.html",
        rescues=listed,
        pager=pager,
        q=q,
        show=show,
        cut=cut,
        empty=empty,
    )
