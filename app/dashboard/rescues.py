"""The list of rescues."""

from typing import Literal

import numpy as np
from fastapi import Request, Response
from sqlalchemy import select

from app.dashboard.forms import PageNumber, Pager, Words
from app.dashboard.guard import pages
from app.dashboard.render import page
from app.state.mirror import State
from app.state.scorebook import CLAIMED, OPEN, UNCLAIMED
from app.storage.tables import rescues
from app.web.guard import Serving
from ml.arrays import Bools, largest

router = pages()
Show = Literal["all", "open", "unclaimed", "missed", "fallback"]


def _filtered(state: State, show: Show) -> Bools:
    book = state.scorebook
    if show == "missed":
        return book["recommended"] & (book["outcome"] == CLAIMED) & ~book["hit"]
    if show == "fallback":
        return book["fallback"].copy()
    if show == "all":
        return np.ones(len(book), bool)
    return book["outcome"] == (OPEN if show == "open" else UNCLAIMED)


@router.get("/rescues")
def rescue_list(
    request: Request, service: Serving, q: Words = "", show: Show = "all", number: PageNumber = 1
) -> Response:
    with service.mirror.current() as (state, connection):
        book, people, wanted, cut = state.scorebook, state.people, _filtered(state, show), False
        if q:
            found, cut = state.finder.matching(q, len(book))
            if (named := people.matching(q)).any():
                found |= np.append(named, False)[book["claimer"]]
            wanted &= found
        rows = np.flatnonzero(wanted)
        pager = Pager(number, len(rows), {"q": q, "show": show})
        rows = rows[largest(book["at"][rows], pager.rows.stop)[pager.rows]].tolist()
        stored = {
            r.number: r
            for r in connection.execute(select(rescues).where(rescues.c.number.in_(rows)))
        }
        listed = [
            stored[row]._asdict()
            | {name: book[name][row] for name in ("recommended", "picked", "hit", "fallback")}
            | {"claimer": people.label(v) if (v := stored[row].claimed_by) is not None else None}
            for row in rows
        ]
        empty = not len(book)
    return page(
        request, "rescues.html", rescues=listed, pager=pager, q=q, show=show, cut=cut, empty=empty
    )
