"""Models and jobs."""

from typing import Annotated, Literal, NamedTuple

import numpy as np
from fastapi import Form, Request, Response

from app.dashboard import charts
from app.dashboard.guard import pages
from app.dashboard.queries import PageNumber, Pager
from app.dashboard.render import page, redirect
from app.display.formats import BLUE, GREY
from app.http.guard import Calling, Serving
from app.learning import actions
from app.record import jobs, models, rollback
from app.state import regret
from app.state.comparisons import claim_rate
from app.state.state import State
from app.storage import audit
from ml import intervals
from ml.claims.training import LEAST_TO_OVERRULE, Scores
from ml.intervals import Estimate

router = pages()
_LEAST_CASES = 10  # a dot that rests on fewer would only alarm
_LEAST_RESCUES, _DAYS = 30, 30
_CLOSE = 0.05  # chances that are out by no more than this are good enough to act on
_WIDEST = 0.1  # the most that the truth may be from a forecast that is called sound
Verdict = Literal["sound", "cautious", "hopeful", "early"]


class Trust(NamedTuple):
    """What was expected of some rescues, and what happened."""

    rescues: int
    expected: float
    real: Estimate
    unreported: int = 0  # others, which ended with no outcome

    @property
    def verdict(self) -> Verdict:
        found: Verdict
        real, expected = self.real, self.expected
        if self.rescues < _LEAST_RESCUES:
            return "early"
        is_far = abs(real.value - expected) > _CLOSE or 1 - real.high > 2 * (1 - expected)
        if is_far and not real.low <= expected <= real.high:
            found = "cautious" if real.value > expected else "hopeful"
        else:
            is_sure = (
                not is_far and expected - _WIDEST <= real.low <= real.high <= expected + _WIDEST
            )
            found = "sound" if is_sure else "early"
        if self.unreported > _CLOSE * self.rescues and found != "hopeful":
            return "early"  # they may all have been lost
        return found


def _in_service(state: State) -> Trust | None:
    summaries = state.summaries
    _, recent = summaries.last_days(_DAYS)
    rows = np.flatnonzero(summaries.judged("live") & recent)
    if len(rows) < _LEAST_RESCUES:
        return None
    expected, real = float(summaries["promised"][rows].mean()), claim_rate(summaries, rows)
    return Trust(len(rows), expected, real, int((regret.unreported(state, "live") & recent).sum()))


def _held_out(scores: Scores) -> Trust:
    real = intervals.share(scores.hit_rate * scores.rescues, scores.rescues)
    return Trust(scores.rescues, scores.promised, real)


@router.get("/models")
def model_list(request: Request, service: Serving, number: PageNumber = 1) -> Response:
    with service.state.current() as (state, connection):
        served = _in_service(state)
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
        "served": served,
        "tested": live and _held_out(live.scores),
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
