"""The answer model, against plain counts and towns whose rules are known."""

import itertools
import math

import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from scipy.special import expit, logit

from ml.answers.asks import Asks, block
from ml.answers.delay import fit_delay
from ml.answers.model import AnswerModel
from ml.answers.promises import Promise, Promises
from ml.answers.situations import Timeline
from ml.records import DAY, HOUR, Asking, Place, Rescue, Sending
from ml.replay import towns
from ml.step.assignment import assign
from ml.step.problem import Wants
from ml.worlds.clock import Wave
from ml.worlds.town import Temper, Town


class AtRandom(towns.FiveMiles):
    def ask(self, due, at):
        rng, size = np.random.default_rng(int(at)), self._town.temper.volunteers
        return [Wave(rng.choice(size, rng.integers(1, 25), False)) for _ in due]


def askings(temper, days):
    town = Town(temper, 1)
    postings = towns.play(town, AtRandom(town), range(days))
    return town, [
        Asking(p.rescue, tuple(p.sent), p.yeses, p.noes, p.claimed_at or p.ends_at, p.claimer < 0)
        for p in postings
    ]


def test_situations_equal_plain_counts():
    rng, rows = np.random.default_rng(0), []
    for at in rng.uniform(DAY, 12 * DAY, 80):
        first, second, _ = who = rng.choice(5, 3, False)
        yeses = {first: at + 900} if rng.random() < 0.2 else {}
        noes = {second: at + 7000} if rng.random() < 0.3 else {}
        rows.append(
            block(Asking(Rescue(at, Place("d")), (Sending(at, who),), yeses, noes, at + 1e4))
        )
    past, hopes = Asks.of(rows), rng.random(240)
    found = Timeline(past).situations(past.who, past.sent, past.day).given(hopes)
    for row, (who, at, day) in enumerate(zip(past.who, past.sent, past.day, strict=True)):
        own, heard = (past.who == who) & (past.sent < at), past.answered_at < at
        today, week = own & (past.day == day), (own & (past.sent >= at - 7 * DAY)).sum()
        since = past.sent >= past.answered_at[own & heard].max(initial=0)
        counts = [(today & ~heard).sum(), (own & (past.sent >= at - DAY)).sum(), week]
        counts += [(week / 20) ** 2, hopes[own & since & (past.sent < at - 3 * HOUR)].sum()]
        flags = [float((today & heard & said).any()) for said in (past.yes, past.no)]
        assert found[row] == pytest.approx([*flags, *np.log1p(counts)])


def test_the_delay_is_found_though_most_waits_are_cut_short():
    rng, noon = np.random.default_rng(0), np.full(20_000, 12 * HOUR)
    waits = np.where(rng.random(20_000) < 0.1, rng.lognormal(math.log(1800), 1.1, 20_000), np.inf)
    cut = rng.uniform(60, 2 * HOUR, 20_000)
    found = fit_delay(noon, noon + np.minimum(waits, cut), np.full(20_000, 0.1), waits < cut)
    assert np.median(waits[waits < cut]) < 1300 and found.median == pytest.approx(1800, rel=0.2)


def test_habits_are_learned_and_tiring_is_priced_where_it_is_real():
    prices = {}
    for tiring in ("none", "wear"):
        town, asked = askings(Temper(tiring, 15, volunteers=40), 150)
        model = AnswerModel()
        for key, asking in enumerate(asked):
            model.put(key, asking)
        posting = next(town.postings(150))
        outlook = model.outlook(town.city.roster, posting.rescue)
        assert np.corrcoef(outlook.habit, town.willingness(posting))[0, 1] > 0.4
        prices[tiring] = outlook.tiring.sum() / (outlook.habit * outlook.situation).sum()
    assert prices["wear"] > 2 * prices["none"]


def test_corrections_leave_what_a_fresh_model_finds():
    town, asked = askings(Temper("none", volunteers=30), 12)
    rescue, roster = next(town.postings(12)).rescue, town.city.roster
    rng, running, fresh, standing = np.random.default_rng(0), AnswerModel(), AnswerModel(), {}
    for step in range(300):
        key = int(rng.integers(len(asked)))
        standing[key] = None if rng.random() < 0.2 else asked[rng.integers(len(asked))]
        running.put(key, standing[key])
        if step % 40 == 0:
            running.outlook(roster, rescue)
    for key, asking in sorted(standing.items()):
        fresh.put(key, asking)
    one, other = (model.outlook(roster, rescue) for model in (running, fresh))
    assert running.sway == fresh.sway > 0
    np.testing.assert_allclose(one.habit * one.situation, other.habit * other.situation)


def test_todays_answers_about_one_donor_count_for_that_donor_at_once():
    roster, model, now = Town(Temper("none", volunteers=5), 0).city.roster, AnswerModel(), 2e9
    for key in range(4):
        asked = Rescue(now - 2 * HOUR, Place("liked"), local_pickup=now + 30 * DAY)
        sent = (Sending(asked.at, np.array([0])),)
        model.put(key, Asking(asked, sent, {0: now - HOUR}, {}, now - HOUR))
    liked, other = (model.outlook(roster, Rescue(now, Place(name))) for name in ("liked", "other"))
    assert liked.habit[0] > 2 * other.habit[0] > 4 * other.habit[1]


def test_promises_are_shifted_as_a_batch_fit_would_have_it():
    rng, promises = np.random.default_rng(0), Promises()
    said = rng.uniform(0.2, 0.7, 150)
    lost = rng.random(150) < said / 2
    for key in range(150):
        promises.put(key, Promise(True, key, 0.5, True))  # it is corrected below
        promises.put(key, Promise(True, key, said[key], bool(lost[key])))
        promises.put(1000 + key, Promise(False, key, 0.1, True))
        promises.put(2000 + key, Promise(True, 500, 0.1, False))  # has not ended

    def misfit(shift):
        chances = expit(logit(said) + shift)
        return shift**2 / (2 * 0.3**2) - np.log(np.where(lost, chances, 1 - chances)).sum()

    best = expit(logit(0.4) + minimize_scalar(misfit).x)
    assert promises.corrected(0.4, True, 200) == pytest.approx(best, abs=1e-4) and best < 0.3


def test_the_assignment_equals_brute_force():
    rng = np.random.default_rng(0)
    for _ in range(5):
        values, sizes = rng.random((3, 6)), rng.integers(1, 4, 3)
        given = assign([Wants(np.arange(6), *each) for each in zip(values, sizes, strict=True)], 30)
        best = max(
            sum(values[r, v] for v, r in enumerate(owners) if r < 3)
            for owners in itertools.product(range(4), repeat=6)
            if all(owners.count(r) <= sizes[r] for r in range(3))
        )
        assert sum(values[r, who].sum() for r, who in enumerate(given)) == pytest.approx(best)


def test_a_town_keeps_its_rules():
    _, asked = askings(Temper("none", volunteers=40, dropping=0.3), 40)
    answered = [at for asking in asked for at in (*asking.yeses.values(), *asking.noes.values())]
    assert len(answered) > 300 and all(7 * HOUR <= at % DAY <= 22 * HOUR for at in answered)
    assert 0.6 < np.mean([asking.rescue.hour == 18 for asking in asked]) < 0.8
    assert any(asking.yeses and asking.lost for asking in asked)


def test_a_patient_model_keeps_its_fit_and_then_catches_up():
    town, asked = askings(Temper("none", volunteers=30), 12)
    rescue, roster = next(town.postings(12)).rescue, town.city.roster
    running, fresh = AnswerModel(), AnswerModel()
    for key, asking in enumerate(asked):
        running.put(key, asking)
        fresh.put(key, asking if key > 20 else None)
    before, running.patient = running.outlook(roster, rescue).habit, True
    for key in range(21):
        running.put(key, None)
    np.testing.assert_allclose(running.outlook(roster, rescue).habit, before)
    running.patient, wanted = False, fresh.outlook(roster, rescue).habit
    np.testing.assert_allclose(running.outlook(roster, rescue).habit, wanted)
    assert not np.allclose(before, wanted)
