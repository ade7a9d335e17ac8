"""When a challenger beats the live model. Stand-ins with chosen losses replace the networks."""

import math
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from pytest import approx

from ml.claims import training
from ml.claims.fitting import TrainingError
from ml.claims.forecast import Forecast
from ml.claims.training import fingerprint, outcomes_until_retraining, score, train
from ml.history import History
from ml.records import Outcome, Place, Rescue
from ml.roster import Roster

ROSTER, RNG = Roster(), np.random.default_rng(0)
NO_FORECAST = {"weights": np.zeros(1), "chances_as_sent": lambda _: np.zeros(1)}


def log(count):
    """Outcome n has key n and was published at second n. They come newest first."""
    return [Outcome(n, Rescue(float(n), Place())) for n in reversed(range(count))]


class Model:
    """Its loss is a number, or a function of the outcome's key."""

    def __init__(self, loss):
        self.loss = loss if callable(loss) else lambda _: loss

    def forecast(self, history, roster, rescue):
        assert len(history) and roster is ROSTER and isinstance(rescue, Rescue)
        return SimpleNamespace(surprise=lambda outcome: self.loss(outcome.key), **NO_FORECAST)


@pytest.fixture
def contest(monkeypatch):
    def hold(count, loss, rival=None, **options):
        """The trial's model is the keys that it learned from before its scoring, and after."""

        def fit(outcomes, history, roster, rng):
            assert len(history) == count and roster is ROSTER and rng is RNG
            assert history is options.get("history", history)
            model = Model(loss)
            model.before = model.after = [outcome.key for outcome in outcomes]
            return model

        def fitting(outcomes, newest, *rest):
            model, last = fit(outcomes[:-newest], *rest), fit(outcomes, *rest)
            last.before = model.before
            return SimpleNamespace(model=model, caught_up=lambda: last)

        paper = options.get("kind") == "paper"
        monkeypatch.setattr(training, "fit_recipe", fit if paper else None)
        monkeypatch.setattr(training, "Fitting", None if paper else fitting)
        return train(log(count), ROSTER, RNG, rival=rival and Model(rival), **options)

    return hold


def test_the_first_model_goes_live_and_learns_the_newest_only_after_its_scoring(contest):
    trial = contest(30, lambda key: key, history=History(log(30)))
    assert (trial.promoted, trial.rival_scores, trial.scores.log_loss) == (True, None, 28)
    assert (trial.model.before, trial.model.after) == (list(range(27)), list(range(30)))
    assert trial.trained_until == 29


def test_the_papers_recipe_never_learns_the_newest(contest):
    trial = contest(30, 1, 2, kind="paper")
    assert (trial.model.after, trial.trained_until) == (list(range(27)), 26)
    assert (trial.scores.log_loss, trial.rival_scores.log_loss) == (1, 2)


def test_a_worse_model_does_not_go_live(contest):
    assert [contest(10, loss, 1).promoted for loss in (0.5, 1, 1.05, 1.051)] == [True] * 3 + [False]
    recipes = [contest(10, loss, 1, kind="paper").promoted for loss in (0.5, 1, 1.001)]
    assert recipes == [True, True, False]


def test_a_tenth_is_held_out_between_2_and_250(contest):
    assert [contest(count, 1).scores.rescues for count in (10, 49, 2510)] == [2, 4, 250]


def test_the_contest_is_on_what_the_live_model_has_not_seen(contest):
    trial = contest(50, 99, lambda key: key, rival_until=47)
    assert (trial.scores.rescues, trial.rival_scores.log_loss, trial.promoted) == (2, 48.5, False)
    trial = contest(50, 99, 1, rival_until=48)
    assert (trial.scores.rescues, trial.rival_scores, trial.promoted) == (5, None, True)


@pytest.mark.parametrize("broken", [math.nan, math.inf])
def test_a_broken_challenger_is_refused_and_a_broken_rival_is_replaced(contest, broken):
    with pytest.raises(TrainingError, match="diverged"):
        contest(10, broken, 1)
    trial = contest(10, 1, broken)
    assert trial.promoted and trial.rival_scores is None


def test_nine_outcomes_are_too_few(contest):
    with pytest.raises(TrainingError, match=r"at least 10 .* there are 9\. Import"):
        contest(9, 1)


def test_a_rollback_falls_only_to_thirty_rescues_that_came_after_it(contest):
    def overruled(count, since, **options):
        return contest(count, 1, 9, since_rollback=since, **options).promoted

    assert overruled(60, range(30, 60)) and not overruled(60, range(31, 60))
    assert not overruled(60, ())
    assert [overruled(60, range(60), rival_until=until) for until in (29, 30)] == [True, False]
    assert [overruled(count, range(99)) for count in (40, 39)] == [True, False]  # ten to learn from
    assert [overruled(520, range(end)) for end in (50, 49)] == [True, False]  # the newest 500


def test_a_rollback_is_judged_only_on_later_rescues_that_the_challenger_has_not_seen(contest):
    since = range(10, 80, 2)  # the newest thirty of these begin at 20
    trial = contest(80, lambda key: 1 if key in since[5:] else 999, 2, since_rollback=since)
    assert trial.promoted and trial.model.before == list(range(20))


def test_a_rollback_falls_only_to_a_lead_of_two_standard_errors(contest):
    def overruled(lead):
        """Thirty leads of this ± 1 have a standard error of 1 / √29, or 0.1857."""
        return contest(40, lambda key: 5 - lead + (-1) ** key, 5, since_rollback=range(40)).promoted

    assert [overruled(lead) for lead in (0.37, 0.373, -1)] == [False, True, False]
    assert not contest(40, 1, 1, since_rollback=range(40)).promoted


def scored(forecast, *endings):
    model = SimpleNamespace(forecast=lambda *_: forecast)
    outcomes = [Outcome(0, Rescue(0, Place()), who, notified=told) for who, told in endings]
    return score(model, outcomes, History(), ROSTER)


def test_scores_equal_those_worked_out_by_hand():
    # Unnotified, the chances are 1/2, 0 and 1/4. Telling the last makes them 1/4, 0 and 5/8.
    forecast = Forecast(np.array([2.0, 0, 1]), nobody=1, lift=5)
    found = scored(forecast, (0, None), (0, np.array([2])), (-1, None))
    assert (found.rescues, found.log_loss) == (3, approx(math.log(2 * 4 * 4) / 3))
    assert (found.hit_rate, found.promised) == approx((2 / 3, (3 / 4 + 7 / 8 + 3 / 4) / 3))
    expected = [(1 / 4, 1 / 3, 3), ((1 / 2 + 5 / 8 + 1 / 2) / 3, 1 / 3, 3)]
    assert np.array(found.calibration) == approx(np.array(expected))


def test_a_hit_is_among_the_likeliest_ten_and_a_promise_is_at_most_certain():
    forecast = Forecast(np.append(np.linspace(0.39, 0.21, 11), 0), nobody=1, exclusive=False)
    found = scored(forecast, (9, None), (10, None), (11, None), (0, None))
    assert (found.hit_rate, found.promised) == (0.5, 1)
    assert found.calibration == [approx((0.3, 3 / 44, 44))]


def test_a_claimer_from_outside_the_pool_is_left_out_of_the_calibration():
    forecast = Forecast(np.array([0.005, 0]), nobody=1, exclusive=False)
    assert scored(forecast, (1, None)).calibration == [(0.005, 0, 1)]


def test_the_fingerprint_changes_with_anything_there_is_to_learn_and_not_with_order():
    def roster(**fields):
        made = Roster()
        made.put(0, **{"lat": 40, "lon": -80} | fields)
        return made

    first, second = log(2)
    changes = [{"claimer": 0}, {"claimed_at": 5}, {"closes_at": 5}, {"declined": np.array([0])}]
    changes += [{"notified": np.array([0])}, {"rescue": Rescue(1.0, Place("farm"))}, {}]
    found = [fingerprint([replace(first, **change), second], roster()) for change in changes]
    assert found[-1] == fingerprint([second, first], roster())
    for fields in ({"lat": 41}, {"joined": 5}, {"active": False}):
        found.append(fingerprint([first, second], roster(**fields)))
    assert len(set(found)) == 10


def test_a_young_log_is_retrained_once_it_has_grown_by_half():
    assert [outcomes_until_retraining(count, 100) for count in (0, 61, 999)] == [20, 30, 100]
