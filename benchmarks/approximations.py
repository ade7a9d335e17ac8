"""What the shortlist, the sampled softmax and the folded ball lose, on simulated cities."""

from unittest.mock import patch

import numpy as np

from app.commands.terminal import print_table
from ml.claims import examples, features, fitting
from ml.claims.training import score
from ml.costs.ball import ConfidenceBall
from ml.history import History
from ml.replay.dispatchers import Gleaner
from ml.replay.log import Log, forecasts
from ml.replay.regret import true_regret
from ml.worlds.city import City, Shape
from ml.worlds.costs import CostWorld

_VOLUNTEERS = 1_000


def city_log() -> Log:
    city = City(Shape(_VOLUNTEERS, rescues_a_day=75, inequality=1.5), seed=0)
    outcomes = city.log(5_000)
    return Log(city.roster, outcomes[:3_000], outcomes[3_000:])


def compare_models(log: Log) -> None:
    history, rows = History(log.history + log.stream), []
    for name, shortlist, sampled in (
        ("As served", features.SHORTLIST, 32),
        ("No sampling", features.SHORTLIST, features.SHORTLIST),
        ("No shortlist", _VOLUNTEERS, 32),
    ):
        with (
            patch.object(features, "SHORTLIST", shortlist),
            patch.object(examples, "SHORTLIST", shortlist),
            patch.object(fitting, "_SAMPLED", sampled),
        ):
            rng = np.random.default_rng(0)
            model = fitting.Fitting(log.history, 0, history, log.roster, rng).model
            scores = score(model, log.stream, history, log.roster)
        rows.append(
            (name, f"{scores.hit_rate:.3f}", f"{scores.promised:.3f}", f"{scores.log_loss:.3f}")
        )
    print_table(("Claim model", "Hit@10", "Promised", "Log loss"), rows)


def compare_balls(log: Log) -> None:
    """First come 300 totals over random sets. Gleaner's own picks would involve too few to fold."""
    log = Log(log.roster, log.history, log.stream[:400])
    along = list(forecasts(log, every=1_000))
    for name, most in (("Folded at 400, as served", 400), ("Never folded", _VOLUNTEERS)):
        regrets = []
        for seed in range(3):
            gleaner, world = Gleaner(log.roster), CostWorld.drawn("totals", _VOLUNTEERS, seed)
            gleaner.ball = ConfidenceBall(most_coupled=most)
            world = CostWorld("totals", world.costs * (_VOLUNTEERS / 100) ** 0.5, world.rng)
            for key in range(-300, 0):
                gleaner.ball.record(key, world.report(world.rng.choice(_VOLUNTEERS, 10, False)))
            gleaner.ball.adopt(gleaner.ball.totals.refit())
            regrets.append(true_regret(log, along, gleaner, world).sum(0).mean())
        print(f"{name}: average regret {np.mean(regrets):.3f}, of {np.round(regrets, 3)}")


if __name__ == "__main__":
    simulated = city_log()
    compare_models(simulated)
    compare_balls(simulated)
