"""Commands that need no database."""

import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from app.commands.terminal import print_table, progress
from app.errors import GleanerError
from app.settings import load_settings

if TYPE_CHECKING:
    from ml.replay.log import Log

_FILES = "VOLUNTEERS HISTORY STREAM, or VOLUNTEERS RESCUES to have them split by time."
_RESULTS = Path("gleaner-results")
Out = Annotated[Path, typer.Option(help="The folder to write to.")]


def _read_log(files: list[Path]) -> "Log":
    from app.files.reader import read
    from app.reports.logs import to_log
    from ml.weather import Weather

    if len(files) not in (2, 3):
        raise GleanerError(f"Give two or three files: {_FILES}")
    zone = load_settings().timezone
    volunteers, (history, *stream) = (
        read("volunteers", files[0], zone),
        [read("rescues", f, zone) for f in files[1:]],
    )
    return to_log(volunteers, history, stream[0] if stream else None, zone, Weather())


def backtest(
    files: Annotated[list[Path], typer.Argument(help=_FILES)], out: Out = _RESULTS
) -> None:
    """Show what Gleaner would have done with a log, beside the alternatives."""
    from app.reports import backtest as report
    from ml.replay.backtest import backtest as replay

    log = _read_log(files)
    out.mkdir(parents=True, exist_ok=True)
    with progress("Training and replaying", len(log.stream)) as advance:
        result = replay(log, advance)
    (out / "backtest.html").write_text(report.page(result), encoding="utf-8")
    print(f"Learned from {len(log.history):,} rescues, then replayed {len(log.stream):,}.\n")
    print_table(
        ("Who is notified", "Hit rate", "95% interval", "Notifications a rescue"),
        (
            (name, f"{hit.value:.1%}", f"{hit.low:.1%} to {hit.high:.1%}", f"{sent.value:.1f}")
            for name, hit, sent in ((x.name, x.hit_rate, x.notified) for x in report.lines(result))
        ),
    )
    print(f"\nGleaner expected a hit rate of {result.promised.mean():.1%}.\n")
    print(textwrap.fill(report.CAVEAT, 80))
    print(f"\nThe report, with charts: {out / 'backtest.html'}")


def simulate(
    experiment: Literal["numerical", "food-rescue", "algorithm-2", "theory", "all"],
    files: Annotated[
        list[Path] | None, typer.Argument(help=f"A log for food-rescue: {_FILES}")
    ] = None,
    runs: Annotated[int, typer.Option(min=1)] = 10,
    rounds: Annotated[int | None, typer.Option(min=1, help="Default: the paper's.")] = None,
    seed: Annotated[int, typer.Option(min=0)] = 0,
    out: Out = _RESULTS,
) -> None:
    """Redraw the paper's experiments, as a PNG figure and a CSV table."""
    from app.reports import simulate as report
    from app.reports.logs import busiest
    from ml.paper import experiments

    if files and experiment not in ("food-rescue", "all"):
        raise GleanerError("Only food-rescue reads a log. Leave the files out.")
    log = busiest(_read_log(files), 100) if files else None
    if log and (len(log.history) < 20 or not log.stream):
        raise GleanerError("food-rescue needs 20 rescues to learn from, and more to replay.")
    every = {
        "numerical": experiments.numerical(),
        "theory": experiments.theory(),
        "algorithm-2": experiments.algorithm_2(),
        "food-rescue": experiments.food_rescue(log),
    }
    for name, panels in every.items():
        if experiment not in (name, "all"):
            continue
        out.mkdir(parents=True, exist_ok=True)
        with progress(name, runs * len(panels)) as advance:
            results = {p.title: report.curves(p, runs, seed, rounds, advance) for p in panels}
        source = (
            "The given log, with simulated costs" if log and name == "food-rescue" else "Simulated"
        )
        caption = f"{source}. Mean of {runs} runs; bands are one standard deviation."
        header = ("Panel", "Learner", "Average regret", "Optimization", "Bandit")
        print_table(header, report.summary(results))
        print("Wrote", " and ".join(map(str, report.write(out, name, results, caption))), "\n")
