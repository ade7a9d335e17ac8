"""Estimated regret. μ is unknown in service, so today's μ̂ stands in for it."""

from dataclasses import dataclass
from datetime import date

import numpy as np
from pydantic import BaseModel

from app import clock
from app.state.state import State
from app.state.summaries import CLAIMED
from ml.arrays import Floats, Ints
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
    summaries, directory = state.summaries, state.directory
    wanted = summaries.judged()
    if start:
        wanted &= summaries["day"] >= clock.day_number(start)
    if end:
        wanted &= summaries["day"] <= clock.day_number(end)
    rows = np.flatnonzero(wanted)
    if not len(rows):
        return Daily(rows, rows, *np.zeros((3, 0)))
    if costs is None:
        costs = state.ball.belief(len(directory)).mean
    claimers, hits = summaries["claimer"][rows], summaries["hit"][rows].astype(float)
    # Whoever was ever picked stays in the comparison, so that leaving does not rewrite the past.
    pool = directory.roster.active | (summaries.picked.counts(len(directory)) > 0)
    paid = summaries.picked.sums(costs, rows)
    sizes, (known, unknown) = summaries["k"][rows], np.zeros((2, len(rows)))
    for size in np.unique(sizes).tolist():
        these = sizes == size
        parts = regret(costs, pool, size or k, claimers[these], hits[these], paid[these])
        known[these], unknown[these] = parts
    known[(summaries["outcome"][rows] == CLAIMED) & (claimers < 0)] = 1  # by someone not named
    days = summaries["day"][rows]
    offsets = (days - days.min()).astype(np.intp)
    counts = np.bincount(offsets)
    used = np.flatnonzero(counts)
    sums = (np.bincount(offsets, part)[used].astype(float) for part in (hits, known, unknown))
    return Daily(used + days.min(), counts[used], *sums)


def report(days: Daily) -> Regret:
    seen, known, unknown = (np.cumsum(part) for part in (days.rescues, days.known, days.unknown))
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
