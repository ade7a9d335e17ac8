from dataclasses import replace

import numpy as np
import pytest

from ml.arrays import NO_ONE, largest
from ml.claims.features import SHORTLIST, features
from ml.claims.fitting import TrainingError
from ml.claims.forecast import RulesOfThumb
from ml.claims.storage import from_bytes, to_bytes
from ml.claims.training import score, train
from ml.history import History
from ml.records import DAY, Outcome, Place, Rescue
from ml.roster import Roster
from ml.worlds.city import City, Shape


@pytest.fixture(scope="module")
def city():
    return City(Shape(volunteers=40), seed=0)


@pytest.fixture(scope="module")
def log(city):
    return city.log(900)


@pytest.fixture(scope="module")
def trial(city, log):
    return train(log[:500], city.roster, np.random.default_rng(0))


def assert_same(one, other):
    for name in ("volunteers", "values", "context", "rough"):
        np.testing.assert_array_equal(getattr(one, name), getattr(other, name))


def test_no_feature_sees_the_future(city, log):
    whole = History(log)
    for count in (0, 1, 50, 400, 899):
        rescue = log[count].rescue
        earlier = History(log[:count])
        assert_same(features(whole, city.roster, rescue), features(earlier, city.roster, rescue))


def test_a_claim_counts_only_once_it_has_been_made(city, log):
    rescue = log[100].rescue
    pending = Outcome(5000, replace(rescue, at=rescue.at - 60), 3, claimed_at=rescue.at + 60)
    simultaneous = Outcome(5001, rescue, 4)
    seen = features(History([*log[:100], pending, simultaneous]), city.roster, rescue)
    assert_same(seen, features(History(log[:100]), city.roster, rescue))
    made = replace(pending, claimed_at=rescue.at - 1)
    sooner = features(History([*log[:100], made]), city.roster, rescue)
    assert sooner.facts["donor"].sum() == seen.facts["donor"].sum() + 1


def test_incremental_state_equals_the_computation_from_scratch(city, log):
    rng, history, standing = np.random.default_rng(0), History(), {}
    for _ in range(1500):
        outcome = replace(log[rng.integers(300)], claimer=int(rng.integers(-1, 40)))
        if rng.random() < 0.15:
            history.discard(outcome.key)
            standing.pop(outcome.key, None)
        else:
            history.extend([outcome])
            standing[outcome.key] = outcome
    for later in log[:320:40]:
        afresh = features(History(standing.values()), city.roster, later.rescue)
        assert_same(features(history, city.roster, later.rescue), afresh)


def test_counts_match_a_plain_count(city, log):
    rescue = log[600].rescue
    seen = features(History(log), city.roster, rescue)
    for row, volunteer in enumerate(seen.volunteers):
        mine = [o.rescue for o in log[:600] if o.claimer == volunteer]
        assert seen.facts["claims"][row] == len(mine)
        assert seen.facts["donor"][row] == sum(r.donor == rescue.donor for r in mine)
        week = sum(np.exp((r.at - rescue.at) / DAY / 7) for r in mine)
        assert seen.facts["week"][row] == pytest.approx(week, rel=1e-4)


def test_with_no_history_the_near_and_the_new_come_first():
    roster, now = Roster(), 1e9
    for number, (north, days) in enumerate([(0.2, 300), (0.01, 300), (0.01, 2), (0, -5)]):
        roster.put(number, 40 + north, -80, now - days * DAY)
    forecast = RulesOfThumb().forecast(History(), roster, Rescue(now, Place(None, 40, -80)))
    assert largest(forecast.weights, 3).tolist() == [2, 1, 0]
    assert forecast.weights[3] == 0


def test_training_beats_the_rules_of_thumb_and_is_calibrated(city, log, trial):
    learned, rough = (
        score(m, log[500:], History(log), city.roster) for m in (trial.model, RulesOfThumb())
    )
    assert learned.log_loss < rough.log_loss - 0.05
    assert learned.promised == pytest.approx(learned.hit_rate, abs=0.06)


@pytest.mark.parametrize("donor", [Place("never seen"), Place(None, 0.0, 0.0), Place("donor-1")])
def test_chances_sum_to_one_whatever_is_missing(city, log, trial, donor):
    forecast = trial.model.forecast(History(log), city.roster, Rescue(log[-1].rescue.at, donor))
    assert 0.9 < forecast.chances(NO_ONE).sum() + forecast.unclaimed(NO_ONE) <= 1


def test_a_stored_model_gives_the_same_forecast(city, log, trial):
    both = (trial.model, from_bytes("ensemble", to_bytes(trial.model)))
    one, other = (model.forecast(History(log), city.roster, log[-1].rescue) for model in both)
    np.testing.assert_array_equal(one.weights, other.weights)


def test_a_worse_model_is_not_promoted(city, log, trial):
    rng = np.random.default_rng(0)
    spoiled = [replace(o, claimer=int(rng.integers(40))) for o in log[600:780]] + log[780:800]
    assert not train(spoiled, city.roster, rng, rival=trial.model).promoted
    assert train(log[:500], city.roster, np.random.default_rng(0), rival=trial.model).promoted


def test_the_contest_leaves_out_what_the_live_model_learned_from(city, log, trial):
    rng, until = np.random.default_rng(0), log[94].rescue.at
    assert (
        train(log[:100], city.roster, rng, rival=trial.model, rival_until=until).scores.rescues == 5
    )


def test_too_short_a_log_is_refused(city, log):
    with pytest.raises(TrainingError, match="at least 10"):
        train(log[:9], city.roster, np.random.default_rng(0))


def test_beyond_the_shortlist_everyone_keeps_a_chance():
    city = City(Shape(volunteers=1000, newcomers=0), seed=0)
    log = city.log(60)
    model = train(log, city.roster, np.random.default_rng(0)).model
    forecast = model.forecast(History(log), city.roster, log[-1].rescue)
    assert len(forecast.described) == SHORTLIST and (forecast.weights > 0).all()
