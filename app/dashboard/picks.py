"""A recommendation as a table and a map, for the rescue page and the preview."""

import math
from typing import Any

import numpy as np
from sqlalchemy import Connection

from app.dashboard import charts
from app.state.mirror import State
from app.volunteers import roster
from ml.arrays import largest
from ml.geo import FIVE_MILES_KM, KM_A_DEGREE
from ml.records import Place, Rescue

_MOST_OTHERS = 200


def labelled(state: State, recommendation: dict[str, Any]) -> dict[str, Any]:
    return recommendation | {
        part: [
            pick | {"label": state.people.label(pick["volunteer"])} for pick in recommendation[part]
        ]
        for part in ("picks", "runners_up", "phone")
    }


def map_figure(
    state: State,
    connection: Connection,
    rescue: Rescue,
    recommendations: list[dict[str, Any]],
    claimer: int | None = None,
) -> charts.Figure | None:
    """Kilometres east and north of the donor. There is no background, so no tile server."""
    lat, lon = rescue.donor.lat, rescue.donor.lon
    if lat is None or lon is None:
        return None

    def trace(name: str, places: list[Place], **marker: Any) -> charts.Figure:
        known = [
            (p.id or name, p.lat, p.lon) for p in places if p.lat is not None and p.lon is not None
        ]
        east = [
            ((x - lon + 180) % 360 - 180) * KM_A_DEGREE * math.cos(math.radians(lat))
            for *_, x in known
        ]
        north = [(y - lat) * KM_A_DEGREE for _, y, _ in known]
        return charts.dots(name, east, north, [label for label, *_ in known], **marker)

    picked, spare = (
        {pick["volunteer"] for answer in recommendations for pick in answer[part]}
        for part in ("picks", "runners_up")
    )
    km = state.people.roster.distances(rescue.donor.point)
    placed = np.flatnonzero(state.people.roster.active & ~np.isnan(km))
    others = set(placed[largest(-km[placed], _MOST_OTHERS)].tolist())
    claimed = set() if claimer is None else {claimer}
    homes = roster.by_number(connection, picked | spare | others | claimed)

    def at_home(numbers: set[int]) -> list[Place]:
        return [Place(state.people.label(v), homes[v].lat, homes[v].lon) for v in sorted(numbers)]

    traces = [
        trace("Others", at_home(others - picked - spare), color="#a9b0ab", size=5),
        trace(
            "Runners-up", at_home(spare - picked), color=charts.BLUE, size=10, symbol="circle-open"
        ),
        trace("Picked", at_home(picked), color=charts.BLUE, size=11),
        trace("Claimer", at_home(claimed), color=charts.BLACK, size=22, symbol="star-open"),
        trace("Donor", [rescue.donor], color=charts.ORANGE, size=14, symbol="square"),
        trace("Recipient", [rescue.recipient], color=charts.GREEN, size=15, symbol="triangle-up"),
    ]
    reach = FIVE_MILES_KM
    ring = {"x0": -reach, "y0": -reach, "x1": reach, "y1": reach, "layer": "below"}
    return {
        "data": [found for found in traces if found["x"]],
        "layout": {
            "xaxis": {"title": {"text": "km east"}, "zeroline": False},
            "yaxis": {"title": {"text": "km north"}, "zeroline": False, "scaleanchor": "x"},
            "shapes": [
                {
                    "type": "circle",
                    "line": {"color": charts.GREY, "dash": "dash", "width": 1},
                    **ring,
                }
            ],
        },
    }
