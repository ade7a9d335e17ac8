"""A backtest as one page that needs no other file."""

import base64
import io
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from app import clock
from app.display.formats import BLUE, GREEN, GREY, ORANGE, PINK, STYLE, templates
from ml import fairness, intervals
from ml.fairness import Evenness
from ml.intervals import Estimate
from ml.records import UNCLAIMED
from ml.replay.backtest import GLEANER, Backtest

CAVEAT = (
    "A replay cannot show how people would have reacted to other notifications. It takes the same "
    "person to claim, whoever is notified, and it sees no complaints and nobody leaving. Shadow "
    "mode is the next check, and only a live trial shows reactions."
)
_TEMPLATES = templates(Path(__file__).parent / "templates")
_LINES = (
    (BLUE, "-"),
    (ORANGE, "--"),
    (GREEN, ":"),
    (GREY, "-."),
    (PINK, (0, (5, 1))),
    ("black", (0, (1, 3))),
)


@dataclass(frozen=True)
class Line:
    name: str
    hit_rate: Estimate
    notified: Estimate
    lead: Estimate  # Gleaner's hit rate less this one's
    evenness: Evenness | None


def lines(result: Backtest) -> list[Line]:
    days = np.array([outcome.rescue.day for outcome in result.log.stream])
    pool = result.log.eligible(result.log.stream[-1].rescue)
    ours = result.tallies[GLEANER].hits.astype(float)
    return [
        Line(
            name,
            intervals.share(tally.hits.sum(), len(days)),
            intervals.mean(tally.sizes.astype(float), days),
            intervals.difference(ours, tally.hits.astype(float), days),
            fairness.evenness(tally.notices[pool]),
        )
        for name, tally in result.tallies.items()
    ]


def page(result: Backtest) -> str:
    stream, table = result.log.stream, lines(result)
    claimed = np.array([outcome.claimer != UNCLAIMED for outcome in stream])
    lat, lon = np.array([(o.rescue.donor.lat, o.rescue.donor.lon) for o in stream], float).T
    return _TEMPLATES.get_template("backtest.html").render(
        style=STYLE.read_text(encoding="utf-8"),
        lines=table,
        history=len(result.log.history),
        rescues=len(stream),
        volunteers=int(result.log.roster.active.sum()),
        claimed=claimed.mean(),
        areas=fairness.by_area(lat, lon, claimed, result.tallies[GLEANER].hits),
        cap=result.cap,
        first=clock.day_of(stream[0].rescue.day),
        last=clock.day_of(stream[-1].rescue.day),
        promised=result.promised.mean(),
        bars=_embedded(_bars(table)),
        course=_embedded(_course(result)),
        caveat=CAVEAT,
    )


def _bars(table: list[Line]) -> Figure:
    figure = Figure(figsize=(10, 3), layout="constrained")
    left, right = figure.subplots(1, 2, sharey=True)
    names, colours = [line.name for line in table], [BLUE, *["#a9b0ab"] * (len(table) - 1)]
    for axes, title, figures in (
        (left, "Hit rate (more is better)", [line.hit_rate for line in table]),
        (right, "Notifications a rescue (fewer is better)", [line.notified for line in table]),
    ):
        errors = np.abs([[e.value - e.low, e.high - e.value] for e in figures]).T
        axes.barh(names, [e.value for e in figures], xerr=errors, color=colours, capsize=3)
        axes.set_title(title, loc="left")
        axes.spines[["top", "right"]].set_visible(False)
    left.invert_yaxis()
    left.set_xlim(0, 1)
    left.xaxis.set_major_formatter(PercentFormatter(1))
    return figure


def _course(result: Backtest) -> Figure:
    figure = Figure(figsize=(10, 3.2), layout="constrained")
    axes, count = figure.subplots(), len(result.log.stream)
    window = max(1, count // 5)
    for (name, tally), (colour, dash) in zip(result.tallies.items(), _LINES, strict=False):
        rate = np.convolve(tally.hits, np.full(window, 1 / window), "valid")
        axes.plot(np.arange(window, count + 1), rate, color=colour, linestyle=dash, label=name)
    axes.set(ylim=(0, 1.02), xlabel="Rescues replayed", ylabel=f"Hit rate of the last {window}")
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside right center", frameon=False)
    return figure


def _embedded(figure: Figure) -> str:
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=130)
    return "data:image/png;base64," + base64.b64encode(picture.getvalue()).decode()
