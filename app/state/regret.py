"""Estimated regret. μ is unknown in service, so today's μ̂ stands in for it."""

from dataclasses import dataclass
from datetime import date

import numpy as np
from pydantic import BaseModel

from app import clock
from app.record.rescue import Mode
from app.state.state import State
from app.state.summaries import CLAIMED, OPEN, Summaries
from ml import intervals
from ml.arrays import Bools, Floats, Ints
from ml.intervals import Estimate
from ml.regret import regret

DEFINITION = (
    "An estimate. For each rescue: the cost of the volunteers picked, less that of the best set in "
    "hindsight. The known part is 1 when someone claimed who was not picked. The unknown part "
    "prices each volunteer at today's estimate of their cost. The unclaimed part is 1 when a list "
    "that was sent found no driver, and only total_regret includes it."
)


@dataclass(frozen=True)
class Parts:
    """Regret, with an entry for each rescue, or else with the sums of each day."""

    days: Ints
    rescues: Ints
    hits: Floats
    known: Floats
    unknown: Floats
    lost: Floats

    @property
    def total(self) -> Floats:
        return self.known + self.unknown + self.lost

    def summed(self, span: int = 1) -> "Parts":
        """By periods of `span` days that end with the last day. Each is dated by its first."""
        if not len(self.days):
            return self
        first = self.days.max() + 1 - span * (np.ptp(self.days) // span + 1)
        periods = ((self.days - first) // span).astype(np.intp)
        used = np.flatnonzero(counts := np.bincount(periods, self.rescues).astype(int))
        parts = (self.hits, self.known, self.unknown, self.lost)
        sums = (np.bincount(periods, part)[used].astype(float) for part in parts)
        return Parts(first + span * used, counts[used], *sums)


@dataclass(frozen=True)
class Rival:
    """Another rule's lists, beside Gleaner's."""

    name: str
    parts: Parts
    asked: float  # people a rescue
    gap: Estimate | None = None  # its regret a rescue, less Gleaner's. None for Gleaner itself


class RegretDay(BaseModel):
    """The day's own count and hit rate; the regret figures run from the start of the range."""

    date: date
    rescues: int
    hit_rate: float
    average_regret: float
    cumulative_regret: float
    known_part: float
    unknown_part: float
    unclaimed_part: float
    total_regret: float


class Regret(BaseModel):
    rescues: int
    hit_rate: float | None
    average_regret: float | None
    known_part: float | None
    unknown_part: float | None
    unclaimed_part: float | None
    total_regret: float | None
    series: list[RegretDay]
    definition: str = DEFINITION


def judged(
    summaries: Summaries, start: date | None, end: date | None, mode: Mode | None = None
) -> Ints:
    return np.flatnonzero(summaries.judged(mode) & summaries.between(start, end))


def unreported(state: State, mode: Mode | None = None) -> Bools:
    """The recommended rescues that have ended with no outcome. Any of them may have been lost."""
    summaries = state.summaries
    ended = state.agenda.times(len(summaries))[1] < clock.now().timestamp()
    return summaries.advised(mode) & ended & (summaries["outcome"] == OPEN)


def scored(state: State, k: int, rows: Ints, costs: Floats | None = None) -> Parts:
    """Of Gleaner's lists. `k` serves for rescues that have none on record. `costs` replaces μ̂."""
    summaries, costs = state.summaries, _estimated(state) if costs is None else costs
    if not len(rows):
        return Parts(rows, rows, *np.zeros((4, 0)))
    paid, was_sent = summaries.picked.sums(costs, rows), ~summaries["shadow"][rows]
    return _parts(state, k, rows, costs, summaries["hit"][rows], paid, was_sent)


def beside_unsent(state: State, k: int, rows: Ints) -> list[Rival]:
    """Gleaner's shadow lists, then other lists that nobody sent, on those with rankings.

    A list that was sent would win unfairly, as the driver is nearly always one who was asked.
    """
    summaries, costs = state.summaries, _estimated(state)
    rows, placed = summaries.ranked(rows)
    if not len(rows):
        return []
    ours, predicted = scored(state, k, rows), summaries.predicted
    lists = {"Predict-only": ("predicted_hit", predicted.sums(costs, rows), predicted.sizes(rows))}
    if placed and not summaries.sent_five_miles(rows):
        each = summaries.rule_sample.sums(costs, rows) / summaries["rule_sampled"][rows].clip(1)
        within = summaries["rule_count"][rows]
        lists["The 5-mile rule"] = "rule_hit", each * within, within
    found = [Rival("Gleaner", ours, float(summaries["picked"][rows].mean()))]
    for name, (hit, paid, asked) in lists.items():
        theirs = _parts(state, k, rows, costs, summaries[hit][rows], paid, False)
        gap = intervals.mean(theirs.total - ours.total, ours.days)
        least = 3 / len(rows)  # the rule of three: agreement on a few rescues proves little
        gap = Estimate(gap.value, min(gap.low, gap.value - least), max(gap.high, gap.value + least))
        found.append(Rival(name, theirs, float(asked.mean()), gap))
    return found


def beside_own_rule(state: State, k: int, rows: Ints) -> list[Rival]:
    """Gleaner, then the charity's own rule, each on the days that a trial had it send."""
    summaries = state.summaries
    rows = rows[summaries["trial"][rows]]
    live, own = rows[~summaries["shadow"][rows]], rows[summaries["shadow"][rows]]
    if not (len(live) and (summaries["sent"][own] >= 0).any()):
        return []
    (ours, we_asked), (theirs, they_asked) = (_as_sent(state, k, arm) for arm in (live, own))
    gap = intervals.gap(theirs.total, ours.total, theirs.days, ours.days)
    return [Rival("Gleaner", ours, we_asked), Rival("Your own rule", theirs, they_asked, gap)]


def _as_sent(state: State, k: int, rows: Ints) -> tuple[Parts, float]:
    """And how many were asked. A list that was not reported is taken to be like the others."""
    summaries, costs = state.summaries, _estimated(state)
    paid, sent = summaries.sent.sums(costs, rows), summaries["sent"][rows]
    is_known = sent >= 0
    hits = np.where(is_known, summaries["sent_hit"][rows], summaries["outcome"][rows] == CLAIMED)
    paid = np.where(is_known, paid, paid[is_known].mean())
    return _parts(state, k, rows, costs, hits, paid, True), float(sent[is_known].mean())


def _estimated(state: State) -> Floats:
    return state.ball.belief(len(state.directory)).mean


def _parts(
    state: State,
    k: int,
    rows: Ints,
    costs: Floats,
    hit: Bools,
    paid: Floats,
    was_sent: Bools | bool,
) -> Parts:
    """`hit`: a rule listed the driver. `paid` is its μᵀw. Only a sent list can lose food."""
    summaries, directory = state.summaries, state.directory
    claimers, hits = summaries["claimer"][rows], hit.astype(float)
    # Whoever was ever picked stays in the comparison, so that leaving does not rewrite the past.
    pool = directory.roster.active | (summaries.picked.counts(len(directory)) > 0)
    sizes, (known, unknown) = summaries["k"][rows], np.zeros((2, len(rows)))
    for size in np.unique(sizes).tolist():
        these = sizes == size
        parts = regret(costs, pool, size or k, claimers[these], hits[these], paid[these])
        known[these], unknown[these] = parts
    is_claimed = summaries["outcome"][rows] == CLAIMED
    known[is_claimed & (claimers < 0)] = 1  # by someone not named
    lost = (~is_claimed & was_sent).astype(float)
    return Parts(summaries["day"][rows], np.ones(len(rows), int), hits, known, unknown, lost)


def report(parts: Parts) -> Regret:
    days = parts.summed()
    seen, known, lost = (np.cumsum(part) for part in (days.rescues, days.known, days.lost))
    # Its last digits depend on the order in which evidence arrived.
    unknown = np.cumsum(days.unknown).round(10)
    series = [
        RegretDay(
            date=clock.day_of(int(day)),
            rescues=int(days.rescues[i]),
            hit_rate=days.hits[i] / days.rescues[i],
            average_regret=(known[i] + unknown[i]) / seen[i],
            cumulative_regret=known[i] + unknown[i],
            known_part=known[i] / seen[i],
            unknown_part=unknown[i] / seen[i],
            unclaimed_part=lost[i] / seen[i],
            total_regret=(known[i] + unknown[i] + lost[i]) / seen[i],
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
        unclaimed_part=last.unclaimed_part if last else None,
        total_regret=last.total_regret if last else None,
        series=series,
    )
