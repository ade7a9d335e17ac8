"""Estimated regret. μ is unknown in service, so today's μ̂ stands in for it."""

from dataclasses import dataclass
from datetime import date

import numpy as np
from pydantic import BaseModel

from app import clock
from app.state.state import State
from app.state.summaries import CLAIMED, Summaries
from ml import intervals
from ml.arrays import Floats, Ints
from ml.intervals import Estimate
from ml.regret import regret

DEFINITION = (
    "An estimate. For each rescue: the cost of the volunteers picked, less that of the best set in "
    "hindsight. The known part is 1 when someone claimed who was not picked. The unknown part "
    "prices each volunteer at today's estimate of their cost."
)


@dataclass(frozen=True)
class Daily:
    """Sums over each local day that has a judged rescue."""

    days: Ints
    rescues: Ints
    hits: Floats
    known: Floats
    unknown: Floats


@dataclass(frozen=True)
class Rival:
    days: Daily
    gap: Estimate  # its regret a rescue, less Gleaner's
    asked: float  # people a rescue


@dataclass(frozen=True)
class Rivals:
    """Three rules on the same rescues, against the same best sets in hindsight."""

    gleaner: Daily
    picked: float  # people a rescue
    predict_only: Rival
    five_miles: Rival | None  # needs coordinates


class RegretDay(BaseModel):
    """The day's own count and hit rate; the regret figures run from the start of the range."""

    date: date
    rescues: int
    hit_rate: float
    average_regret: float
    cumulative_regret: float
    known_part: float
    unknown_part: float


class Regret(BaseModel):
    rescues: int
    hit_rate: float | None
    average_regret: float | None
    known_part: float | None
    unknown_part: float | None
    series: list[RegretDay]
    definition: str = DEFINITION


def daily(
    state: State,
    k: int,
    start: date | None = None,
    end: date | None = None,
    costs: Floats | None = None,
) -> Daily:
    """`k` serves for rescues that have none on record. `costs` replaces μ̂ where μ is known."""
    summaries, rows = state.summaries, _judged(state.summaries, start, end)
    if not len(rows):
        return Daily(rows, rows, *np.zeros((3, 0)))
    if costs is None:
        costs = state.ball.belief(len(state.directory)).mean
    paid = summaries.picked.sums(costs, rows)
    return _by_day(summaries, rows, "hit", *_parts(state, k, rows, costs, "hit", paid))


def rivals(state: State, k: int, start: date | None, end: date | None) -> Rivals | None:
    """Over the rescues in the range that have rankings."""
    summaries = state.summaries
    rows, placed = summaries.ranked(_judged(summaries, start, end))
    if not len(rows):
        return None
    costs = state.ball.belief(len(state.directory)).mean
    paid = {
        "hit": summaries.picked.sums(costs, rows),
        "predicted_hit": summaries.predicted.sums(costs, rows),
    }
    if placed:
        each = summaries.rule_sample.sums(costs, rows) / summaries["rule_sampled"][rows].clip(1)
        paid["rule_hit"] = each * summaries["rule_count"][rows]
    parts = {hit: _parts(state, k, rows, costs, hit, paid[hit]) for hit in paid}
    days, ours = summaries["day"][rows], np.add(*parts["hit"])

    def rival(hit: str, asked: Ints) -> Rival:
        gap = intervals.mean(np.add(*parts[hit]) - ours, days)
        least = 3 / len(rows)  # the rule of three: agreement on a few rescues proves little
        gap = Estimate(gap.value, min(gap.low, gap.value - least), max(gap.high, gap.value + least))
        return Rival(_by_day(summaries, rows, hit, *parts[hit]), gap, float(asked.mean()))

    return Rivals(
        _by_day(summaries, rows, "hit", *parts["hit"]),
        float(summaries["picked"][rows].mean()),
        rival("predicted_hit", summaries.predicted.sizes(rows)),
        rival("rule_hit", summaries["rule_count"][rows]) if placed else None,
    )


def _judged(summaries: Summaries, start: date | None, end: date | None) -> Ints:
    wanted = summaries.judged()
    if start:
        wanted &= summaries["day"] >= clock.day_number(start)
    if end:
        wanted &= summaries["day"] <= clock.day_number(end)
    return np.flatnonzero(wanted)


def _parts(
    state: State, k: int, rows: Ints, costs: Floats, hit: str, paid: Floats
) -> tuple[Floats, Floats]:
    """Each rescue's known and unknown parts. `hit` names a rule's column; `paid` is its μᵀw."""
    summaries, directory = state.summaries, state.directory
    claimers, hits = summaries["claimer"][rows], summaries[hit][rows].astype(float)
    # Whoever was ever picked stays in the comparison, so that leaving does not rewrite the past.
    pool = directory.roster.active | (summaries.picked.counts(len(directory)) > 0)
    sizes, (known, unknown) = summaries["k"][rows], np.zeros((2, len(rows)))
    for size in np.unique(sizes).tolist():
        these = sizes == size
        parts = regret(costs, pool, size or k, claimers[these], hits[these], paid[these])
        known[these], unknown[these] = parts
    known[(summaries["outcome"][rows] == CLAIMED) & (claimers < 0)] = 1  # by someone not named
    return known, unknown


def _by_day(summaries: Summaries, rows: Ints, hit: str, known: Floats, unknown: Floats) -> Daily:
    days, hits = summaries["day"][rows], summaries[hit][rows]
    offsets = (days - days.min()).astype(np.intp)
    counts = np.bincount(offsets)
    used = np.flatnonzero(counts)
    sums = (np.bincount(offsets, part)[used].astype(float) for part in (hits, known, unknown))
    return Daily(used + days.min(), counts[used], *sums)


def report(days: Daily) -> Regret:
    seen, known, unknown = (np.cumsum(part) for part in (days.rescues, days.known, days.unknown))
    unknown = unknown.round(10)  # its last digits depend on the order in which evidence arrived
    series = [
        RegretDay(
            date=clock.day_of(int(day)),
            rescues=int(days.rescues[i]),
            hit_rate=days.hits[i] / days.rescues[i],
            average_regret=(known[i] + unknown[i]) / seen[i],
            cumulative_regret=known[i] + unknown[i],
            known_part=known[i] / seen[i],
            unknown_part=unknown[i] / seen[i],
        )
        for i, day in enumerate(days.days)
    ]
    last = series[-1] if series else None
    return Regret(
        rescues=int(days.rescues.sum()),
        hit_rate=days.hits.sum() / seen[-1] if last else None,
        average_regret=last.average_regret if last else None,
        known_part=last.known_part if last else None,
        unknown_part=last.unknown_part if last else None,
        series=series,
    )
