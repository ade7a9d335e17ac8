"""The list of rescues."""

from dataclasses import dataclass
from typing import Annotated, Literal, NamedTuple

import numpy as np
from fastapi import Depends, Query, Request, Response

from app.dashboard.guard import pages
from app.dashboard.naming import Names
from app.dashboard.queries import Day, ListMode, PageNumber, Pager, Words
from app.dashboard.render import page
from app.display.formats import dated
from app.http.guard import Serving
from app.record import places, stories
from app.record.fold import fold
from app.record.identity.index import StoredIndex
from app.record.places import ROLES
from app.record.rescue import Outcome
from app.record.standing import Details, Standing
from app.state import regret
from app.state.state import State
from app.state.summaries import ABSENT, CLAIMED, OPEN, SLOTS, UNCLAIMED
from ml.arrays import Bools, largest

router = pages(role="dispatcher")
Show = Literal[
    "all", "open", "unreported", "settled", "unclaimed", "no-show", "missed", "regret", "fallback"
]


def _filtered(state: State, show: Show) -> Bools:
    summaries = state.summaries
    if show == "missed":
        return summaries["recommended"] & (summaries["outcome"] == CLAIMED) & ~summaries["hit"]
    if show == "regret":  # a shadow list that nobody sent lost no food
        is_lost = summaries.judged("live") & (summaries["outcome"] == UNCLAIMED)
        return is_lost | _filtered(state, "missed")
    if show == "unreported":
        return regret.unreported(state)
    if show == "no-show":
        return summaries["no_show"].copy()
    if show == "settled":
        return summaries.judged()
    if show == "fallback":
        return summaries["fallback"].copy()
    if show == "all":
        return summaries["outcome"] != ABSENT
    return summaries["outcome"] == (OPEN if show == "open" else UNCLAIMED)


@dataclass
class Narrowing:
    """What a report's link adds. `claimer` and `asked` are volunteers' ids."""

    mode: ListMode = None
    start: Day = None
    end: Day = None
    donor: Words = ""
    slot: Annotated[int | None, Query(ge=0, lt=len(SLOTS))] = None
    claimer: Words = ""
    asked: Words = ""

    def applied(self, state: State, names: Names, wanted: Bools) -> list[str]:
        """Narrows `wanted` in place, and says how."""
        summaries, directory, words = state.summaries, state.directory, []
        if self.donor:
            wanted &= state.finder.at("donor", [self.donor], len(summaries))
            words.append(f"from {names.place('donor', self.donor)}")
        if self.slot is not None:
            wanted &= summaries["slot"] == self.slot
            words.append(f"picked up on {SLOTS[self.slot].lower()}")
        if self.mode:
            wanted &= summaries.advised(self.mode)
            words.append(f"whose lists were {'sent' if self.mode == 'live' else 'never sent'}")
        if self.start or self.end:
            wanted &= summaries.between(self.start, self.end)
            ends = (("from", self.start), ("up to", self.end))
            words.append("posted " + " ".join(f"{word} {dated(day)}" for word, day in ends if day))
        if self.claimer:
            number = directory.number(self.claimer)
            wanted &= summaries["claimer"] == number
            words.append(f"taken by {self.claimer if number is None else directory.label(number)}")
        if self.asked:
            number, rows = directory.number(self.asked), np.flatnonzero(wanted)
            is_them = 1.0 * (np.arange(len(directory)) == number)
            wanted[rows] = summaries.picked.sums(is_them, rows) > 0
            words.append(f"that listed {self.asked if number is None else directory.label(number)}")
        return words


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
    shadow: bool


def _line(
    state: State, names: Names, rescue_id: str, number: int, standing: Standing
) -> ListedRescue:
    claimer = " and ".join(map(state.directory.label, standing.claimers))
    columns = ("recommended", "picked", "hit", "fallback", "shadow")
    figures = (state.summaries[name][number] for name in columns)
    donor, recipient = (names.place(role, standing.details.site(role).id) for role in ROLES)
    return ListedRescue(
        rescue_id, standing.details, standing.outcome, claimer, donor, recipient, *figures
    )


@router.get("/rescues")
def rescue_list(
    request: Request,
    service: Serving,
    narrowing: Annotated[Narrowing, Depends()],
    q: Words = "",
    show: Show = "all",
    number: PageNumber = 1,
) -> Response:
    with service.state.current() as (state, connection):
        summaries, directory, wanted, cut = (
            state.summaries,
            state.directory,
            _filtered(state, show),
            False,
        )
        names = Names(directory, connection)
        only = narrowing.applied(state, names, wanted)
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
        pager = Pager(number, len(rows), {"q": q, "show": show, **vars(narrowing)})
        rows = rows[largest(summaries["at"][rows], pager.rows.stop)[pager.rows]].tolist()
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
        only=only,
        empty=empty,
    )
