"""The Regret page's charts."""

import numpy as np

from app.dashboard import charts
from app.dashboard.charts import Figure
from app.display.formats import BLACK, BLUE, GREY, ORANGE, PINK
from app.record.rescue import Mode
from app.state.regret import Parts
from app.state.summaries import Summaries
from ml import intervals
from ml.arrays import Floats, Ints

_MOST_BARS, _MOST_LABELS = 26, 6


def figures(
    summaries: Summaries, rows: Ints, parts: Parts, truth: Parts | None, mode: Mode
) -> dict[str, Figure | int]:
    """`span` is how many days a bar stands for."""
    days = int(np.ptp(parts.days)) + 1
    span = 1 if days <= 14 else 7 * -(-days // (7 * _MOST_BARS))
    by_period = _periods(parts.summed(span), truth and truth.summed(span), mode)
    by_period["layout"] |= _model_changes(summaries, rows)
    return {
        "span": span,
        "periods": by_period,
        "cumulative": _cumulative(parts.summed()),
        "ball": _ball(summaries, rows),
    }


def _periods(periods: Parts, truth: Parts | None, mode: Mode) -> Figure:
    dates = charts.dates(periods.days)
    layers = [
        ("Lost food", periods.lost, ORANGE, ""),
        ("Missed drivers", periods.known, BLUE, "/"),
        ("Hidden costs", periods.unknown, PINK, "."),
    ]
    traces = [
        charts.bars(name, dates, part / periods.rescues, colour, pattern)
        for name, part, colour, pattern in layers[mode == "shadow" :]
    ]
    if truth:
        name = "With the true costs (demo only)"
        traces.append(charts.line(name, dates, truth.total / truth.rescues, BLACK, "dot"))
    return charts.figure(traces, "Regret a rescue", barmode="relative")


def _cumulative(days: Parts) -> Figure:
    kept = charts.thinned(len(days.days))
    line = charts.line("Regret", charts.dates(days.days[kept]), days.total.cumsum()[kept], BLUE)
    return charts.figure([line], "Regret in all", ",.1f")


def margins(summaries: Summaries, rows: Ints) -> tuple[Ints, Floats]:
    """Days, and the 95% margin on a typical person's cost: as the first began, and each ended."""
    rows = rows[np.argsort(summaries["at"][rows], kind="stable")]
    days = summaries["day"][rows]
    chosen = np.flatnonzero(np.append(np.diff(days) != 0, True))
    chosen[0] = 0
    return days[chosen], intervals.Z * summaries["width"][rows[chosen]].astype(float)


def _ball(summaries: Summaries, rows: Ints) -> Figure:
    days, widths = margins(summaries, rows)
    kept = charts.thinned(len(days))
    line = charts.line("Margin", charts.dates(days[kept]), widths[kept], BLUE)
    return charts.figure([line], "Margin on one person's cost", ".3f")


def _model_changes(summaries: Summaries, rows: Ints) -> Figure:
    """Marks each day on which a different model took over answering, rollbacks included."""
    rows = rows[np.argsort(summaries["at"][rows], kind="stable")]
    changes = rows[1:][np.diff(summaries["model"][rows]) != 0]
    days, models = charts.dates(summaries["day"][changes]), summaries["model"][changes].tolist()
    versions = list(dict(zip(days, models, strict=True)).items())
    versions = versions[:: 1 + len(versions) // _MOST_LABELS]
    rule = {"color": GREY, "width": 1, "dash": "dot"}
    label = {"yref": "paper", "y": 1, "yanchor": "top", "xanchor": "right", "textangle": -90}
    label |= {"bgcolor": "white", "borderpad": 1}  # it may lie over a bar
    return {
        "shapes": [
            {"type": "line", "x0": day, "x1": day, "yref": "paper", "y0": 0, "y1": 1, "line": rule}
            for day, _ in versions
        ],
        "annotations": [
            {"x": day, "text": f"model {version}" if version else "no model", "showarrow": False}
            | label
            for day, version in versions
        ],
    }
