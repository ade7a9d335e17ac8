"""Whom Gleaner and the usual alternatives would have notified, for each rescue of a log."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ml.arrays import Bools, Floats, Ints, largest
from ml.costs.ball import Evidence
from ml.geo import FIVE_MILES_KM
from ml.history import History
from ml.progress import unwatched
from ml.records import UNCLAIMED, Rescue
from ml.replay.capped import Capped
from ml.replay.coordinator import COORDINATOR, Rule
from ml.replay.dispatchers import Gleaner
from ml.replay.log import Learning, Log
from ml.replay.regulars import REGULARS, regulars

GLEANER, FIVE_MILES = "Gleaner", "The 5-mile rule"
NEAREST, ACTIVE = "The nearest", "The most active"
_RECIPE, _RANDOM = "The paper's recipe", "A random list"
SIZES = (1, 3, 5, 10)
_MOST_RETRAININGS = 8


@dataclass(frozen=True)
class Tally:
    hits: Bools  # (rescues,)
    sizes: Ints  # (rescues,)
    notices: Ints  # (roster,)

    def add(self, row: int, chosen: Ints, claimer: int) -> None:
        self.hits[row], self.sizes[row] = claimer in chosen, len(chosen)
        self.notices[chosen] += 1


@dataclass(frozen=True)
class Backtest:
    log: Log
    tallies: dict[int, dict[str, Tally]]  # by the list's size, then by method
    five_miles: Tally | None  # it has no size; None where no distance is known
    promised: dict[int, Floats]  # (rescues,) by Gleaner, for each size
    pools: Ints  # (rescues,) how many could be picked
    cap: int | None


def backtest(
    log: Log, cap: int | None = None, advance: Callable[[], object] = unwatched
) -> Backtest:
    """Each method ranks the same people, and its list is cut to the length of Gleaner's.

    `cap` is a daily cap, which binds Gleaner alone.
    """
    roster, count, start = log.roster, len(log.stream), log.stream[0].rescue
    every = max(250, count // _MOST_RETRAININGS)
    known = [outcome for outcome in log.history if outcome.known_at < start.at]
    waiting = [outcome for outcome in log.history if outcome.known_at >= start.at]
    ours = Learning(roster, known, every=every)
    # The paper's model cannot be trained without claims, nor would the comparison mean anything.
    with_recipe = sum(outcome.claimer != UNCLAIMED for outcome in known[:-2]) >= 5
    theirs = Learning(roster, known, "paper", every) if with_recipe else None
    replan_days = max(1, (log.stream[-1].rescue.day - start.day) // _MOST_RETRAININGS)
    gleaner = Capped(roster, ours, cap, replan_days) if cap else Gleaner(roster)

    def empty() -> Tally:
        return Tally(np.zeros(count, bool), np.zeros(count, int), np.zeros(len(roster), int))

    tallies: dict[int, dict[str, Tally]] = {size: defaultdict(empty) for size in SIZES}
    promised: dict[int, Floats] = {size: np.zeros(count) for size in SIZES}
    five_miles, pools, located = empty(), np.zeros(count, int), False
    rng = np.random.default_rng(0)
    for row, outcome in enumerate(log.stream):
        rescue, eligible = outcome.rescue, log.eligible(outcome.rescue)
        # No method learns of a claim until after it was made.
        for earlier in (earlier for earlier in waiting if earlier.known_at < rescue.at):
            for learning in filter(None, (ours, theirs)):
                learning.add(earlier)
        waiting = [*(earlier for earlier in waiting if earlier.known_at >= rescue.at), outcome]
        forecast, km = ours.forecast(rescue), roster.distances(rescue.donor.point)[eligible]
        chosen = gleaner.pick(forecast, rescue, eligible)
        rankings = {GLEANER: chosen, **_rules(ours.history, rescue, eligible, km, len(roster))}
        rankings[COORDINATOR] = Rule().ranked(ours.history, roster, rescue, eligible)
        if theirs:
            rankings[_RECIPE] = _best(eligible, theirs.forecast(rescue).weights[eligible])
        rankings[_RANDOM] = _best(eligible, rng.random(len(roster))[eligible])
        gleaner.learn(Evidence(chosen, settled=True), outcome.claimer in chosen)
        for size in SIZES:
            promised[size][row] = forecast.hit(chosen[:size])
            for name, ranking in rankings.items():
                tallies[size][name].add(row, ranking[: min(size, len(chosen))], outcome.claimer)
        five_miles.add(row, eligible[km <= FIVE_MILES_KM], outcome.claimer)
        pools[row], located = len(eligible), located or not np.isnan(km).all()
        advance()
    kept = {
        size: {name: tally for name, tally in methods.items() if located or name != NEAREST}
        for size, methods in tallies.items()
    }
    return Backtest(log, kept, five_miles if located else None, promised, pools, cap)


def _best(eligible: Ints, scores: Floats) -> Ints:
    top = largest(scores, SIZES[-1])
    return eligible[top[np.argsort(-scores[top], kind="stable")]]


def _rules(
    history: History, rescue: Rescue, eligible: Ints, km: Floats, volunteers: int
) -> dict[str, Ints]:
    claims = history.claims_before(rescue.at, volunteers)[eligible].astype(float)
    # Where distances run out, the most active fill the list: 1e6 km is beyond any home.
    nearness = np.where(np.isnan(km), claims - 1e6, -km)
    return {
        NEAREST: _best(eligible, nearness),
        ACTIVE: _best(eligible, claims),
        REGULARS: regulars(history, rescue, eligible, SIZES[-1]),
    }
