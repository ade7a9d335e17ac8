import itertools
import math
from dataclasses import replace

import numpy as np
import pytest

from ml.paper import experiments
from ml.paper.actions import FiniteSet, KOfD, UnitBall
from ml.paper.learners import Balls, PredictThenOptimize, Proof
from ml.paper.predictors import LeastSquares, PerAction, Prediction
from ml.paper.procedure import run
from ml.paper.schedules import constant, shrinking, theoretical
from ml.paper.spanner import barycentric_spanner
from ml.worlds.linear import LinearWorld


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def spreads(rng, n, d):
    roots = rng.normal(size=(n, d, d)) * rng.uniform(0.01, 1, (n, 1, 1))
    return roots @ roots.mT


def objective(w, cost, spread, slope=None):
    bend = 0 if slope is None else (w @ slope * w).sum(-1)
    return w @ cost + bend - np.sqrt((w @ spread * w).sum(-1).clip(0))


def disc():
    angles, radii = np.linspace(0, 2 * np.pi, 1500), np.linspace(0, 1, 60)
    return (radii[:, None, None] * np.stack([np.cos(angles), np.sin(angles)], 1)).reshape(-1, 2)


def test_the_schedules_follow_their_formulas():
    beta = theoretical(d=100, n=1, gamma=0.1)
    assert beta(1) == pytest.approx((8 / 3 * math.log(10)) ** 2)
    assert beta(2) == pytest.approx(128 * 100 * math.log(2) * math.log(40)) and beta(2) > 30_000
    assert [shrinking(1), shrinking(5), shrinking(10)] == pytest.approx([4, 1, 0.2])


@pytest.mark.parametrize("rank", [5, 3])
def test_a_spanner_gives_every_action_with_small_coefficients(rng, rank):
    actions = rng.normal(size=(200, rank)) @ rng.normal(size=(rank, 5))
    spanner = barycentric_spanner(actions)
    coefficients = np.linalg.lstsq(spanner.T, actions.T)[0]
    assert len(spanner) == rank and np.abs(coefficients).max() <= 1 + 1e-8
    np.testing.assert_allclose(coefficients.T @ spanner, actions, atol=1e-9)


def test_the_n_balls_equal_the_papers_formula(rng):
    spanner, actions, costs = (
        rng.normal(size=(4, 4)),
        rng.normal(size=(30, 3, 4)),
        rng.normal(size=(30, 3)),
    )
    balls = Balls(spanner, 3)
    for w, u in zip(actions, costs, strict=True):
        balls.update(w, u)
    for i in range(3):
        a = spanner.T @ spanner + actions[:, i].T @ actions[:, i]
        np.testing.assert_allclose(balls.mean[i], np.linalg.solve(a, costs[:, i] @ actions[:, i]))
        np.testing.assert_allclose(balls.inverse[i], np.linalg.inv(a))


def test_the_unit_ball_step_beats_a_fine_grid(rng):
    cost, spread = rng.normal(size=(40, 2)), spreads(rng, 40, 2)
    cost[:3], spread[1], spread[3] = 0, np.eye(2), 0
    cost[4], spread[4] = [0.1, 0], np.diag([0.01, 4])  # the hard case
    step = UnitBall(2).step(Prediction(cost), np.zeros((40, 2)), spread)
    assert np.linalg.norm(step.actions, axis=1).max() <= 1 + 1e-9
    for w, c, s in zip(step.actions, cost, spread, strict=True):
        assert objective(w, c, s) <= objective(disc(), c, s).min() + 1e-8


@pytest.mark.parametrize("scale", [0, 1])
def test_the_step_with_a_slope_states_a_true_gap(rng, scale):
    for _ in range(6):
        cost, spread, slope = (
            rng.normal(size=(8, 2)),
            scale * spreads(rng, 8, 2),
            rng.normal(size=(2, 2)),
        )
        step = UnitBall(2).step(Prediction(cost, slope), np.zeros((8, 2)), spread)
        assert np.linalg.norm(step.actions, axis=1).max() <= 1 + 1e-9
        for w, gap, c, s in zip(step.actions, step.gap, cost, spread, strict=True):
            best = objective(disc(), c, s, slope).min()
            assert objective(w, c, s, slope) - gap <= best + 1e-8
            assert objective(w, c, s, slope) <= best + 0.02


def test_k_of_d_agrees_with_listing_its_sets(rng):
    sets = np.array([w for w in itertools.product((0.0, 1.0), repeat=8) if 1 <= sum(w) <= 3])
    arguments = Prediction(rng.normal(size=(20, 8))), rng.normal(size=(20, 8)), spreads(rng, 20, 8)
    np.testing.assert_array_equal(
        KOfD(3, 8).step(*arguments).actions, FiniteSet(sets).step(*arguments).actions
    )
    assert set(KOfD(3, 8).explore(0, 300, rng).sum(1)) == {1, 2, 3}


def test_least_squares_equals_a_batch_fit(rng):
    x, labels, w = rng.normal(size=(60, 4)), rng.normal(size=(60, 3)), rng.normal(size=(60, 3))
    model = LeastSquares(4, 3, on_action=True)
    for part in np.split(np.arange(60), 3):
        model.learn(x[part], labels[part], w[part])
    found, inputs = model.predict(x), np.hstack([x, w])
    expected = inputs @ np.linalg.lstsq(inputs, labels)[0]
    np.testing.assert_allclose(found.base + w @ found.slope.T, expected)


def test_exploration_takes_each_action_in_turn(rng):
    choices = np.eye(3)
    learner = Proof(
        PerAction(choices, lambda: LeastSquares(2, 3)), FiniteSet(choices), 2, constant(), 6
    )
    taken = [learner.choose(t, np.ones((2, 2)), rng).actions for t in range(1, 7)]
    assert np.concatenate(taken).sum(0).tolist() == [4, 4, 4]


def test_predict_then_optimize_has_no_regret_only_when_q_is_zero(rng):
    world, ball = LinearWorld.drawn(5, 3, 5, 0.1, rng), UnitBall(3)

    def late_regret(world):
        trace = run(world, ball, PredictThenOptimize(LeastSquares(5, 3), ball), 10, 100, rng)
        return (trace.optimization + trace.bandit)[-20:].mean()

    assert 0 <= late_regret(replace(world, costs=np.zeros(3))) < 0.005
    assert late_regret(world) > 0.1


@pytest.mark.parametrize(
    "panel", [experiments.numerical()[0], *experiments.algorithm_2()], ids=lambda p: p.title
)
def test_proof_ends_with_the_least_regret(panel):
    late = {name: parts.sum(0)[-20:].mean() for name, parts in panel.run(0, 120).items()}
    proof = late.pop(experiments.PROOF)
    assert 0 <= proof < min(late.values()) / 2
