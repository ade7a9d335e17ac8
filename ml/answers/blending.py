"""Joins the claim model's forecast with what people's answers say."""

from dataclasses import replace

import numpy as np

from ml.answers.model import Outlook
from ml.arrays import NO_ONE, Ints, largest
from ml.claims.forecast import Forecast

_TRUST = 0.75  # the weight of the answers' habits, on the log scale; the rest is the claim model's
_LEADING = 20  # over these, the blend's rates add up to what the answers say
_HIGHEST = 1.5  # nobody is surer to say yes than this rate makes them
_SHARPNESS = 4.0
_PILING_ON = 0.05  # in claims: the price of a message on the heels of another


def informed(
    forecast: Forecast, outlook: Outlook, sway: float, spoken_for: Ints = NO_ONE
) -> Forecast:
    """At a `sway` of 0 this is the forecast as it was, and at 1 each rate comes from being asked.

    `spoken_for` are about to be asked about another rescue.
    """
    total = float(forecast.weights.sum() + forecast.strangers)
    if not forecast.weights.any():
        return replace(forecast, delay=outlook.delay)
    shares = forecast.weights / total
    blend = outlook.habit**_TRUST * shares ** (1 - _TRUST)
    top = largest(blend, _LEADING)
    rates = blend * (outlook.habit[top].sum() / blend[top].sum()) * outlook.situation
    rates = _HIGHEST * np.tanh(rates / _HIGHEST)
    lift = 1 + rates / (outlook.browsing * shares).clip(min=1e-300)
    nobody = max(forecast.nobody, 1e-6 * total) ** (1 - sway) * (total / outlook.browsing) ** sway
    just_asked = outlook.just_asked.copy()
    just_asked[spoken_for] = True
    return replace(
        forecast,
        nobody=nobody,
        lift=forecast.lift ** (1 - sway) * lift**sway,
        exclusive=True,
        sway=sway,
        sharpness=_SHARPNESS**sway,
        delay=outlook.delay,
        # A later yes matters only where nobody else would have given one.
        tiring=sway * outlook.lost * outlook.tiring,
        piling=sway**2 * _PILING_ON * just_asked,  # in a log, many rescues share one time
    )
