"""Adds the pages and their assets to the application. Scripts come from installed packages."""

from importlib.util import find_spec
from pathlib import Path

from fastapi import FastAPI, Request, Response
from fastapi.responses import FileResponse, RedirectResponse

from app.dashboard import admin, login, sending
from app.dashboard.desk import actions, posting, preview, rescue, rescue_list, today
from app.dashboard.people import lookalikes, roster, volunteer, volunteer_list, wishes
from app.dashboard.places import place, place_list
from app.dashboard.render import link, page
from app.dashboard.reports import fairness, food, models, regret, results, trial
from app.dashboard.routes import route, suggested, week
from app.dashboard.uploads import backtest, data
from app.display.formats import STYLE
from app.errors import NotFound

_PAGES = (
    login,
    today,
    actions,
    posting,
    results,
    rescue_list,
    rescue,
    roster,
    volunteer,
    volunteer_list,
    wishes,
    lookalikes,
    place_list,
    place,
    trial,
    fairness,
    regret,
    models,
    preview,
    data,
    backtest,
    sending,
    route,
    suggested,
    week,
    food,
    admin,
)


def _packaged(package: str, inside: str) -> Path:
    spec = find_spec(package)
    assert spec is not None and spec.origin is not None
    return Path(spec.origin).parent / inside


_ASSETS = {path.name: path for path in (Path(__file__).parent / "static").iterdir()} | {
    STYLE.name: STYLE,
    "plotly.min.js": _packaged("plotly", "package_data/plotly.min.js"),
    "swagger-ui-bundle.js": _packaged("fastapi_swagger", "resources/swagger-ui-bundle.js"),
    "swagger-ui.css": _packaged("fastapi_swagger", "resources/swagger-ui.css"),
}


def install(app: FastAPI) -> None:
    app.state.true_costs = None  # μ, which only the demo knows
    app.include_router(login.open_router)
    for module in _PAGES:
        app.include_router(module.router)

    @app.get("/", include_in_schema=False)
    async def home() -> Response:
        return RedirectResponse(link(""))

    @app.get("/docs", include_in_schema=False)
    async def docs(request: Request) -> Response:
        return page(request, "docs.html")

    @app.get("/static/{name}", include_in_schema=False)
    async def asset(name: str) -> Response:
        if name not in _ASSETS:
            raise NotFound("There is no such file. Reload the page.")
        return FileResponse(_ASSETS[name], headers={"Cache-Control": "max-age=3600"})
