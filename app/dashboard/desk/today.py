"""Today: what needs attention, and then the open rescues, most urgent first."""

from typing import Any

import numpy as np
from fastapi import Request, Response

from app import clock
from app.dashboard.desk import rows
from app.dashboard.desk.attention import attention
from app.dashboard.forms import Form
from app.dashboard.guard import pages
from app.dashboard.naming import Names
from app.dashboard.queries import PageNumber, Pager
from app.dashboard.render import link, page
from app.http.guard import Serving
from app.record import stories
from app.service import Service
from app.state.state import State
from app.state.summaries import CLAIMED, OPEN
from ml.arrays import Ints
from ml.records import DAY

router = pages(role="dispatcher")
_COVERED_FOR = 3 * 3600  # seconds after its pickup for which a claimed rescue stays listed


def _groups(state: State, now: float) -> tuple[dict[str, Ints], int]:
    """Rescue numbers in order, under each heading; and how many open ones are too old to list."""
    outcome = state.summaries["outcome"]
    due, ends = state.agenda.times(len(outcome))
    recent = np.flatnonzero(ends > now - DAY)
    recent = recent[np.argsort(due[recent], kind="stable")]
    is_open, ahead = outcome[recent] == OPEN, ends[recent] - now
    groups = {
        "open": recent[is_open & (ahead >= 0)],
        "late": recent[is_open & (ahead < 0)][::-1],
        "covered": recent[(outcome[recent] == CLAIMED) & (ahead > -_COVERED_FOR)],
    }
    return groups, int(np.count_nonzero(outcome == OPEN) - is_open.sum())


@router.get("")
def today(request: Request, service: Serving, number: PageNumber = 1) -> Response:
    return show(request, service, number, Form())


def place_of(service: Service, rescue_id: str) -> tuple[int, int] | None:
    """The page of Today that lists the rescue, and the rescue's number."""
    with service.state.current() as (state, connection):
        story = stories.find(connection, rescue_id)
        listed = np.concatenate(list(_groups(state, clock.now().timestamp())[0].values()))
    if story is None or not len(found := np.flatnonzero(listed == story.number)):
        return None
    return Pager(1, int(found[0]) + 1, {}).last, story.number


def show(request: Request, service: Service, number: int, form: Form) -> Response:
    with service.state.current() as (state, connection):
        groups, older = _groups(state, clock.now().timestamp())
        numbers = np.concatenate(list(groups.values()))
        headings = np.repeat(list(groups), [len(group) for group in groups.values()])
        pager, names = Pager(number, len(numbers), {}), Names(state.directory)
        listed = [
            rows.row(service.settings, state, connection, story)
            for story in stories.by_number(connection, numbers[pager.rows].tolist())
        ]
        is_admin = request.state.caller.role == "admin"
        shown: dict[str, Any] = {
            "attention": [i for i in attention(state, connection) if is_admin or not i.for_admin],
            "rows": list(zip(headings[pager.rows].tolist(), listed, strict=True)),
            "counts": {name: len(group) for name, group in groups.items()},
            "suggested": names.suggested(v for row in listed for v in row.people),
            "welcome": None if state.summaries.recommended else _welcome(state),
            "older": older,
            "path": link(""),  # for the menu, since a refused form comes back at its own address
            "pager": pager,
        }
        return page(request, "desk/today.html", form.status, form=form, names=names, **shown)


def _welcome(state: State) -> dict[str, int]:
    return {
        "rescues": int(np.count_nonzero(state.summaries["outcome"] == CLAIMED)),
        "volunteers": int(state.directory.roster.active.sum()),
        "trained": state.ledger.model_version is not None,
    }
