"""Turns a forecast into the terms of the PROOF step: a gain and a price each, and a size.

A set is worth the chance that anyone in it claims, which is not a sum. So the best set by that
measure is found first, and each gain is the marginal one near it. Gains and prices are then scaled
together so that the gains are chances of claiming, the unit of the ball's costs.

Offers come at a rate λ, the sum over those asked, and λ's scale is Gamma with shape s (the
attention's sharpness). So P(no offer) = (1 + λ/s)^-s, and silence through a rate λ₀ divides every
later rate by 1 + λ₀/s.
"""

from dataclasses import dataclass, replace

import numpy as np

from ml import waves
from ml.arrays import Floats, Ints, largest
from ml.attention.model import no_offer
from ml.claims.forecast import Forecast
from ml.waves import Timing

_BOTHER = 0.003  # in claims: what asking costs in a plan, even where nobody tires
_MOST_SHARED = 0.006  # and at most this much more, where people do
_COMPLAINTS = 0.2  # the weight of the ball's costs in the order of asking
_JITTER = 0.15  # the spread of the log of the noise on each gain
_CONSIDERED = 120
_WORTHS = np.geomspace(1, 1e-3, 25)  # of a unit of rate, in claims: each gives a set to try
_PRICED = 20  # the highest prices, whose mean stands for that of someone not asked lately
_LEADING = 30  # the next in line, whose waking hours time the later waves
_MARGIN = 0.7  # puts the cut-off just under the last one chosen


@dataclass(frozen=True)
class Terms:
    forecast: Forecast  # given that the earlier waves have had no answer
    size: int  # the most to ask now
    gains: Floats | None = None  # (roster,); None: each one's chance of claiming
    prices: Floats | None = None  # (roster,)
    added: Floats | None = None  # (roster,) what asking each adds to the chance of a claim
    next_at: float | None = None
    unclaimed: float | None = None  # after all the planned waves


def one_wave(forecast: Forecast, eligible: Ints, k: int, rng: np.random.Generator) -> Terms:
    """Where notifying is not known to matter, these are the terms for the likeliest k."""
    attention = forecast.attention
    if not attention.matters or not len(eligible):
        return Terms(forecast, k)
    rates, prices = _rates(forecast), _prices(forecast)
    browsing = (forecast.weights.sum() + forecast.strangers) / forecast.nobody
    rates = _jittered(rates, rng) if attention.tires else rates
    short = eligible[largest(rates[eligible], _CONSIDERED)]
    worths = _WORTHS[:, None] / (1 + browsing)
    net = worths * rates[short] - prices[short]
    order = np.argsort(-net, axis=1)[:, :k]
    taken = np.take_along_axis(net, order, 1) > 0
    taken[:, 0] = True
    totals = browsing + (rates[short][order] * taken).sum(1)
    values = -no_offer(totals, attention.sharpness) - (prices[short][order] * taken).sum(1)
    ties = np.flatnonzero(values >= values.max() - 1e-12)
    best = ties[len(ties) // 2]
    chosen, total = short[order[best][taken[best]]], float(totals[best])
    without = np.maximum(total - rates, browsing)
    added = no_offer(without, attention.sharpness) - no_offer(without + rates, attention.sharpness)
    return _in_chances(Terms(forecast, k, rates, prices / worths[best, 0], added), chosen)


def planned(
    forecast: Forecast,
    eligible: Ints,
    later: Ints,
    k: int,
    timing: Timing,
    costs: Floats,
    rng: np.random.Generator,
) -> Terms:
    """`later` holds `eligible`, and those whom only the hour rules out. `costs` is the ball's μ̂."""
    attention, delay = forecast.attention, forecast.attention.delay
    rates = _rates(forecast)
    # With no evidence of browsing, every claim is taken to come from a notification.
    browsing = attention.matters * (forecast.weights.sum() + forecast.strangers) / forecast.nobody
    theirs, start = rates[timing.asked], timing.asked_at.min(initial=timing.now)
    span = max(timing.deadline - start, 1.0)

    def so_far(times: Floats) -> Floats:
        answered = theirs @ delay.answered(times - timing.asked_at[:, None])
        return answered + browsing * np.minimum((times - start) / span, 1)

    # Silence so far makes this more likely to be a rescue that nobody wants.
    spent = float(so_far(np.array([timing.now]))[0])
    silence_factor = 1 + spent / attention.sharpness
    rates = (_jittered(rates, rng) if attention.tires else rates) / silence_factor
    # Those not asked lately have no price of their own yet, but tire like the others.
    prices = _prices(forecast)
    shared_price = (
        min(float(prices[largest(prices, _PRICED)].mean()), _MOST_SHARED) if len(prices) else 0.0
    )
    prices = prices + _BOTHER + shared_price
    burdens = prices + _COMPLAINTS * np.maximum(costs, 0)

    def in_order(pool: Ints) -> Ints:
        return pool[largest(rates[pool] / burdens[pool], _CONSIDERED)]

    queue, waiting = in_order(eligible), in_order(later)
    if attention.matters:
        pending = float(theirs @ (1 - delay.answered(timing.now - timing.asked_at)))
        strangers = forecast.strangers + pending * forecast.nobody
        forecast = replace(forecast, nobody=forecast.nobody * silence_factor, strangers=strangers)
    forecast = forecast.without(timing.asked)
    leading = waiting[~np.isin(waiting, queue[:1])][:_LEADING]
    times = waves.later_times(timing, attention, leading, rates[leading])
    first_chance = float(times[0]) if len(times) else None
    if not len(queue):
        return Terms(forecast, k, next_at=first_chance)

    def background(times: Floats) -> Floats:
        return (so_far(times) - spent) / silence_factor

    plan = waves.schedule(rates[queue], prices[queue], background, times, timing, attention, k)
    chosen, last = queue[: plan.size], queue[plan.size - 1]
    cut_off = _MARGIN * rates[last] / burdens[last]  # in rate for cost
    next_at = plan.next_at or (first_chance if len(later) > len(eligible) else None)
    added = plan.worth * -np.expm1(-rates)
    terms = Terms(forecast, plan.size, rates, cut_off * prices, added, next_at, plan.unclaimed)
    return _in_chances(terms, chosen)


def _rates(forecast: Forecast) -> Floats:
    """What a notification adds to each one's rate of offering."""
    extra = forecast.lift - 1 if forecast.attention.matters else forecast.lift
    return forecast.weights * (extra / max(forecast.nobody, 1e-6 * forecast.weights.sum(), 1e-300))


def _prices(forecast: Forecast) -> Floats:
    return np.zeros(len(forecast.weights)) if forecast.prices is None else forecast.prices


def _jittered(rates: Floats, rng: np.random.Generator) -> Floats:
    """A little chance in who is asked keeps the effect of asking learnable."""
    return rates * np.exp(_JITTER * rng.standard_normal(len(rates)))


def _in_chances(terms: Terms, chosen: Ints) -> Terms:
    assert terms.gains is not None and terms.prices is not None
    scale = terms.forecast.hit(chosen) / max(float(terms.gains[chosen].sum()), 1e-300)
    return replace(terms, gains=scale * terms.gains, prices=scale * terms.prices)
