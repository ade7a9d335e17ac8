"""The food that was moved: its part of Results, its download, and a donor's statement."""

import csv
import io
from typing import Annotated, Any

import numpy as np
from fastapi import Query, Request, Response
from sqlalchemy import Connection

from app import clock
from app.dashboard.guard import pages
from app.dashboard.naming import Names
from app.dashboard.render import page
from app.fields import Id
from app.files.parsing.cells import escaped
from app.http.guard import Calling, Serving
from app.limits import FIRST_YEAR, KG_A_POUND, LAST_YEAR
from app.record import places
from app.record.places import ROLES, PlaceRole
from app.state import moved
from app.state.moved import Moved
from app.state.state import State
from app.storage import audit
from ml.arrays import Ints

router = pages()
Year = Annotated[int | None, Query(ge=FIRST_YEAR, le=LAST_YEAR)]
_LISTED = 8  # places on the page; the download has them all


def section(state: State, connection: Connection, year: int | None) -> dict[str, Any]:
    years, year, rows = _period(state, year)
    return {
        "years": years,
        "year": year,
        "total": moved.in_all(state, rows),
        "months": moved.by_month(state, rows),
        "places": {role: _named(state, connection, rows, role, _LISTED) for role in ROLES},
    }


@router.get("/results/food.csv")
def download(service: Serving, caller: Calling, year: Year = None) -> Response:
    unit, out = service.settings.unit, io.StringIO()
    with service.state.current() as (state, connection):
        _, year, rows = _period(state, year)
        lines = [
            ("month", f"{day:%Y-%m}", "", each) for day, each in moved.by_month(state, rows).items()
        ]
        lines += ((role, *each) for role in ROLES for each in _named(state, connection, rows, role))
    writer = csv.writer(out)
    writer.writerow(
        [
            "by",
            "id",
            "name",
            "collected",
            f"weight_{unit}",
            "no_weight",
            "not_confirmed",
            "no_shows",
        ]
    )
    for by, key, name, (collected, kg, *counts) in lines:
        weight = round(kg / KG_A_POUND if unit == "lb" else kg, 1) if kg else None
        writer.writerow([by, escaped(key), escaped(name), collected, weight, *counts])
    with service.database.write() as write:
        audit.note(write, caller.label, "download food", year=year)
    disposition = {"Content-Disposition": f'attachment; filename="food-{year}.csv"'}
    return Response("\ufeff" + out.getvalue(), media_type="text/csv", headers=disposition)


@router.get("/results/statement")
def statement(request: Request, service: Serving, donor: Id, year: Year = None) -> Response:
    with service.state.current() as (state, connection):
        place, summaries = places.require(connection, "donor", donor), state.summaries
        years, year, rows = _period(state, year)
        rows = rows[state.finder.at("donor", [place.place_id], len(summaries))[rows]]
        collected = rows[summaries["collected"][rows]]
        collected = collected[np.argsort(summaries["moved_on"][collected], kind="stable")]
        ids, codes = state.finder.grouped("recipient", collected)
        names = Names(state.directory, connection)
        shown = {
            "total": moved.in_all(state, rows),
            "months": moved.by_month(state, rows),
            "pickups": [
                (
                    summaries["moved_on"][row],
                    names.place("recipient", ids[code] or None),
                    summaries["weight"][row],
                )
                for row, code in zip(collected, codes, strict=True)
            ],
        }
    return page(
        request, "reports/statement.html", 200, place=place, year=year, years=years, **shown
    )


def _period(state: State, year: int | None) -> tuple[range, int, Ints]:
    years = moved.years(state)
    year = year or (years[0] if years else clock.now().year)
    return years, year, moved.of_year(state, year)


def _named(
    state: State, connection: Connection, rows: Ints, role: PlaceRole, most: int | None = None
) -> list[tuple[str, str, Moved]]:
    found = list(moved.by_place(state, rows, role).items())[:most]
    stored = places.find(connection, role, (name for name, _ in found))
    return [
        (name, stored[name].label if name in stored else "Not named", each) for name, each in found
    ]
