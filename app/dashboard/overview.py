"""The first page."""

from fastapi import Request, Response

from app.dashboard import charts
from app.dashboard.guard import pages
from app.dashboard.render import page
from app.state import regret
from app.web.guard import Serving

router = pages()


@router.get("")
def overview(request: Request, service: Serving) -> Response:
    with service.mirror.current() as (state, _):
        report = regret.report(regret.daily(state, service.settings.max_k))
    days = [day.date.isoformat() for day in report.series]
    line = charts.line("Regret", days, (day.average_regret for day in report.series), charts.BLUE)
    return page(request, "overview.html", report=report, figure=charts.figure([line], "Regret"))
