import copy
from dataclasses import replace

import numpy as np
import pytest
import torch

from ml.arrays import NO_ONE, largest
from ml.claims.blending import fit_blend
from ml.claims.breaks import without_breaks
from ml.claims.features import BLENDED, SHORTLIST, features
from ml.claims.fitting import Fitting, TrainingError
from ml.claims.forecast import RulesOfThumb, hedged
from ml.claims.network import blend_columns, outside_weight
from ml.claims.shifts import RULES, shifts
from ml.claims.storage import from_bytes, to_bytes
from ml.claims.training import score, train
from ml.history import History
from ml.records import DAY, Outcome, Place, Rescue
from ml.replay.regulars import regulars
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
            history.discard([outcome.key])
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
    assert train(log[:700], city.roster, np.random.default_rng(0), rival=trial.model).promoted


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


def rota(weeks):
    """Known only to the day. Of 60 people, 20 share four spots each weekday, in any order."""
    rng, roster, log = np.random.default_rng(0), Roster(), []
    for number in range(60):
        roster.put(number)
    for day in range(7 * weeks):
        for spot in rng.permutation(4) if day % 7 < 5 else ():
            rescue = Rescue((20_000 + day) * DAY, Place("shelter"))
            log.append(Outcome(len(log), rescue, int(day % 7 * 4 + spot)))
    return roster, log


def test_training_sees_of_the_same_instant_just_what_a_request_would():
    roster, log = rota(3)
    for count in range(40, 44):
        request = replace(log[count].rescue)
        served = features(History(log[:count]), roster, request)
        assert_same(features(History(log), roster, log[count].rescue), served)
        taken = served.volunteers[served.values[:, BLENDED[-1]] > 0]
        assert set(taken) == {outcome.claimer for outcome in log[40:count]}


def test_a_long_break_fades_nothing():
    roster, log = rota(6)

    def later(outcome, weeks):
        at = outcome.rescue.at + weeks * 7 * DAY
        return replace(outcome, rescue=replace(outcome.rescue, at=at))

    for resumed in (0, 9):  # the log has ended; it has been taken up again
        kept, asked = log[: 100 + resumed], log[100 + resumed]
        broken = kept[:100] + [later(outcome, 150) for outcome in kept[100:]]
        seen = features(History(broken), roster, later(asked, 150).rescue)
        unbroken = features(History(kept), roster, asked.rescue)
        np.testing.assert_allclose(seen.rough, unbroken.rough)
        np.testing.assert_allclose(seen.values[:, BLENDED], unbroken.values[:, BLENDED])


def test_a_rota_posted_a_quarter_at_a_time_has_no_break():
    posted = [(20_000 + day // 91 * 91) * DAY for day in range(182)]
    pickups = [
        Rescue(at, Place("d"), local_pickup=(20_000 + n) * DAY) for n, at in enumerate(posted)
    ]
    rows = History(Outcome(n, rescue, 0) for n, rescue in enumerate(pickups)).before(np.inf)
    assert without_breaks(rows, 20_182 * DAY)["day"].tolist() == list(range(20_000, 20_182))


def test_the_blend_reads_the_columns_of_the_rules(city, log):
    history, rescue = History(log), log[600].rescue
    seen = features(history, city.roster, rescue)
    columns = shifts(history, rescue, seen.volunteers, len(city.roster))[0]
    np.testing.assert_allclose(seen.values[:, BLENDED[1:]], columns[list(RULES)].T, rtol=1e-5)


def test_a_short_log_of_standing_shifts_is_learned_and_trusted():
    roster, log = rota(10)
    model, history = train(log[:160], roster, np.random.default_rng(0)).model, History(log)
    for last_of_its_day in log[163::4]:
        forecast = model.forecast(history, roster, last_of_its_day.rescue)
        assert forecast.chances(NO_ONE)[last_of_its_day.claimer] > 0.7
    assert score(model, log[160:], history, roster).promised > 0.96


def test_the_blend_recovers_the_weights_that_made_the_claims():
    rng = np.random.default_rng(0)
    columns, base = rng.normal(size=(3000, 8, 2)), rng.normal(size=(3000, 8))
    claimers = (base + columns @ [0.5, -0.3] + rng.gumbel(size=base.shape)).argmax(1)
    assert fit_blend(columns, base, claimers) == pytest.approx([0.5, -0.3], abs=0.06)


def test_the_held_out_rescues_are_learned_only_after_the_contest(city, log):
    changed = log[:120] + [replace(outcome, claimer=-1) for outcome in log[120:160]]
    history, rescue = History(changed), log[160].rescue
    fittings = [
        Fitting(outcomes, 40, History(outcomes), city.roster, np.random.default_rng(0))
        for outcomes in (log[:160], changed)
    ]
    before = [f.model.forecast(history, city.roster, rescue).nobody for f in fittings]
    after = [f.caught_up().forecast(history, city.roster, rescue).nobody for f in fittings]
    assert before[0] == before[1] and after[1] > 1.2 * after[0]


def test_the_last_passes_teach_each_member_the_fold_that_it_left_out(city, log, monkeypatch):
    monkeypatch.setattr("ml.claims.fitting._LONG_LOG", 100)
    history = History(log[:120])
    fitting = Fitting(log[:120], 12, history, city.roster, np.random.default_rng(0))
    fitting._held[0] = True  # so the first member can learn only in the last passes
    before, after = fitting.model.levels[0], fitting.caught_up().levels[0]  # these never decay
    assert (after - before).abs().max() > 1e-4


def test_there_is_no_contest_on_rescues_that_the_live_model_has_seen(city, log, trial):
    assert trial.trained_until == log[499].rescue.at
    rng = np.random.default_rng(0)
    again = train(log[:40], city.roster, rng, rival=trial.model, rival_until=trial.trained_until)
    assert again.rival_scores is None and again.promoted


def test_regulars_are_this_donors_recent_claimers_and_then_the_active():
    claims = [(0, "a", 1), (1, "a", 1), (90, "a", 2), (91, "b", 3), (92, "a", 5), (200, "a", 0)]
    history = History(
        Outcome(key, Rescue(day * DAY, Place(donor)), who)
        for key, (day, donor, who) in enumerate(claims)
    )
    assert regulars(history, Rescue(100 * DAY, Place("a")), np.arange(5), 3).tolist() == [2, 1, 3]


def test_serving_gives_what_the_networks_that_trained_give(city, log, trial):
    model, seen = trial.model, features(History(log), city.roster, log[-1].rescue)
    values, outside = torch.from_numpy(seen.values), outside_weight(seen)
    with torch.no_grad():
        scores, nobody, beyond = model(
            values[None],
            torch.from_numpy(seen.context[None]),
            torch.zeros(1, len(values)),
            torch.tensor([outside]),
        )
        shares = (
            (scores + blend_columns(scores, values) @ model.blend).softmax(-1).mean(0)[0].numpy()
        )
        nobody = float(nobody.mean() + model.notice()[0].mean())
    served = model.read(seen)
    np.testing.assert_allclose(served.weights[seen.volunteers], shares, rtol=1e-4)
    assert np.log(served.nobody) == pytest.approx(nobody, abs=1e-4)
    outsiders = served.weights.sum() + served.strangers - served.weights[seen.volunteers].sum()
    assert np.log(outsiders) == pytest.approx(float(beyond.mean()), abs=1e-4)
    changed = copy.deepcopy(model)
    changed.read(seen)
    changed.blend = changed.blend + 0.1
    assert not np.allclose(changed.read(seen).weights, served.weights)


def test_a_young_log_leans_on_distance_and_a_grown_one_does_not():
    roster = Roster()
    for number, lat in enumerate((40.0, 40.1, None)):
        roster.put(number, lat, lat and -80.0, None, True)
    rescue, weights = Rescue(1e9, Place("d", 40, -80)), np.array([0.1, 0.6, 0.3])
    young, grown, steady = (
        History([Outcome(n, Rescue(n, Place(f"d{n % donors}")), 1) for n in range(size)])
        for size, donors in ((15, 15), (200, 200), (15, 3))
    )
    assert (hedged(weights, steady, roster, rescue) == weights).all()
    leaning = hedged(weights, young, roster, rescue)
    assert leaning[0] > leaning[1] and leaning[2] == 0.3 and leaning.sum() == pytest.approx(1)
    assert (hedged(weights, grown, roster, rescue) == weights).all()
