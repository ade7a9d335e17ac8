"""Commands that need no database."""

import textwrap
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from app.commands.files import (
    Encoding,
    Mapping,
    Order,
    RainUnits,
    Same,
    Skip,
    Words,
    Year,
    Zone,
    accept,
    read_path,
)
from app.commands.terminal import print_table, progress
from app.errors import GleanerError
from app.files.options import Options, zone_named
from app.settings import load_settings

if TYPE_CHECKING:
    from ml.replay.log import Log

_FILES = "RESCUES alone, VOLUNTEERS RESCUES, or VOLUNTEERS HISTORY STREAM."
_RESULTS = Path("gleaner-results")
Out = Annotated[Path, typer.Option(help="The folder to write to.")]


def read_log(paths: list[Path], options: Options, weather: Path | None = None) -> "Log":
    from app.files.assembling import checks, words
    from app.files.matching.columns import COLUMNS
    from app.files.storing import people_in_logs
    from app.reports.logs import to_log

    if len(paths) > 3:
        raise GleanerError(f"Give one, two or three files: {_FILES}")
    volunteers = None
    if len(paths) > 1:
        first, *paths = paths
        # A --map goes to the roster if it names one of the roster's fields, and else to the log.
        fields = COLUMNS["volunteers"].keys()
        theirs = [m for m in options.mapping if {*map(str.strip, m.split("="))} & fields]
        said = [pair for pair in options.words if words.is_for("volunteers", pair)]
        own = replace(options, mapping=theirs, sheet=None, words=said)
        roster, _ = read_path("volunteers", first, own)
        options = replace(
            options,
            mapping=[m for m in options.mapping if m not in theirs],
            words=[pair for pair in options.words if pair not in said],
        )
        volunteers = list(roster.records.values())
        checks.warn_of_swaps(roster, None)
        accept(first, roster)
    logs = [read_path("rescues", path, options)[0] for path in paths]
    for path, reading in zip(paths, logs, strict=True):
        people_in_logs.resolve(reading, people_in_logs.listed_in(volunteers or []))
        if volunteers is None:  # the log is the roster, so nobody is missing from it
            reading.warnings = [w for w in reading.warnings if "not on the roster" not in w]
        checks.warn_of_swaps(reading, checks.centre(volunteers or []))
        accept(path, reading)
    days = []
    if weather:
        rain, _ = read_path("weather", weather, replace(options, mapping=[], sheet=None, words=[]))
        accept(weather, rain)
        days = list(rain.records.values())
    history, *stream = (list(reading.records.values()) for reading in logs)
    return to_log(volunteers, history, stream[0] if stream else None, days, options.zone)


def backtest(
    files: Annotated[list[Path], typer.Argument(help=_FILES)],
    out: Out = _RESULTS,
    weather: Annotated[Path | None, typer.Option(help="A file of daily weather.")] = None,
    max_per_day: Annotated[
        int | None, typer.Option(min=1, help="A daily cap. Default: GLEANER_MAX_PER_DAY.")
    ] = None,
    mapping: Mapping = None,
    date_order: Order = None,
    timezone: Zone = None,
    units: RainUnits = None,
    encoding: Encoding = None,
    sheet: Annotated[str | None, typer.Option(help="The workbook's sheet of rescues.")] = None,
    skip_bad_rows: Skip = False,
    words: Words = None,
    year: Year = None,
    same: Same = None,
) -> None:
    """Show what Gleaner would have done with a log, beside the alternatives."""
    from app.reports import backtest as report
    from app.reports.findings import Findings
    from ml.replay.backtest import backtest as replay

    settings = load_settings()
    zone = zone_named(timezone, settings.timezone)
    options = Options(zone, mapping or [], date_order, units, encoding, sheet, skip_bad_rows)
    options = replace(options, words=words or [], year=year, same=same or [])
    log = read_log(files, options, weather)
    out.mkdir(parents=True, exist_ok=True)
    with progress("Training and replaying", len(log.stream)) as advance:
        findings = Findings(replay(log, max_per_day or settings.max_per_day, advance))
    (out / "backtest.html").write_text(report.page(findings), encoding="utf-8")
    print(f"Learned from {len(log.history):,} rescues, then replayed {len(log.stream):,}.\n")
    print(textwrap.fill(f"{findings.headline} {findings.verdict}", 80), end="\n\n")
    print_table(
        ("Who is notified", "Hit rate", "95% interval", "Notifications a rescue"),
        (
            (name, f"{hit.value:.1%}", f"{hit.low:.1%} to {hit.high:.1%}", f"{sent.value:.1f}")
            for name, hit, sent in ((x.name, x.hit_rate, x.notified) for x in findings.lines)
        ),
    )
    print(f"\nGleaner expected a hit rate of {findings.promised:.1%}.\n")
    print_table(
        ("Hit rate, asking up to", *map(str, findings.by_size)),
        (
            (row[0].name, *(f"{r.value:.0%} ({r.low:.0%} to {r.high:.0%})" for r in rates))
            for row in zip(*findings.by_size.values(), strict=True)
            for rates in [[line.hit_rate for line in row]]
        ),
    )
    for limit in findings.limits():
        print(f"\n{textwrap.fill(limit, 80)}")
    print(f"\nThe report, with charts and fairness: {out / 'backtest.html'}")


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
    log = busiest(read_log(files, Options(load_settings().timezone)), 100) if files else None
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
