import numpy as np
import pytest

from ml.costs.ball import ConfidenceBall, Evidence
from ml.costs.noise import Noise
from ml.regret import regret

TOTALS, OWN = Noise(0.01, 0.05, 0.02), Noise(0.01, 0.05, 0.1)


def some_evidence(rng, order, volunteers=30):
    notified = rng.choice(volunteers, rng.integers(1, 8), replace=False)
    if rng.random() < 0.5:
        return Evidence(notified, float(rng.normal(0, 0.2)), order=order)
    reactions = {int(v): 0.5 for v in notified if rng.random() < 0.2}
    return Evidence(notified, None, reactions, settled=bool(rng.random() < 0.8), order=order)


def batch_fit(evidence, volunteers):
    """Weighted least squares, with one row for each observation and one for each prior."""
    unit = np.eye(volunteers)
    rows = [(row, OWN.prior_mean, OWN.prior_sd) for row in unit]
    for e in evidence:
        if e.total is not None:
            rows.append((unit[e.notified].sum(0), e.total, TOTALS.sd))
        else:
            seen = e.notified if e.settled else e.reactions
            rows += [(unit[v], e.reactions.get(v, 0), OWN.sd) for v in seen]
    x = np.array([row / sd for row, _, sd in rows])
    return np.linalg.lstsq(x, [y / sd for _, y, sd in rows])[0], np.linalg.inv(x.T @ x)


def covariance(belief):
    full = np.diag(belief.variance)
    full[np.ix_(belief.coupled, belief.coupled)] = belief.covariance
    return full


@pytest.mark.parametrize("seed", range(5))
def test_the_updated_ball_equals_a_batch_fit_through_corrections(seed):
    rng, ball, standing = np.random.default_rng(seed), ConfidenceBall((TOTALS, OWN)), {}
    for order in range(1, 150):
        key = int(rng.integers(80))
        standing[key] = some_evidence(rng, order) if rng.random() < 0.9 else None
        ball.record(key, standing[key])
        mean, spread = batch_fit(filter(None, standing.values()), 35)
        np.testing.assert_allclose(ball.belief(35).mean, mean, atol=1e-9)
        np.testing.assert_allclose(covariance(ball.belief(35)), spread, atol=1e-12)


@pytest.mark.parametrize("most_coupled", [400, 12, 5])
def test_the_ball_depends_on_the_evidence_and_not_on_how_it_arrived(most_coupled):
    rng, standing = np.random.default_rng(0), {}
    live, rebuilt = (ConfidenceBall(most_coupled=most_coupled) for _ in range(2))
    for order in range(1, 200):
        key = int(rng.integers(150))
        standing[key] = some_evidence(rng, order)
        live.record(key, standing[key])
        live.belief(30)
    for key in sorted(standing):
        rebuilt.record(key, standing[key])
    np.testing.assert_allclose(live.belief(30).mean, rebuilt.belief(30).mean, atol=1e-10)
    np.testing.assert_allclose(
        covariance(live.belief(30)), covariance(rebuilt.belief(30)), atol=1e-12
    )


def totals_world(noise, count=300):
    rng, ball = np.random.default_rng(1), ConfidenceBall()
    costs = rng.normal(0, 0.05, 40)
    for key in range(count):
        who = rng.choice(40, 10, replace=False)
        ball.record(key, Evidence(who, float(costs[who].sum() + rng.normal(0, noise))))
    ball.adopt(ball.totals.refit())
    return ball, costs


@pytest.mark.parametrize("noise", [0.01, 0.1, 0.4])
def test_the_noise_is_found_from_the_residuals(noise):
    ball, costs = totals_world(noise)
    assert ball.summary(40)["total_sd"] == pytest.approx(noise, rel=0.25)
    belief = ball.belief(40)
    assert np.mean(np.abs(belief.mean - costs) < 2 * np.sqrt(belief.variance)) >= 0.85


def test_one_absurd_cost_is_set_aside_and_a_repeated_one_believed():
    ball, _ = totals_world(0.01)
    before = ball.belief(41).mean
    ball.record(1000, Evidence(np.arange(10), 999.0))
    ball.adopt(ball.totals.refit())
    np.testing.assert_allclose(ball.belief(41).mean, before, atol=1e-9)
    assert ball.totals.set_aside == {1000}
    for key in range(1000, 1003):
        ball.record(key, Evidence(np.array([40]), 5.0))
    assert not ball.totals.set_aside and ball.belief(41).mean[40] > 1


def test_regret_equals_brute_force_over_every_set():
    rng = np.random.default_rng(0)
    sets = (np.arange(1, 2**7)[:, None] >> np.arange(7)) & 1
    for _ in range(300):
        costs, k = rng.normal(rng.choice([0, 0.5, 1.2]), 0.4, 7), int(rng.integers(1, 9))
        allowed, claimer = sets[sets.sum(1) <= k], int(rng.integers(-1, 7))
        losses = allowed @ (costs - (np.arange(7) == claimer))
        mine = rng.integers(len(allowed))
        hit = np.array([claimer >= 0 and allowed[mine, claimer]], float)
        paid = allowed[[mine]] @ costs
        parts = regret(costs, np.ones(7, bool), k, np.array([claimer]), hit, paid)
        assert sum(parts)[0] == pytest.approx(losses[mine] - losses.min())


def one_regular(summed, complains, waves):
    """In which waves someone with a 0.35 chance is worth notifying, beside nine quiet others."""
    ball, picked = ConfidenceBall(), []
    for n in range(waves):
        belief = ball.belief(10)
        worth = belief.mean[0] - np.sqrt(belief.variance[0]) < 0.35
        picked.append(worth)
        cost, others = 0.5 * (worth and complains(n)), 1 + np.arange(n, n + 3) % 9
        who = np.append(others, 0) if worth else others
        own = {0: cost} if cost else {}
        ball.record(n, Evidence(who, cost if summed else None, own, settled=True))
    return np.array(picked)


@pytest.mark.parametrize("summed", [False, True])
@pytest.mark.parametrize("quiet", [40, 200])
def test_a_change_is_noticed_and_so_is_calming_down(quiet, summed):
    picked = one_regular(summed, lambda n: quiet <= n < quiet + 10, quiet + 150)
    assert picked[:quiet].all() and 2 <= picked[quiet : quiet + 10].sum() <= 5
    assert picked[-20:].all()


def test_someone_who_stays_cross_is_seldom_tried_again():
    assert 1 <= one_regular(False, lambda n: n >= 40, 350)[50:].sum() <= 15


def test_the_hazard_follows_how_often_people_change():
    found = []
    for hazard in (0, 0.01):
        rng, ball, cross = np.random.default_rng(0), ConfidenceBall(), np.arange(30) < 6
        for n in range(300):
            cross ^= rng.random(30) < hazard
            who = rng.choice(30, 10, replace=False)
            own = {int(v): 0.5 for v in who if rng.random() < 0.8 * cross[v]}
            ball.record(n, Evidence(who, None, own, settled=True))
        found.append(ball.summary(30)["hazard"])
    assert found[0] < 1e-4 and found[1] > 3e-3


@pytest.mark.parametrize("summed", [False, True])
def test_one_stray_complaint_banishes_nobody(summed):
    assert one_regular(summed, lambda n: n == 40, 60).all()
