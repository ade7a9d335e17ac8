"""Plans a rescue's waves: how many to ask now, and when to ask again.

People are asked in order of chance for cost. A plan is a first wave, a total, and how steeply the
waves grow to it. Each is valued at its chance of enough drivers, less the cost of the waves that it
is likely to send, and of the wait. Only the first is acted on: the next request plans afresh.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ml.answers.delay import Delay, is_daytime
from ml.arrays import Bools, Floats, Ints
from ml.claims.forecast import Forecast, no_offer
from ml.records import HOUR

PHONE_SECONDS = 45 * 60.0  # the time that a dispatcher needs for the phone list
USUAL_WAVES = 20
_LEAST_GAP, _LONGEST_GAP = 300.0, 4 * HOUR  # seconds
_FIRST_GAP = 4.0  # in median delays
_FIRSTS = np.array([1, 2, 3, 4, 6, 10, 20, 50])  # sizes of the wave that goes now
_MORE = np.array([0, 1, 2, 4, 6, 9, 12, 16, 21, 28, 36, 50, 80])  # to be asked after it
_STEEPNESS = np.array([0.5, 1, 1.6, 2.5, 4])
_HASTE = 0.0005  # in claims: the cost of each doubling of the wait for a driver


@dataclass(frozen=True)
class Timing:
    now: float
    end: float  # of the pickup
    utc_offset: float
    drivers: int  # still needed
    waves_sent: int
    most_waves: int  # from now on, this one included
    asked: Ints  # in earlier waves, and still silent
    asked_at: Floats
    # (times, volunteers): who could be notified at each of these later times
    reachable: Callable[[Floats, Ints], Bools] | None = None

    def waking(self, delay: Delay, times: Floats | float) -> Floats:
        """Seconds from now, on the clock that answers keep."""
        clock = delay.waking(np.append(times, self.now) + self.utc_offset)
        return (clock[:-1] - clock[-1]).reshape(np.shape(times))


@dataclass(frozen=True)
class Schedule:
    size: int
    next_at: float | None
    unclaimed: float  # the chance of too few drivers, after all the planned waves
    worth: float  # what a unit of rate in this wave is worth, in claims


def later_times(timing: Timing, delay: Delay, leading: Ints, rates: Floats) -> Floats:
    """When later waves could go: by day, with gaps that grow, and with time to hear back."""
    span = float(timing.waking(delay, timing.end))
    whole = span - float(timing.waking(delay, timing.asked_at.min(initial=timing.now)))
    last = span - min(max(2 * delay.median, 1200.0), whole / 3)
    if timing.most_waves == 1 or span <= 0 or not len(leading):
        return np.zeros(0)
    times = np.arange(
        timing.now + _LEAST_GAP, timing.end, max(60, (timing.end - timing.now) // 500)
    )
    times = times[timing.waking(delay, times) <= last]
    if len(times) and timing.reachable is not None:
        awake = timing.reachable(times, leading) @ (rates + 1e-9)
        times = times[(awake > 0) & (awake >= awake.max() / 2)]
    if (by_day := is_daytime(times + timing.utc_offset)).any() and delay.night < 1:
        times = times[by_day]
    if not len(times):
        return times
    clock = timing.waking(delay, times)
    count = max(USUAL_WAVES - 1 - timing.waves_sent, int(clock[-1] // _LONGEST_GAP), 2)
    count = min(count, timing.most_waves - 1, 2 * USUAL_WAVES)
    first = max(_FIRST_GAP * delay.median * (1 + timing.waves_sent / 4), _LEAST_GAP)
    count = int(min(count, max(clock[-1] // max(first / 3, _LEAST_GAP), 1)))
    steps = np.arange(1, count + 1)
    wanted = np.minimum(
        clock[-1] * steps / count, first * steps + clock[-1] * (steps - 1) ** 2 / count**2
    )
    return np.unique(times[clock.searchsorted(wanted).clip(max=len(times) - 1)])


def schedule(
    rates: Floats,
    costs: Floats,
    background: Callable[[Floats], Floats],
    times: Floats,
    timing: Timing,
    forecast: Forecast,
    most: tuple[int, int],  # people in this wave, and in each later one
) -> Schedule:
    """`rates` and `costs` are in the order of asking, and `times` are those of the later waves.

    `background(seconds)` is the rate that browsing and earlier waves will have brought in by then.
    """
    delay = forecast.delay
    clock = np.append(0, timing.waking(delay, times))
    asked = np.minimum(_plans(len(clock), most, timing.drivers), len(rates))
    added, paid = (np.diff(np.append(0, np.cumsum(each))[asked]) for each in (rates, costs))
    checks = np.append(clock, max(float(timing.waking(delay, timing.end)), delay.median))
    heard = delay.answered(checks - clock[:, None])  # (waves, checks)
    offered = added @ heard + background(checks)
    waited = -float(timing.waking(delay, timing.asked_at.min(initial=timing.now)))
    waits = _HASTE * np.diff(np.log2(checks + waited + delay.median))

    def values(offered: Floats) -> tuple[Floats, Floats]:
        still_open = _too_few(offered, timing.drivers, forecast.sharpness)
        costs = (still_open[..., :-1] * paid).sum(-1) + still_open[..., 1:] @ waits
        return -still_open[..., -1] - costs, still_open[..., -1]

    value, unclaimed = values(offered)
    best, nudge = int(value.argmax()), 0.05
    worth = (values(offered + nudge * heard[0])[0][best] - value[best]) / nudge
    sizes = np.diff(asked[best])
    # With nobody else worth their price, ask again at the last moment: the odds will have moved.
    later = times[sizes[1:] > 0] if sizes[1:].any() else times[-1:]
    next_at = float(later[0]) if len(later) and sizes[0] < len(rates) else None
    return Schedule(int(sizes[0]), next_at, float(unclaimed[best]), max(float(worth), 1e-9))


@lru_cache(maxsize=256)
def _plans(waves: int, most: tuple[int, int], drivers: int) -> Ints:
    """(plans, waves + 1): how many have been asked before each wave, and in all."""
    progress = np.linspace(0, 1, waves) ** _STEEPNESS[:, None]
    firsts = np.unique(_FIRSTS.clip(drivers, max(most[0], drivers)))[:, None, None, None]
    wanted = np.ceil(firsts + _MORE[:, None, None] * progress - 1e-9).reshape(-1, waves).astype(int)
    asked = np.zeros((len(wanted), waves + 1), int)
    for wave in range(waves):
        asked[:, wave + 1] = np.minimum(
            np.maximum(wanted[:, wave], drivers), asked[:, wave] + most[wave > 0]
        )
    return asked


def _too_few(rate: Floats, drivers: int, sharpness: float) -> Floats:
    """The number of offers is negative binomial."""
    total = term = no_offer(rate, sharpness)
    for offers in range(1, drivers):
        term = term * (sharpness + offers - 1) / offers * rate / (sharpness + rate)
        total = total + term
    return total
