"""A recommendation as a map, for the rescue page and the preview."""

import math
from typing import Any

import numpy as np
from sqlalchemy import Connection

from app.dashboard import charts
from app.display.formats import BLACK, BLUE, GREEN, GREY, ORANGE
from app.record import volunteers
from app.record.answers import Answer
from app.state.state import State
from ml.arrays import largest
from ml.geo import FIVE_MILES_KM, KM_A_DEGREE
from ml.records import Place, Rescue

_MOST_OTHERS = 200


def map_figure(
    state: State,
    connection: Connection,
    rescue: Rescue,
    answers: list[Answer],
    claimers: tuple[int, ...] = (),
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

    picked = {pick.volunteer for answer in answers for pick in answer.picks}
    spare = {pick.volunteer for answer in answers for pick in answer.runners_up}
    km = state.directory.roster.distances(rescue.donor.point)
    placed = np.flatnonzero(state.directory.roster.active & ~np.isnan(km))
    others = set(placed[largest(-km[placed], _MOST_OTHERS)].tolist())
    claimed = set(claimers)
    homes = volunteers.by_number(connection, picked | spare | others | claimed)

    def at_home(numbers: set[int]) -> list[Place]:
        return [
            Place(state.directory.label(v), homes[v].lat, homes[v].lon) for v in sorted(numbers)
        ]

    traces = [
        trace("Others", at_home(others - picked - spare), color="#a9b0ab", size=5),
        trace("Runners-up", at_home(spare - picked), color=BLUE, size=10, symbol="circle-open"),
        trace("Picked", at_home(picked), color=BLUE, size=11),
        trace("Claimer", at_home(claimed), color=BLACK, size=22, symbol="star-open"),
        trace("Donor", [rescue.donor], color=ORANGE, size=14, symbol="square"),
        trace("Recipient", [rescue.recipient], color=GREEN, size=15, symbol="triangle-up"),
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
                    "line": {"color": GREY, "dash": "dash", "width": 1},
                    **ring,
                }
            ],
        },
    }
