"""A backtest as one page that needs no other file."""

import base64
import io
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from app import clock
from app.display.formats import BLUE, GREEN, GREY, ORANGE, PINK, STYLE, templates
from app.reports.findings import Findings, Line
from ml import fairness
from ml.records import UNCLAIMED
from ml.replay.backtest import GLEANER, Tally

_TEMPLATES = templates(Path(__file__).parent / "templates")
_LINES = (
    (BLUE, "-"),
    (ORANGE, "--"),
    (GREEN, ":"),
    (GREY, "-."),
    (PINK, (0, (5, 1))),
    ("black", (0, (1, 3))),
)


def page(findings: Findings) -> str:
    style = STYLE.read_text(encoding="utf-8")
    return _TEMPLATES.get_template("backtest.html").render(style=style, body=body(findings))


def body(findings: Findings) -> str:
    """The report without a page round it, as the dashboard shows it."""
    result = findings.result
    stream, tallies = result.log.stream, result.tallies[findings.size]
    claimed = np.array([outcome.claimer != UNCLAIMED for outcome in stream])
    lat, lon = np.array([(o.rescue.donor.lat, o.rescue.donor.lon) for o in stream], float).T
    located = not np.isnan(lat).all()
    return _TEMPLATES.get_template("findings.html").render(
        findings=findings,
        lines=findings.lines,
        history=len(result.log.history),
        rescues=len(stream),
        claimed=claimed.mean(),
        areas=fairness.by_area(lat, lon, claimed, tallies[GLEANER].hits) if located else None,
        first=clock.day_of(stream[0].rescue.day),
        last=clock.day_of(stream[-1].rescue.day),
        bars=_embedded(_bars(findings.equals)),
        course=_embedded(_course(tallies)),
    )


def _bars(table: list[Line]) -> Figure:
    figure = Figure(figsize=(5.5, 2.6), layout="constrained")
    axes, rates = figure.subplots(), [line.hit_rate for line in table]
    axes.barh(
        [line.name for line in table],
        [rate.value for rate in rates],
        xerr=np.abs([[rate.value - rate.low, rate.high - rate.value] for rate in rates]).T,
        color=[BLUE, *["#a9b0ab"] * (len(table) - 1)],
        capsize=3,
    )
    axes.set(xlim=(0, 1), xlabel="Hit rate (more is better)")
    axes.spines[["top", "right"]].set_visible(False)
    axes.invert_yaxis()
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    return figure


def _course(tallies: dict[str, Tally]) -> Figure:
    figure = Figure(figsize=(5.5, 3.4), layout="constrained")
    axes, count = figure.subplots(), len(tallies[GLEANER].hits)
    window = max(1, count // 5)
    for (name, tally), (colour, dash) in zip(tallies.items(), _LINES, strict=False):
        rate = np.convolve(tally.hits, np.full(window, 1 / window), "valid")
        axes.plot(np.arange(window, count + 1), rate, color=colour, linestyle=dash, label=name)
    axes.set(ylim=(0, 1.02), xlabel="Rescues replayed", ylabel=f"Hit rate of the last {window}")
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    return figure


def _embedded(figure: Figure) -> str:
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=170)
    return "data:image/png;base64," + base64.b64encode(picture.getvalue()).decode()
