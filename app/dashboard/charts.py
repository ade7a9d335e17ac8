"""Charts as Plotly figures. Series differ by dash or symbol as well as by colour."""

import html
import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from app import clock
from ml.arrays import Ints

Figure = dict[str, Any]
_MOST_POINTS = 150


def text(anyone: object) -> str:
    """Plotly reads a subset of HTML in labels and tooltips; this keeps a name plain text."""
    return html.escape(str(anyone), quote=False)


def values(numbers: Iterable[Any]) -> list[float | None]:
    return [round(float(n), 5) if n is not None and math.isfinite(n) else None for n in numbers]


def dates(days: Iterable[Any]) -> list[str]:
    return [clock.day_of(int(day)).isoformat() for day in days]


def line(name: str, x: list[Any], y: Iterable[Any], colour: str, dash: str = "solid") -> Figure:
    return {
        "name": name,
        "x": x,
        "y": values(y),
        "mode": "lines" if len(x) > 3 else "lines+markers",
        "line": {"color": colour, "dash": dash, "width": 2.5},
    }


def bars(name: str, x: list[Any], y: Iterable[Any], colour: str, pattern: str) -> Figure:
    fill = {"shape": pattern, "fillmode": "overlay", "fgcolor": "#fff", "fgopacity": 0.6}
    marker = {"color": colour, "pattern": fill}
    return {"type": "bar", "name": name, "x": x, "y": values(y), "marker": marker}


def dots(
    name: str, x: Iterable[Any], y: Iterable[Any], labels: Iterable[str], **marker: Any
) -> Figure:
    return {
        "name": name,
        "x": values(x),
        "y": values(y),
        "hovertext": [text(label) for label in labels],
        "hoverinfo": "text",
        "mode": "markers",
        "marker": marker,
    }


def thinned(count: int) -> Ints:
    """Evenly spread positions, with the first and the last: more would not show on a screen."""
    return np.linspace(0, count - 1, min(count, _MOST_POINTS)).round().astype(int)


def figure(traces: list[Figure], y_title: str, y_format: str = ".2f", **layout: Any) -> Figure:
    y_axis = {"title": {"text": y_title}, "tickformat": y_format, "rangemode": "tozero"}
    x_axis: Figure = {"type": "date", "tickformat": "%-d %b", "hoverformat": "%-d %b %Y"}
    if len(days := traces[0]["x"]) < 7:
        x_axis["tickvals"] = days  # or Plotly would tick the hours between them
    elif "xaxis" not in layout and days[0][:4] < str(int(days[-1][:4]) - 1):
        x_axis["tickformat"] = "%b %Y"
    return {
        "data": traces,
        "layout": {"xaxis": x_axis, "yaxis": y_axis, "hovermode": "x unified", **layout},
    }
