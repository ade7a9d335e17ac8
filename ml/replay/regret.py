"""True regret along a log, under simulated costs."""

from collections.abc import Iterable

import numpy as np

from ml.arrays import Floats
from ml.claims.forecast import Forecast
from ml.regret import regret
from ml.replay.dispatchers import Dispatcher
from ml.replay.log import Log
from ml.worlds.costs import CostWorld


def true_regret(
    log: Log,
    forecasts: Iterable[Forecast],
    dispatcher: Dispatcher,
    world: CostWorld,
    worth: float = 1,
) -> Floats:
    """(2, rescues): the optimization and the bandit part. `worth` is what a hit is worth."""
    parts = []
    for outcome, forecast in zip(log.stream, forecasts, strict=False):
        chosen = dispatcher.pick(forecast, outcome.rescue, log.eligible(outcome.rescue))
        hit = outcome.claimer in chosen
        dispatcher.learn(world.report(chosen), hit)
        pool, paid = log.roster.present(outcome.rescue.at), world.costs[chosen].sum(keepdims=True)
        claimer, hits = np.array([outcome.claimer]), np.array([hit], float)
        parts.append(np.concatenate(regret(world.costs, pool, 10, claimer, hits, paid, worth)))
    return np.array(parts).T
