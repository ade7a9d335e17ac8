"""One rescue: where it stands, its story, and who was picked and why."""

from typing import Annotated, Any

from fastapi import Query, Request, Response
from sqlalchemy import Connection

from app.dashboard.desk import maps, rows
from app.dashboard.desk.timeline import timeline
from app.dashboard.forms import Form
from app.dashboard.guard import pages
from app.dashboard.naming import Names
from app.dashboard.render import page
from app.errors import NotFound
from app.fields import Id
from app.http.guard import Serving
from app.record import answers, ml_inputs, outbox, stories
from app.record.rescue import Story
from app.rescues import views
from app.service import Service

router = pages(role="dispatcher")
GONE = "There is no such rescue. It may have been withdrawn: look for it under Rescues."


def require(connection: Connection, rescue_id: str) -> Story:
    if (story := stories.find(connection, rescue_id)) is None:
        raise NotFound(GONE)
    return story


@router.get("/rescues/view")
def one_rescue(
    request: Request, service: Serving, rescue_id: Annotated[Id, Query(alias="id")]
) -> Response:
    return show(request, service, rescue_id, Form())


def show(request: Request, service: Service, rescue_id: str, form: Form) -> Response:
    with service.state.current() as (state, connection):
        story, names = require(connection, rescue_id), Names(state.directory, connection)
        [row] = rows.rows(request, state, connection, [story], names)
        standing, zone = row.standing, service.settings.timezone
        rescue = ml_inputs.rescue_of(standing.details, zone, state.weather)
        waves = answers.of(connection, story)
        shown: dict[str, Any] = {
            "record": views.record(state, connection, zone, story),
            "answers": waves,
            "undoable": rows.undoable(story, request.query_params.get("undo", "")),
            "label": state.directory.label,
            "hit": state.summaries["hit"][story.number],
            "timeline": timeline(
                story, standing.details.published_at, names, zone, service.settings.unit
            ),
            "messages": outbox.of_rescues(connection, [story.number])[story.number],
            "suggested": names.suggested(row.people),
            "map": maps.map_figure(state, connection, rescue, waves, standing.claimers),
        }
        return page(
            request, "desk/rescue.html", form.status, form=form, row=row, names=names, **shown
        )
