"""Plans a rescue's waves: how many to ask now, and when to ask again.

People are asked in order of chance for cost. A plan is a total, and how steeply the waves grow to
it. Each is valued at its chance of enough drivers, less the cost of the waves that it is likely to
send. Only the first wave is acted on: the next request plans afresh.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ml.arrays import Bools, Floats, Ints
from ml.attention.model import Attention, no_offer

PHONE_SECONDS = 45 * 60.0  # the time that a dispatcher needs for the phone list
_MOST_WAVES = 12
_LEAST_GAP, _LONGEST_GAP = 300.0, 4 * 3600.0  # seconds
_TOTALS = np.array([1, 2, 3, 5, 7, 10, 14, 19, 25, 32, 40, 50, 64, 80, 100])
_STEEPNESS = np.array([0.01, 0.5, 1, 1.4, 2, 3])


@dataclass(frozen=True)
class Timing:
    now: float
    deadline: float
    drivers: int  # still needed
    waves_left: int  # that the service will answer, this one included
    asked: Ints  # in earlier waves, and still silent
    asked_at: Floats
    # (times, volunteers): who could be notified at each of these later times
    reachable: Callable[[Floats, Ints], Bools] | None = None


@dataclass(frozen=True)
class Schedule:
    size: int
    next_at: float | None
    unclaimed: float  # the chance of too few drivers, after all the planned waves
    worth: float  # what a unit of rate in this wave is worth, in claims


def later_times(timing: Timing, attention: Attention, leading: Ints, rates: Floats) -> Floats:
    """When later waves could go: far enough apart to hear back, and while people are awake."""
    delay, span = attention.delay, timing.deadline - timing.asked_at.min(initial=timing.now)
    last = timing.deadline - min(max(delay.within(1.0), 1200.0), span / 3)
    gap = max(min(0.8 * delay.median, span / 10), _LEAST_GAP)
    if timing.waves_left < 2 or last - timing.now < gap or not len(leading):
        return np.zeros(0)
    step = max((last - timing.now) / 500, 60.0)
    times = np.arange(last, timing.now + gap - 1, -step)[::-1]
    if timing.reachable is not None:
        awake = timing.reachable(times, leading) @ (rates + 1e-9)
        times = times[(awake > 0) & (awake >= awake.max() / 2)]
    if not len(times):
        return times
    usable = step * (len(times) - 1) + gap
    count = int(max(min(usable // gap, _MOST_WAVES - 1), usable // _LONGEST_GAP, 1))
    count = min(count, timing.waves_left - 1, 2 * _MOST_WAVES)
    offsets = (usable * np.arange(1, count + 1) / count - gap) / step
    return np.unique(times[offsets.round().astype(int).clip(0, len(times) - 1)])


def schedule(
    rates: Floats,
    costs: Floats,
    background: Callable[[Floats], Floats],
    times: Floats,
    timing: Timing,
    attention: Attention,
    k: int,
) -> Schedule:
    """`rates` and `costs` are in the order of asking, and `times` are those of the later waves.

    `background(times)` is the rate that will have come in by then from browsing and earlier waves.
    """
    times = np.append(timing.now, times)
    asked = _plans(len(rates), len(times), k, timing.drivers)  # (plans, waves + 1), cumulative
    added, paid = (np.diff(np.append(0, np.cumsum(each))[asked]) for each in (rates, costs))
    checks = np.append(times, max(timing.deadline, timing.now + attention.delay.median))
    heard = attention.delay.answered(checks - times[:, None])  # (waves, checks)
    offered = added @ heard + background(checks)

    def values(offered: Floats) -> tuple[Floats, Floats]:
        still_open = _too_few(offered, timing.drivers, attention.sharpness)
        return -still_open[..., -1] - (still_open[..., :-1] * paid).sum(-1), still_open[..., -1]

    value, unclaimed = values(offered)
    best, nudge = int(value.argmax()), 0.05
    worth = (values(offered + nudge * heard[0])[0][best] - value[best]) / nudge
    sizes = np.diff(asked[best])
    # With nobody else worth their price, ask again at the last moment: the odds will have moved.
    later = times[1:][sizes[1:] > 0] if sizes[1:].any() else times[1:][-1:]
    next_at = float(later[0]) if len(later) and sizes[0] < len(rates) else None
    return Schedule(int(sizes[0]), next_at, float(unclaimed[best]), max(float(worth), 1e-9))


def _plans(people: int, waves: int, k: int, drivers: int) -> Ints:
    progress = (np.arange(1, waves + 1) / waves) ** _STEEPNESS[:, None]
    wanted = np.ceil(_TOTALS[:, None, None] * progress).reshape(-1, waves).astype(int)
    asked = np.zeros((len(wanted), waves + 1), int)
    for wave in range(waves):
        asked[:, wave + 1] = np.minimum(np.maximum(wanted[:, wave], drivers), asked[:, wave] + k)
    return np.minimum(asked, people)


def _too_few(rate: Floats, drivers: int, sharpness: float) -> Floats:
    """The number of offers is negative binomial."""
    total = term = no_offer(rate, sharpness)
    for offers in range(1, drivers):
        term = term * (sharpness + offers - 1) / offers * rate / (sharpness + rate)
        total = total + term
    return total
