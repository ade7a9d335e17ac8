"""Models and jobs."""

from typing import Annotated

from fastapi import Form, Request, Response

from app.dashboard import charts
from app.dashboard.guard import pages
from app.dashboard.queries import PageNumber, Pager
from app.dashboard.render import page, redirect
from app.display.formats import BLUE, GREY
from app.http.guard import Calling, Serving
from app.learning import actions
from app.record import jobs, models, rollback
from app.storage import audit
from ml.claims.training import LEAST_TO_OVERRULE, Scores

router = pages()
_LEAST_CASES = 10  # a dot that rests on fewer would only alarm


@router.get("/models")
def model_list(request: Request, service: Serving, number: PageNumber = 1) -> Response:
    with service.database.read() as connection:
        versions = models.versions(connection)
        held = rollback.in_force(connection)
        latest = jobs.newest(connection, 10)
        trail = audit.newest(connection, 15)
    live = next((model for model in versions if model.active), None)
    pager = Pager(number, len(versions), {})
    shown = {
        "models": versions[pager.rows],
        "pager": pager,
        "live": live,
        "held": held,
        "least": LEAST_TO_OVERRULE,
        "jobs": latest,
        "trail": trail,
    }
    return page(
        request, "reports/models.html", 200, figure=live and _calibration(live.scores), **shown
    )


@router.post("/models/retrain")
def retrain(service: Serving, caller: Calling) -> Response:
    actions.retrain(service.database, caller.label)
    return redirect("/models", done="retrain")


@router.post("/models/activate")
def activate(
    service: Serving, caller: Calling, version: Annotated[int, Form(ge=1, lt=2**31)]
) -> Response:
    actions.activate(service.database, caller.label, version)
    return redirect("/models", done="activate")


@router.post("/models/lift")
def lift_rollback(service: Serving, caller: Calling) -> Response:
    actions.lift_rollback(service.database, caller.label)
    return redirect("/models", done="lift")


def _calibration(scores: Scores) -> charts.Figure:
    points = [point for point in scores.calibration if point[2] >= _LEAST_CASES]
    said, happened = [point[0] for point in points], [point[1] for point in points]
    labels = (f"Said {p:.1%}; {q:.1%} of {n:,} claimed" for p, q, n in points)
    top = min(1.0, 1.15 * max([0.05, *said, *happened]))
    return {
        "data": [
            charts.line("Perfect", [0, top], [0, top], GREY, "dash")
            | {"mode": "lines", "hoverinfo": "skip"},
            charts.dots("This model", said, happened, labels, color=BLUE, size=10),
        ],
        "layout": {
            "xaxis": {"title": {"text": "Chance that the model gave"}, "tickformat": ".0%"},
            "yaxis": {"title": {"text": "Share who claimed"}, "tickformat": ".0%"},
        },
    }
