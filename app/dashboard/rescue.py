"""One rescue: who was picked and why, what happened, and correcting that."""

import uuid
from typing import Annotated, Any

from fastapi import Form, Query, Request, Response
from sqlalchemy import Connection, select

from app.dashboard import picks
from app.dashboard.forms import BLANK_IS_NONE, Words
from app.dashboard.guard import pages
from app.dashboard.render import page, redirect
from app.errors import GleanerError
from app.fields import Id, printable
from app.http.guard import Calling, Serving
from app.record import answers, lessons, stories
from app.record.fold import fold
from app.record.rescue import Outcome
from app.rescues import feedback, views
from app.rescues.requests import Cost, Feedback, WaveNumber
from app.storage import audit
from app.storage.tables import volunteers

router = pages()
_MOST_SUGGESTED = 1_000


@router.get("/rescues/view")
def one_rescue(
    request: Request, service: Serving, rescue_id: Annotated[Id, Query(alias="id")]
) -> Response:
    with service.state.current() as (state, connection):
        story, directory = stories.require(connection, rescue_id), state.directory
        standing, zone = fold(story), service.settings.timezone
        rescue = lessons.rescue_of(standing.details, zone, state.weather)
        waves = answers.of(connection, story)
        named = {name: directory.label(number) for name, number in directory.numbers.items()}
        shown: dict[str, Any] = {
            "record": views.record(state, connection, zone, story),
            "answers": waves,
            "label": directory.label,
            "claimers": standing.claimers,
            "claimer_label": " and ".join(map(directory.label, standing.claimers)),
            "hit": state.summaries["hit"][story.number],
            "named": named,
            "suggested": list(named.items())[:_MOST_SUGGESTED],
            "map": picks.map_figure(state, connection, rescue, waves, standing.claimers),
        }
    return page(request, "rescue.html", event_id=f"dashboard-{uuid.uuid4()}", **shown)


@router.post("/rescues/outcome")
def record_outcome(
    service: Serving,
    caller: Calling,
    rescue_id: Annotated[Id, Form()],
    outcome: Annotated[Outcome | None, Form()] = None,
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
        event = Feedback(
            event_id=event_id or f"dashboard-{uuid.uuid4()}",
            rescue_id=rescue_id,
            outcome=outcome,
            claimed_by=claimer,
            cost=cost,
            wave=wave,
        )
        if not feedback.record(write, event, service.settings.timezone).receipt.duplicate:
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
