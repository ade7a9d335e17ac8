"""The list of rescues."""

from typing import Literal, NamedTuple

import numpy as np
from fastapi import Request, Response

from app.dashboard.guard import pages
from app.dashboard.queries import PageNumber, Pager, Words
from app.dashboard.render import page
from app.http.guard import Serving
from app.record import stories
from app.record.fold import fold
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
    recommended: bool
    picked: int
    hit: bool
    fallback: bool


def _line(state: State, rescue_id: str, number: int, standing: Standing) -> ListedRescue:
    claimer = " and ".join(map(state.directory.label, standing.claimers))
    figures = (
        state.summaries[name][number] for name in ("recommended", "picked", "hit", "fallback")
    )
    return ListedRescue(rescue_id, standing.details, standing.outcome, claimer, *figures)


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
            if (named := directory.matching(q)).any():
                found |= np.append(named, False)[summaries["claimer"]]
            wanted &= found
        rows = np.flatnonzero(wanted)
        pager = Pager(number, len(rows), {"q": q, "show": show})
        rows = rows[largest(summaries["at"][rows], pager.rows.stop)[pager.rows]].tolist()
        listed = [
            _line(state, story.rescue_id, story.number, fold(story))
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
