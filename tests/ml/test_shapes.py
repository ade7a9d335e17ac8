"""The default settings on simulated logs of other shapes."""

import numpy as np
import pytest

from benchmarks.shapes import SHAPES, measure
from ml.claims.training import train
from ml.history import History
from ml.records import Outcome
from ml.replay.dispatchers import Gleaner, PredictOnly
from ml.replay.log import Log, forecasts
from ml.replay.regret import true_regret
from ml.worlds.city import City, Shape
from ml.worlds.costs import CostWorld


@pytest.mark.parametrize("name", SHAPES)
def test_the_defaults_serve_this_shape(name):
    shape, past = SHAPES[name]
    result = measure(shape, past, replayed=240, seed=10)
    assert result.hit_rate > result.most_active
    assert result.hit_rate > 0.7 * result.oracle
    assert result.promised == pytest.approx(result.hit_rate, abs=0.08)  # 2.5 standard errors
    if name == "Many newcomers":
        assert result.newcomers_asked == 1


def test_the_ball_lowers_true_regret_in_both_worlds():
    city = City(Shape(), seed=0)
    outcomes = city.log(700)
    log = Log(city.roster, outcomes[:500], outcomes[500:])
    along = list(forecasts(log))
    for kind in ("totals", "complaints"):
        ours, plain = (
            true_regret(log, along, dispatcher, CostWorld.drawn(kind, 100, 0)).sum(0).mean()
            for dispatcher in (Gleaner(log.roster), PredictOnly())
        )
        assert ours < 0.9 * plain


@pytest.mark.parametrize("lift", [1, 8])
def test_the_effect_of_a_notification_is_learned(lift):
    city, rng, log = City(Shape(volunteers=40, lift=lift), seed=0), np.random.default_rng(0), []
    for rescue in (rescue for day in range(35) for rescue in city.rescues(day)):
        notified = rng.choice(40, 10, replace=False)
        log.append(
            Outcome(len(log), rescue, city.respond(rescue, notified).claimer, None, notified)
        )
    model = train(log, city.roster, rng).model
    learned = model.forecast(History(log), city.roster, log[-1].rescue).lift
    # Differences between people that the model cannot see pull an odds ratio towards 1.
    assert lift / 2 < learned < lift * 1.5
