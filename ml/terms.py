"""Turns a forecast into the terms of the PROOF step: a gain and a price each, and a size.

A set is worth the chance that anyone in it claims, which is not a sum. So the best set by that
measure is found first, and each gain is the marginal one near it. Gains and prices are then scaled
together so that the gains are chances of claiming, the unit of the ball's costs.

Offers come at a rate λ, the sum over those asked, and λ's scale is Gamma with shape s (the
forecast's sharpness). So P(no offer) = (1 + λ/s)^-s, and silence through a rate λ₀ divides every
later rate by 1 + λ₀/s.
"""

from dataclasses import dataclass, replace

import numpy as np

from ml import waves
from ml.arrays import Floats, Ints, is_among, largest
from ml.claims.forecast import Forecast, no_offer
from ml.waves import Timing

_BOTHER = 0.0165  # in claims: what asking costs in a plan, even where nobody tires
_ONLY_WAVE = 0.1  # the share of that that a rescue with one wave pays
_COMPLAINTS = 0.2  # the weight of the ball's costs in the order of asking
_JITTER = 0.05  # the spread of the log of the noise on each gain
_CONSIDERED = 120
_WORTHS = np.geomspace(1, 1e-3, 25)  # of a unit of rate, in claims: each gives a set to try
_LEADING = 30  # the next in line, whose waking hours time the later waves
_MARGIN = 0.7  # puts the cut-off just under the last one chosen


@dataclass(frozen=True)
class Terms:
    forecast: Forecast  # given that the earlier waves have had no answer
    size: int  # the most to ask now
    gains: Floats | None = None  # (roster,); None: each one's chance of claiming
    prices: Floats | None = None  # (roster,)
    worth: float = 1.0  # of a unit of gain, in claims, which lets rescues be compared
    next_at: float | None = None
    unclaimed: float | None = None  # after all the planned waves


def one_wave(forecast: Forecast, eligible: Ints, k: int, rng: np.random.Generator) -> Terms:
    """Where it does not matter who is asked, these are the terms for the likeliest k."""
    if not forecast.sway or not len(eligible):
        return Terms(forecast, k)
    rates, prices, browsing = _rates(forecast, rng), _prices(forecast), _browsing(forecast)
    short = eligible[largest(rates[eligible], _CONSIDERED)]
    # So far as asking changes nothing, a list is judged by whether the claimer is on it.
    listing = (1 - forecast.sway) * forecast.hit(short[:k]) / max(rates[short[:k]].sum(), 1e-300)
    worths = listing + forecast.sway * _WORTHS[:, None] / (1 + browsing)
    net = worths * rates[short] - prices[short]
    order = np.argsort(-net, axis=1)[:, :k]
    taken = np.take_along_axis(net, order, 1) > 0
    taken[:, 0] = True
    added = (rates[short][order] * taken).sum(1)
    values = listing * added - forecast.sway * no_offer(browsing + added, forecast.sharpness)
    values -= (prices[short][order] * taken).sum(1)
    ties = np.flatnonzero(values >= values.max() - 1e-12)
    best = ties[len(ties) // 2]
    chosen, worth = short[order[best][taken[best]]], float(worths[best, 0])
    return _in_chances(Terms(forecast, k, rates, prices / worth, worth), chosen)


def planned(
    forecast: Forecast,
    eligible: Ints,
    later: Ints,
    k: int,
    timing: Timing,
    costs: Floats,
    rng: np.random.Generator,
) -> Terms:
    """`later` holds `eligible`, and those who can be asked only later. `costs` is the ball's μ̂."""
    delay, rates = forecast.delay, _rates(forecast, rng)
    theirs, sent = rates[timing.asked], timing.waking(delay, timing.asked_at)
    start = float(sent.min(initial=0))
    span = max(float(timing.waking(delay, timing.end)) - start, 1.0)

    def so_far(seconds: Floats) -> Floats:
        answered = theirs @ delay.answered(seconds - sent[:, None])
        return answered + _browsing(forecast) * np.minimum((seconds - start) / span, 1)

    # Silence so far makes this more likely to be a rescue that nobody wants.
    spent = float(so_far(np.zeros(1))[0])
    silence_factor = 1 + spent / forecast.sharpness
    rates, prices = rates / silence_factor, _prices(forecast) + _BOTHER
    burdens = prices + _COMPLAINTS * np.maximum(costs, 0)

    def in_order(pool: Ints) -> Ints:
        return pool[largest(rates[pool] / burdens[pool], _CONSIDERED)]

    def background(seconds: Floats) -> Floats:
        return (so_far(seconds) - spent) / silence_factor

    queue, waiting = in_order(eligible), in_order(later)
    strangers = forecast.strangers + float(theirs @ (1 - delay.answered(-sent))) * forecast.nobody
    silenced = replace(forecast, nobody=forecast.nobody * silence_factor, strangers=strangers)
    silenced = silenced.without(timing.asked)
    leading = waiting[~is_among(waiting, queue[:1])][:_LEADING]
    if not len(queue):  # a wave that lists nobody is not counted
        timing = replace(timing, most_waves=timing.most_waves + 1)
    times = waves.later_times(timing, delay, leading, rates[leading])
    first_chance = float(times[0]) if len(times) else None
    if not len(queue):
        return Terms(silenced, k, next_at=first_chance)
    lasting = prices if forecast.piling is None else prices - forecast.piling
    if not len(times) and not timing.waves_sent:  # this is its only wave, so it asks widely
        lasting = lasting - (1 - _ONLY_WAVE) * _BOTHER
    sizes = min(k, len(queue)), k
    if len(times):  # later waves can also take those who cannot be asked now
        queue = np.append(queue[:k], waiting[~is_among(waiting, queue[:k])])
    plan = waves.schedule(rates[queue], lasting[queue], background, times, timing, forecast, sizes)
    chosen, last = queue[: plan.size], queue[plan.size - 1]
    cut_off = _MARGIN * rates[last] / burdens[last]  # in rate for cost
    next_at = plan.next_at or (first_chance if len(later) > len(eligible) else None)
    terms = Terms(silenced, plan.size, rates, cut_off * prices, plan.worth, next_at, plan.unclaimed)
    return _in_chances(terms, chosen)


def _rates(forecast: Forecast, rng: np.random.Generator) -> Floats:
    """What asking adds to each one's rate of offering. A little chance keeps that learnable."""
    noise = np.exp(_JITTER * forecast.sway * rng.standard_normal(len(forecast.weights)))
    return forecast.weights * (forecast.lift - forecast.sway) * noise / _nobody(forecast)


def _browsing(forecast: Forecast) -> float:
    return forecast.sway * float(forecast.weights.sum() + forecast.strangers) / _nobody(forecast)


def _nobody(forecast: Forecast) -> float:
    return max(forecast.nobody, 1e-6 * float(forecast.weights.sum()), 1e-300)


def _prices(forecast: Forecast) -> Floats:
    if forecast.tiring is None or forecast.piling is None:
        return np.zeros(len(forecast.weights))
    return forecast.tiring + forecast.piling


def _in_chances(terms: Terms, chosen: Ints) -> Terms:
    assert terms.gains is not None and terms.prices is not None
    scale = terms.forecast.hit(chosen) / max(float(terms.gains[chosen].sum()), 1e-300)
    worth = terms.worth / max(scale, 1e-300)
    return replace(terms, gains=scale * terms.gains, prices=scale * terms.prices, worth=worth)
