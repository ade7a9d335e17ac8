"""The plan that prices daily slots follows each volunteer's cap."""

from types import SimpleNamespace

import numpy as np
import pytest

from app.learning import replan
from ml.caps.sharing import seat_prices
from ml.claims.forecast import Forecast
from ml.records import Place, Rescue
from tests.rules.stories import ANN, BOB, seconds
from tests.rules.volunteers import directory_of


@pytest.fixture
def plan_for(monkeypatch, set_clock):
    """Yesterday had rescues at 13:00, 14:00 and 15:00, each with one seat."""
    monkeypatch.setattr(replan, "seat_prices_apart", seat_prices)

    def make(chances, caps):
        forecast = Forecast(np.array(chances), 1.0, exclusive=False)
        state = SimpleNamespace(
            directory=directory_of(*({"max_per_day": cap} for cap in caps)),
            ball=SimpleNamespace(belief=lambda size: SimpleNamespace(mean=np.zeros(size))),
            rescues=[Rescue(seconds(60 * hour - 1440), Place("bakery")) for hour in (1, 2, 3)],
            history=None,
        )
        model = SimpleNamespace(forecast=lambda *_: forecast)
        return replan.make_plan(SimpleNamespace(default_k=1), state, model)

    return make


def test_a_last_slot_is_worth_the_gain_over_a_stand_in_only_under_a_cap_that_binds(plan_for):
    prices = plan_for([0.5, 0.2], [1, None]).prices(8, np.array([1.0, 99]))
    assert prices == pytest.approx([0.5 - 0.2, 0])
    assert plan_for([0.5, 0.2], [6, None]).volunteers.tolist() == []
    assert plan_for([0.5, 0.2], [None, None]) is None


def test_a_stand_in_who_is_capped_too_cannot_fill_every_seat(plan_for):
    """One seat stays empty, so each slot is worth all that it gains."""
    plan = plan_for([0.5, 0.2], [1, 1])
    assert plan.volunteers.tolist() == [ANN, BOB]
    assert plan.prices(8, np.ones(2)) == pytest.approx([0.5, 0.2])


def test_those_whose_cap_is_zero_do_not_crowd_the_others_out_of_the_plan(plan_for):
    plan = plan_for([0.5, 0.2, 0.9, 0.9, 0.9], [1, None, 0, 0, 0])
    assert plan.prices(8, np.array([1.0, 99, 0, 0, 0])) == pytest.approx([0.3, 0, 0, 0, 0])
