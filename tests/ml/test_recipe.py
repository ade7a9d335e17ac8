from dataclasses import replace

import numpy as np
import pytest

from ml.arrays import NO_ONE
from ml.claims.recipe import OUTSIDE, Visits, cells, fit_grid
from ml.claims.recipe_fitting import Pairs, fit_recipe, has_stopped_improving, ignored_by
from ml.claims.storage import from_bytes, to_bytes
from ml.history import History
from ml.records import DAY, UNCLAIMED, Outcome, Place, Rescue
from ml.roster import Roster
from ml.worlds.city import City, Shape


@pytest.fixture(scope="module")
def city():
    return City(Shape(volunteers=40), seed=1)


@pytest.fixture(scope="module")
def log(city):
    return city.log(300)


def test_the_grid_has_fifteen_cells_and_an_outside():
    lat, lon = np.array([0.5, 2.5, 1.5, 3.5, np.nan]), np.array([0.5, 4.5, 0.5, 1, 1])
    assert cells(np.array([0, 3, 0, 5]), lat, lon).tolist() == [0, 14, 5, OUTSIDE, OUTSIDE]


def test_the_six_features_match_a_plain_count(city, log):
    grid, rescue = np.array([40.39, 40.49, -80.05, -79.92]), log[200].rescue

    def cell(place):
        return cells(grid, np.array(place.lat), np.array(place.lon))

    found = Visits(grid, History(log).before(np.inf), 40).features(city.roster, rescue)
    for volunteer in range(40):
        mine = [o.rescue for o in log[:200] if o.claimer == volunteer]
        assert found[volunteer, :3].tolist() == [
            sum(cell(r.donor) == cell(rescue.donor) for r in mine),
            sum(cell(r.recipient) == cell(rescue.recipient) for r in mine),
            len(mine),
        ]
    np.testing.assert_allclose(found[:, 4], (rescue.at - city.joined) / DAY)


def test_negatives_follow_the_record_or_the_five_mile_rule():
    roster = Roster()
    for number, north in enumerate((0, 0.05, 0.07, 0.08)):  # five miles is 0.0724°
        roster.put(number, 40 + north, -80)
    prompt = Outcome(0, Rescue(1000, Place(None, 40, -80)), 0, claimed_at=1000 + 14 * 60)
    assert ignored_by(prompt, roster).tolist() == [1, 2]
    assert ignored_by(replace(prompt, claimed_at=1000 + 16 * 60), roster).tolist() == [1, 2, 3]
    assert ignored_by(Outcome(0, prompt.rescue, UNCLAIMED), roster).tolist() == [0, 1, 2, 3]
    assert ignored_by(replace(prompt, notified=np.array([0, 3])), roster).tolist() == [3]


def test_each_epoch_keeps_the_calls_and_redraws_the_notifications(city, log):
    rng = np.random.default_rng(0)
    called = [replace(o, declined=np.array([(o.claimer + 1) % 40])) for o in log]
    pairs = Pairs(called, Visits(fit_grid(log), History(log).before(np.inf), 40), city.roster, rng)
    (one, labels), (other, _) = pairs.epoch(rng), pairs.epoch(rng)
    kept = len(pairs.claims) + 300
    assert (1 - labels).sum() / labels.sum() == pytest.approx(3.5, abs=0.01)
    assert one[:kept].equal(other[:kept]) and not one[kept:].equal(other[kept:])


def test_training_stops_when_the_moving_average_does_not_fall():
    assert not has_stopped_improving([5, 6, 7])
    assert not has_stopped_improving([9, 5, 4, 8])
    assert has_stopped_improving([9, 5, 4, 8, 5])


def test_the_network_learns_is_inflated_and_can_be_stored(city, log):
    history = History(log)
    model = from_bytes(
        "paper", to_bytes(fit_recipe(log[:250], history, city.roster, np.random.default_rng(0)))
    )
    assert [layer.out_features for layer in model.layers[::2]] == [192, 512, 16, 1]
    later = [o for o in log[250:] if o.claimer != UNCLAIMED]
    chances = [model.forecast(history, city.roster, o.rescue).chances(NO_ONE) for o in later]
    assert np.mean([c[o.claimer] for c, o in zip(chances, later, strict=True)]) > 1.5 * np.mean(
        chances
    )
    assert np.sum(chances, 1).mean() > 3
