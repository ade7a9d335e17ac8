"""How often a trial misleads, and how often it finds a real gain, with a look every day.

Outcomes are drawn directly. The arms and the verdicts come from the service's own code.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from app.commands.terminal import print_table
from ml import intervals
from ml.arrays import Floats, Ints
from ml.trial import analysis, blocks

TRIALS, DAYS, BASE_RATE = 200, 364, 0.8
_BUSY = np.array([1.2, 1.1, 1.1, 1.2, 1.3, 0.6, 0.5])  # by weekday
_EASE = np.array([0.1, 0.2, 0.2, 0.1, -0.1, -0.4, -0.5])  # log odds, by weekday


class Result(NamedTuple):
    verdict: str  # the first "more" or "fewer", or else ""
    day: int  # of that verdict
    any_finding: bool  # on any measure, at any look
    weeks_forecast: float  # as of the eighth week


def simulate(seed: int, pace: float, gain: float, length: int) -> tuple[Ints, Floats]:
    """Days and their moments. Gleaner adds `gain` to the share claimed, and nothing else."""
    rng = np.random.default_rng([seed, round(pace), round(100 * gain)])
    days = rng.integers(20_000, 20_365) + np.arange(length)
    weekdays, season = (days + 3) % 7, np.sin(2 * np.pi * days / 365)
    spell = np.zeros(length)  # such as weather, which lasts a few days
    for i, shock in enumerate(rng.normal(0, 0.3, length)):
        spell[i] = 0.6 * spell[i - 1] + shock
    ease = _EASE[weekdays] + 0.4 * season + spell
    arms = np.array([blocks.is_gleaners(str(seed), day) for day in days.tolist()], int)
    of = np.repeat(np.arange(length), rng.poisson(pace * _BUSY[weekdays] * (1 + 0.2 * season)))
    chance = expit(logit(BASE_RATE) + ease[of])
    chance += arms[of] * gain * (1 - chance) / (1 - chance).mean()
    claimed = rng.random(len(of)) < chance
    measures = (
        claimed.astype(float),
        np.where(claimed, rng.lognormal(6.5 - ease[of], 1), np.nan),
        rng.poisson(40 * np.exp(-0.2 * ease[of])).astype(float),
        rng.poisson(0.05 * np.exp(-ease[of])).astype(float),
    )
    moments = np.zeros((length, 2, len(measures), 3))
    for place, values in enumerate(measures):
        known = ~np.isnan(values)
        for power in range(3):
            totals = np.bincount(of[known], values[known] ** power, length)
            moments[np.arange(length), arms, place, power] = totals
    return days, moments


def watch(days: Ints, moments: Floats) -> Result:
    verdict, when, any_finding, forecast = "", 0, False, np.nan
    # The intervals change only when a pair starts to count, so other days repeat the last look.
    newest = days - analysis.SETTLING_DAYS - 1
    for place in np.flatnonzero(blocks.last_days_of(blocks.pairs_of(newest)) == newest).tolist():
        count, day = place + 1, int(days[place])
        found = analysis.analyse(days[:count], moments[:count], day)
        if count <= 56:
            forecast = found.weeks_needed or np.inf
        if not verdict and found.verdict in ("more", "fewer"):
            verdict, when = found.verdict, count
        any_finding |= any(
            one is not None and not one.difference.low <= 0 <= one.difference.high
            for one in found.comparisons.values()
        )
    return Result(verdict, when, any_finding, forecast)


def _rate(hits: list[bool]) -> str:
    rate = intervals.share(sum(hits), len(hits))
    return f"{rate.value:.1%} ({rate.low:.1%} to {rate.high:.1%})"


def main() -> None:
    equal, gains = [], []
    for pace in (10, 40):
        for gain in (0.0, 0.05, 0.1):
            results = [watch(*simulate(seed, pace, gain, DAYS)) for seed in range(TRIALS)]
            if not gain:
                false = _rate([bool(result.verdict) for result in results])
                equal.append((str(pace), false, _rate([r.any_finding for r in results])))
                continue
            found = np.array([r.day if r.verdict == "more" else np.inf for r in results])
            forecast = np.median([result.weeks_forecast for result in results])
            powers = (f"{np.mean(found <= 7 * weeks):.0%}" for weeks in (13, 26, 52))
            gains.append((str(pace), f"{100 * gain:.0f}", *powers, f"{forecast:.0f}"))
    print(f"{TRIALS} trials a row, of {DAYS} days each. With equal arms:")
    print_table(("Rescues a day", "False verdict on claims", "False finding of any kind"), equal)
    print("\nWith a real gain, the share of trials that had found it:")
    header = ("Rescues a day", "Points", "13 weeks", "26 weeks", "52 weeks", "Forecast (weeks)")
    print_table(header, gains)


if __name__ == "__main__":
    main()
