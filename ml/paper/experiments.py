"""The paper's experiments. Each run gives regret by round: {learner: (optimization, bandit)}."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ml.arrays import Floats
from ml.claims.forecast import Forecast
from ml.claims.recipe_fitting import fit_recipe
from ml.history import History
from ml.paper.actions import ActionSet, FiniteSet, UnitBall
from ml.paper.learners import Learner, PredictThenOptimize, Proof, VanillaOfu
from ml.paper.predictors import LeastSquares, PerAction, Predictor
from ml.paper.procedure import run
from ml.paper.schedules import constant, theoretical
from ml.replay.dispatchers import PaperProof
from ml.replay.log import Log
from ml.replay.regret import true_regret
from ml.worlds.city import City, Shape
from ml.worlds.costs import CostWorld
from ml.worlds.linear import LinearWorld

Regrets = dict[str, Floats]  # (2, rounds) each
PROOF, OFU = "PROOF", "Vanilla OFU"
_D = 5
_REFIT_EVERY = 5  # rescues; the paper refits after each, which takes five times as long


@dataclass(frozen=True)
class Panel:
    title: str
    run: Callable[[int, int], Regrets]  # (seed, rounds)
    rounds: int


def _race(
    world: LinearWorld,
    actions: ActionSet,
    learners: dict[str, Learner],
    n: int,
    rounds: int,
    seed: int,
) -> Regrets:
    traces = {
        name: run(world, actions, learner, n, rounds, np.random.default_rng([seed, 1]))
        for name, learner in learners.items()
    }
    return {name: np.array([trace.optimization, trace.bandit]) for name, trace in traces.items()}


def _linear(n: int, m: int, norm: float, noise: float, seed: int, rounds: int) -> Regrets:
    world, ball = LinearWorld.drawn(m, _D, norm, noise, np.random.default_rng(seed)), UnitBall(_D)
    learners: dict[str, Learner] = {
        PROOF: Proof(LeastSquares(m, _D), ball, n, constant()),
        OFU: VanillaOfu(ball, n, constant()),
    }
    return _race(world, ball, learners, n, rounds, seed)


def numerical() -> list[Panel]:
    settings = {
        "(a) Small scale": (20, 20, 10, 0.1),
        "(b) 40 points a round": (40, 20, 10, 0.1),
        "(c) ‖F‖ × 10": (20, 20, 100, 0.1),
        "(d) Large scale": (500, 50, 10, 0.1),
        "(e) Large, ‖F‖ ÷ 10": (500, 50, 1, 0.1),
        "(f) Large, label noise × 5": (500, 50, 10, 0.5),
    }
    return [Panel(title, partial(_linear, *values), 500) for title, values in settings.items()]


def _known_objective(seed: int, rounds: int) -> Regrets:
    world, ball = LinearWorld.drawn(20, _D, 10, 0.1, np.random.default_rng(seed)), UnitBall(_D)
    learner = PredictThenOptimize(LeastSquares(20, _D), ball)
    world = replace(world, costs=np.zeros(_D))
    return _race(world, ball, {"Predict, then optimize": learner}, 20, rounds, seed)


def _schedules(seed: int, rounds: int) -> Regrets:
    world, ball = LinearWorld.drawn(20, _D, 10, 0.1, np.random.default_rng(seed)), UnitBall(_D)
    learners: dict[str, Learner] = {
        PROOF: Proof(LeastSquares(20, _D), ball, 20, constant()),
        "PROOF, theoretical β": Proof(LeastSquares(20, _D), ball, 20, theoretical(_D, 20)),
        "Predict, then optimize": PredictThenOptimize(LeastSquares(20, _D), ball),
    }
    return _race(world, ball, learners, 20, rounds, seed)


def theory() -> list[Panel]:
    return [
        Panel("(a) No unknown cost (q = 0)", _known_objective, 500),
        Panel("(b) The theoretical β beside β = 1", _schedules, 500),
    ]


def _interventions(finite: bool, seed: int, rounds: int) -> Regrets:
    rng, n, m = np.random.default_rng(seed), 20, 20
    world = LinearWorld.drawn(m, _D, 10, 0.1, rng)
    actions: ActionSet = UnitBall(_D)
    predictor: Predictor = LeastSquares(m, _D, on_action=True)
    if finite:
        choices = np.vstack([np.eye(_D), -np.eye(_D)])
        world, actions = world.with_choices(choices, rng), FiniteSet(choices)
        predictor = PerAction(choices, lambda: LeastSquares(m, _D))
    else:
        world = world.with_slope(rng)
    # The order that the theorems give. Their constants would take up a whole run of this length.
    exploration = round(rounds ** (2 / 3) / 2)
    learners: dict[str, Learner] = {
        PROOF: Proof(predictor, actions, n, constant(), exploration),
        "Algorithm 1, blind to the action": Proof(LeastSquares(m, _D), actions, n, constant()),
        OFU: VanillaOfu(actions, n, constant()),
    }
    return _race(world, actions, learners, n, rounds, seed)


def algorithm_2() -> list[Panel]:
    return [
        Panel("(a) Ten actions, a predictor each", partial(_interventions, True), 300),
        Panel("(b) The unit ball, c = Fx + Gw", partial(_interventions, False), 300),
    ]


def food_rescue(given: Log | None = None) -> list[Panel]:
    """On a simulated city for each seed, or on the log that is given."""
    made: dict[tuple[int, int, int], tuple[Log, list[Forecast]]] = {}

    def panel(initial: int, worth: float, seed: int, rounds: int) -> Regrets:
        if (seed, initial, rounds) not in made:
            made[seed, initial, rounds] = _recipe_along(
                given or _city_log(seed, rounds), initial, seed, rounds
            )
        log, forecasts = made[seed, initial, rounds]
        size = len(log.roster)
        return {
            name: true_regret(
                log,
                forecasts,
                PaperProof(size, worth=worth, vanilla=name == OFU),
                CostWorld.drawn("totals", size, seed),
                worth,
            )
            for name in (PROOF, OFU)
        }

    return [
        Panel("(a) 300 rescues to start", partial(panel, 300, 1), 50),
        Panel("(b) Known cost × 4", partial(panel, 300, 4), 50),
        Panel("(c) 20 rescues to start", partial(panel, 20, 1), 50),
    ]


def _city_log(seed: int, rounds: int) -> Log:
    city = City(Shape(unclaimed=0), seed)
    outcomes = city.log(2000 + rounds)
    return Log(city.roster, outcomes[:2000], outcomes[2000:])


def _recipe_along(log: Log, initial: int, seed: int, rounds: int) -> tuple[Log, list[Forecast]]:
    """As in the paper, older rescues feed the features but are not trained on."""
    rng, stream = np.random.default_rng(seed), log.stream[:rounds]
    history, forecasts = History(log.history + stream), []
    for done, outcome in enumerate(stream):
        if done % _REFIT_EVERY == 0:
            model = fit_recipe(log.history[-initial:] + stream[:done], history, log.roster, rng)
        forecasts.append(model.forecast(history, log.roster, outcome.rescue))
    return log, forecasts
