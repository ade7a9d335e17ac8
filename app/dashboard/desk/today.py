"""Today: what needs attention, and then the open rescues, most urgent first."""

from typing import Any

import numpy as np
from fastapi import Request, Response

from app import clock
from app.dashboard.desk import rows
from app.dashboard.desk.attention import about_lookalikes, attention
from app.dashboard.forms import Form
from app.dashboard.guard import pages
from app.dashboard.naming import Names
from app.dashboard.queries import PageNumber, Pager
from app.dashboard.render import link, page
from app.fields import printable
from app.http.guard import Serving
from app.limits import LONGEST_TEXT
from app.record import inbox, stories
from app.rescues import cover
from app.rescues.cover import Gap
from app.sending import holding
from app.service import Service
from app.state.state import State
from app.state.summaries import CLAIMED, OPEN
from ml.arrays import Ints
from ml.records import DAY

router = pages(role="dispatcher")
_ON_THE_DAY = 12 * 3600  # seconds
_COVERED_FOR = 3 * 3600  # seconds after its pickup for which a claimed rescue stays listed


def _groups(state: State, now: float, gaps: list[Gap]) -> tuple[dict[str, Ints], int]:
    """Rescue numbers in order, under each heading; and how many open ones are too old to list."""
    outcome = state.summaries["outcome"]
    due, ends = state.agenda.times(len(outcome))
    recent = np.flatnonzero(ends > now - DAY)
    # A route's date shows once cover is sought for it, or on its day if it has a driver.
    is_near = np.where(
        outcome[recent] == OPEN,
        state.summaries["at"][recent] <= now,
        due[recent] < now + _ON_THE_DAY,
    )
    is_near |= np.isin(recent, [gap.rescue for gap in gaps]) | ~state.summaries["routed"][recent]
    hidden, recent = int(np.count_nonzero(outcome[recent[~is_near]] == OPEN)), recent[is_near]
    recent = recent[np.argsort(due[recent], kind="stable")]
    is_open, ahead = outcome[recent] == OPEN, ends[recent] - now
    is_claimed = (outcome[recent] == CLAIMED) & (ahead > -_COVERED_FOR)
    in_doubt = np.isin(recent, [gap.rescue for gap in gaps if gap.cause != "clash"])
    groups = {
        "doubtful": recent[is_claimed & in_doubt],
        "open": recent[is_open & (ahead >= 0)],
        "late": recent[is_open & (ahead < 0)][::-1],
        "covered": recent[is_claimed & ~in_doubt],
    }
    return groups, int(np.count_nonzero(outcome == OPEN) - is_open.sum()) - hidden


@router.get("")
def today(request: Request, service: Serving, number: PageNumber = 1) -> Response:
    return show(request, service, number, Form())


def place_of(service: Service, rescue_id: str) -> tuple[int, int] | None:
    """The page of Today that lists the rescue, and the rescue's number."""
    with service.state.current() as (state, connection):
        story = stories.find(connection, rescue_id)
        groups, _ = _groups(
            state, clock.now().timestamp(), cover.gaps(state, cover.upcoming(state))
        )
        listed = np.concatenate(list(groups.values()))
    if story is None or not len(found := np.flatnonzero(listed == story.number)):
        return None
    return Pager(1, int(found[0]) + 1, {}).last, story.number


def show(request: Request, service: Service, number: int, form: Form) -> Response:
    with service.database.read() as connection:  # this reads every name, so requests must not wait
        questions = list(about_lookalikes(connection))
    with service.state.current() as (state, connection):
        gaps = cover.gaps(state, cover.upcoming(state))
        groups, older = _groups(state, clock.now().timestamp(), gaps)
        numbers = np.concatenate(list(groups.values()))
        headings = np.repeat(list(groups), [len(group) for group in groups.values()])
        pager, names = Pager(number, len(numbers), {}), Names(state.directory, connection)
        on_page = list(stories.by_number(connection, numbers[pager.rows].tolist()))
        listed = rows.rows(request, state, connection, on_page, names)
        items = attention(service.settings, state, connection, gaps) + questions
        query = request.query_params
        acted_on = stories.find(connection, printable(query.get("id", ""), LONGEST_TEXT))
        is_admin = request.state.caller.role == "admin"
        shown: dict[str, Any] = {
            "attention": [item for item in items if is_admin or not item.for_admin],
            "undoable": rows.undoable(acted_on, query.get("undo", "")),
            "rows": list(zip(headings[pager.rows].tolist(), listed, strict=True)),
            "counts": {name: len(group) for name, group in groups.items()},
            "suggested": names.suggested(v for row in listed for v in row.people),
            "welcome": None if state.summaries.recommended else _welcome(state),
            "older": older,
            "later": _later(state),
            "replies": inbox.waiting(connection),
            "held": len(holding.held(connection)) if service.settings.providers else 0,
            "path": link(""),  # for the menu, since a refused form comes back at its own address
            "pager": pager,
        }
        return page(request, "desk/today.html", form.status, form=form, names=names, **shown)


def _later(state: State) -> tuple[int, int] | None:
    """How many of the routes' dates are open but not yet near, and the day of the first."""
    summaries = state.summaries
    rows = np.flatnonzero(summaries["at"] > clock.now().timestamp())
    rows = rows[summaries["routed"][rows] & (summaries["outcome"][rows] == OPEN)]
    return (len(rows), int(summaries["moved_on"][rows].min())) if len(rows) else None


def _welcome(state: State) -> dict[str, int]:
    return {
        "rescues": int(np.count_nonzero(state.summaries["outcome"] == CLAIMED)),
        "volunteers": int(state.directory.roster.active.sum()),
        "trained": state.ledger.model_version is not None,
    }
