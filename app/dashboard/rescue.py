"""One rescue: who was picked and why, what happened, and correcting that."""

import uuid
from typing import Annotated, Any

from fastapi import Form, Query, Request, Response
from sqlalchemy import Connection, select

from app.access import audit
from app.dashboard import picks
from app.dashboard.forms import BLANK_IS_NONE, Words
from app.dashboard.guard import pages
from app.dashboard.render import page, redirect
from app.errors import GleanerError
from app.fields import Id, printable
from app.rescues import feedback, rows
from app.rescues.schemas import Cost, FeedbackEvent, OutcomeName, WaveNumber
from app.rescues.views import rescue_view
from app.storage.tables import volunteers
from app.web.guard import Calling, Serving

router = pages()
_MOST_SUGGESTED = 1_000


@router.get("/rescues/view")
def one_rescue(
    request: Request, service: Serving, rescue_id: Annotated[Id, Query(alias="id")]
) -> Response:
    with service.mirror.current() as (state, connection):
        row, people = rows.require(connection, rescue_id), state.people
        rescue = rows.rescue_of(row, service.settings.timezone, state.weather)
        record = rescue_view(connection, row, rescue, people.ids)
        answers = [picks.labelled(state, answer) for answer in record["recommendations"]]
        named = {name: people.label(number) for name, number in people.numbers.items()}
        shown: dict[str, Any] = {
            "record": record,
            "answers": answers,
            "claimer": row.claimed_by,
            "claimer_label": None if row.claimed_by is None else people.label(row.claimed_by),
            "hit": state.scorebook["hit"][row.number],
            "named": named,
            "suggested": list(named.items())[:_MOST_SUGGESTED],
            "map": picks.map_figure(state, connection, rescue, answers, row.claimed_by),
        }
    return page(request, "rescue.html", event_id=f"dashboard-{uuid.uuid4()}", **shown)


@router.post("/rescues/outcome")
def record_outcome(
    service: Serving,
    caller: Calling,
    rescue_id: Annotated[Id, Form()],
    outcome: Annotated[OutcomeName | None, Form()] = None,
    event_id: Annotated[Id | None, Form()] = None,
    claimed_by: Annotated[Words, Form()] = "",
    cost: Annotated[Cost | None, BLANK_IS_NONE, Form()] = None,
    wave: Annotated[WaveNumber | None, Form()] = None,
) -> Response:
    if outcome is None and cost is None:
        raise GleanerError("There is nothing to save. Give an outcome or a cost.")
    with service.database.write() as write:
        # The claimer's box keeps its old text when the outcome is changed to something else.
        claimer = _identified(write.connection, claimed_by) if outcome == "claimed" else None
        event = FeedbackEvent(
            event_id=event_id or f"dashboard-{uuid.uuid4()}",
            rescue_id=rescue_id,
            outcome=outcome,
            claimed_by=claimer,
            cost=cost,
            wave=wave,
        )
        if not feedback.record(write, event, service.settings.timezone).duplicate:
            audit.note(write, caller.label, "record outcome", rescue=rescue_id, outcome=outcome)
    return redirect("/rescues/view", id=rescue_id, done="saved")


def _identified(connection: Connection, words: str) -> str | None:
    """A typing slip here must not add a former volunteer, as an unknown id in feedback does."""
    if not words:
        return None
    for column in (volunteers.c.volunteer_id, volunteers.c.name):
        found = connection.scalars(select(volunteers.c.volunteer_id).where(column == words)).all()
        if len(found) == 1:
            return found[0]
    raise GleanerError(
        f"'{printable(words)}' is not one volunteer's id or name. Pick from the list."
    )
