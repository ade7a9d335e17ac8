"""Whom Gleaner and the usual alternatives would have notified, for each rescue of a log."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ml.arrays import Bools, Floats, Ints, largest
from ml.costs.ball import Evidence
from ml.geo import FIVE_MILES_KM
from ml.records import UNCLAIMED, Rescue
from ml.replay.capped import Capped
from ml.replay.dispatchers import Gleaner, PredictOnly
from ml.replay.log import Learning, Log
from ml.replay.regulars import REGULARS, regulars

GLEANER = "Gleaner"
FIVE_MILES, NEAREST = "The 5-mile rule", "The nearest ten"
_ACTIVE, _RECIPE = "The most active ten", "The paper's recipe"
_MOST_RETRAININGS = 8


@dataclass(frozen=True)
class Tally:
    hits: Bools  # (rescues,)
    sizes: Ints  # (rescues,)
    notices: Ints  # (roster,)


@dataclass(frozen=True)
class Backtest:
    log: Log
    tallies: dict[str, Tally]  # rules that need coordinates are left out when there are none
    promised: Floats  # (rescues,) by Gleaner
    cap: int | None


def backtest(log: Log, cap: int | None = None, advance: Callable[[], object] = int) -> Backtest:
    """`cap` is a daily cap, which binds Gleaner alone."""
    roster, count = log.roster, len(log.stream)
    every = max(250, count // _MOST_RETRAININGS)
    ours = Learning(roster, log.history, every=every)
    # The paper's model cannot be trained without claims, nor would the comparison mean anything.
    with_recipe = sum(outcome.claimer != UNCLAIMED for outcome in log.history[:-2]) >= 5
    theirs = Learning(roster, log.history, "paper", every) if with_recipe else None
    replan_days = max(
        1, (log.stream[-1].rescue.day - log.stream[0].rescue.day) // _MOST_RETRAININGS
    )
    gleaner = Capped(roster, ours, cap, replan_days) if cap else Gleaner(roster)
    promised = np.zeros(count)
    tallies: dict[str, Tally] = {}
    for row, outcome in enumerate(log.stream):
        rescue, eligible = outcome.rescue, log.eligible(outcome.rescue)
        forecast = ours.forecast(rescue)
        claims = ours.history.claims_before(rescue.at, len(roster))[eligible]
        picks = {
            GLEANER: gleaner.pick(forecast, rescue, eligible),
            **_by_distance(log, rescue, eligible),
            _ACTIVE: eligible[largest(claims.astype(float), 10)],
            REGULARS: regulars(ours.history, rescue, eligible),
        }
        if theirs:
            picks[_RECIPE] = PredictOnly().pick(theirs.forecast(rescue), rescue, eligible)
            theirs.add(outcome)
        ours.add(outcome)
        gleaner.learn(Evidence(picks[GLEANER], settled=True), outcome.claimer in picks[GLEANER])
        promised[row] = forecast.hit(picks[GLEANER])
        for name, chosen in picks.items():
            if name not in tallies:
                zeros = np.zeros(count, bool), np.zeros(count, int), np.zeros(len(roster), int)
                tallies[name] = Tally(*zeros)
            tallies[name].hits[row], tallies[name].sizes[row] = (
                outcome.claimer in chosen,
                len(chosen),
            )
            tallies[name].notices[chosen] += 1
        advance()
    return Backtest(log, tallies, promised, cap)


def _by_distance(log: Log, rescue: Rescue, eligible: Ints) -> dict[str, Ints]:
    km = log.roster.distances(rescue.donor.point)[eligible]
    placed, km = eligible[~np.isnan(km)], km[~np.isnan(km)]
    if not len(placed):
        return {}
    return {FIVE_MILES: placed[km <= FIVE_MILES_KM], NEAREST: placed[largest(-km, 10)]}
