"""Runs an experiment's panels, and writes a figure and a table."""

import csv
from collections.abc import Callable
from pathlib import Path

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from app.display.formats import BLUE, GREEN, GREY, ORANGE, PINK
from ml.arrays import Floats
from ml.paper.experiments import OFU, PROOF, Panel

Curves = dict[str, Floats]  # (runs, rounds) each: regret averaged over the rounds so far
_STYLES = {
    PROOF: (BLUE, "-"),
    f"{PROOF}: optimization part": (GREEN, "--"),
    f"{PROOF}: bandit part": (PINK, ":"),
    OFU: (ORANGE, "-."),
}
_SPARE_STYLES = ((GREY, (0, (5, 1))), ("black", (0, (3, 1, 1, 1, 1, 1))))


def curves(
    panel: Panel, runs: int, seed: int, rounds: int | None, advance: Callable[[], object]
) -> Curves:
    found: dict[str, list[Floats]] = {}
    for run in range(runs):
        for name, parts in panel.run(seed + run, rounds or panel.rounds).items():
            optimization, bandit = parts.cumsum(1) / np.arange(1, parts.shape[1] + 1)
            found.setdefault(name, []).append(optimization + bandit)
            found.setdefault(f"{name}: optimization part", []).append(optimization)
            found.setdefault(f"{name}: bandit part", []).append(bandit)
        advance()
    return {name: np.array(series) for name, series in found.items()}


def write(folder: Path, experiment: str, results: dict[str, Curves], caption: str) -> list[Path]:
    folder.mkdir(parents=True, exist_ok=True)
    picture, table = folder / f"{experiment}.png", folder / f"{experiment}.csv"
    columns = min(3, len(results))
    rows = -(-len(results) // columns)
    figure = Figure(figsize=(4.6 * columns, 3.4 * rows + 0.9), layout="constrained")
    legend: dict[str, Artist] = {}
    spare = dict[str, int]()
    for axes, (title, panel) in zip(
        np.ravel(figure.subplots(rows, columns)), results.items(), strict=True
    ):
        _draw(axes, title, panel, spare)
        legend |= dict(zip(*axes.get_legend_handles_labels()[::-1], strict=True))
    figure.legend(
        list(legend.values()),
        list(legend),
        loc="outside lower center",
        ncols=columns + 1,
        frameon=False,
    )
    figure.suptitle(caption, fontsize=11)
    figure.savefig(picture, dpi=100)
    with table.open("w", newline="", encoding="utf-8-sig") as file:
        writer = csv.writer(file)
        writer.writerow(["panel", "series", "round", "average_regret", "standard_deviation"])
        for title, panel in results.items():
            for name, runs in panel.items():
                for t, (mean, spread) in enumerate(zip(runs.mean(0), runs.std(0), strict=True), 1):
                    writer.writerow([title, name, t, f"{mean:.6g}", f"{spread:.6g}"])
    return [picture, table]


def summary(results: dict[str, Curves]) -> list[tuple[str, ...]]:
    """Each learner's last average regret, its spread over runs, and its two parts."""
    return [
        (
            title,
            name,
            f"{runs[:, -1].mean():.4f} ± {runs[:, -1].std():.4f}",
            *(
                f"{panel[f'{name}: {part} part'][:, -1].mean():.4f}"
                for part in ("optimization", "bandit")
            ),
        )
        for title, panel in results.items()
        for name, runs in panel.items()
        if ": " not in name
    ]


def _draw(axes: Axes, title: str, panel: Curves, spare: dict[str, int]) -> None:
    for name, runs in panel.items():
        if name not in _STYLES and ": " in name:
            continue
        colour, dash = _STYLES.get(name) or _SPARE_STYLES[spare.setdefault(name, len(spare))]
        rounds, mean, spread = np.arange(1, runs.shape[1] + 1), runs.mean(0), runs.std(0)
        axes.plot(rounds, mean, color=colour, linestyle=dash, label=name)
        axes.fill_between(
            rounds, mean - spread, mean + spread, color=colour, alpha=0.15, linewidth=0
        )
    axes.set(title=title, xlabel="Round", ylabel="Average regret")
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.25)
