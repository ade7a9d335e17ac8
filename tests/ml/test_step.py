import itertools
import math

import numpy as np
import pytest
from pyomo.contrib.solver.common.results import TerminationCondition

from ml.arrays import NO_ONE
from ml.step import formulation, highs, sweep
from ml.step.bounds import Node, better_twins
from ml.step.highs import close_gap, run_highs
from ml.step.problem import Dense, Problem, Solution
from ml.step.solve import solve


def instance(seed, size=None):
    rng = np.random.default_rng(seed)
    size = size or int(rng.integers(1, 20))
    sets = (rng.random((rng.integers(0, 25), size)) < 0.3).astype(float)
    matrix = np.linalg.inv(np.diag(rng.uniform(0.5, 3, size)) + 5 * sets.T @ sets)
    gain = rng.normal(rng.choice([0.02, 0, -0.3]), 0.03, size)
    return gain, matrix * 10 ** rng.uniform(-4, 0), int(rng.integers(1, 6))


def value(gain, matrix, chosen):
    chosen = list(chosen)
    return gain[chosen].sum() + math.sqrt(matrix[np.ix_(chosen, chosen)].sum())


def brute_force(gain, matrix, k):
    sizes = range(1, min(k, len(gain)) + 1)
    sets = np.concatenate(
        [np.eye(len(gain))[list(itertools.combinations(range(len(gain)), n))].sum(1) for n in sizes]
    )
    return (sets @ gain + np.sqrt((sets @ matrix * sets).sum(1))).max()


@pytest.mark.parametrize("seeds", [range(start, start + 100) for start in (0, 100, 200)])
def test_the_step_equals_brute_force(seeds):
    for seed in seeds:
        gain, matrix, k = instance(seed)
        found = solve(Problem.of(gain, matrix, k))
        assert 1 <= len(set(found.chosen)) == len(found.chosen) <= k
        assert value(gain, matrix, found.chosen) == pytest.approx(brute_force(gain, matrix, k))
        assert (found.status, found.gap) == ("optimal", 0)


@pytest.mark.parametrize("seed", range(12))
def test_highs_finds_the_best_set_from_a_poor_start(seed):
    gain, matrix, k = instance(seed, 12)
    dense = Problem.of(gain, matrix, k).dense(np.arange(12))
    found = close_gap(dense, np.array([], int), np.array([gain.argmin()]), 60)
    assert found.status == "optimal"
    assert value(gain, matrix, found.chosen) == pytest.approx(
        brute_force(gain, matrix, k), abs=2e-6
    )


def test_a_gap_goes_to_highs_and_without_it_is_reported_truly():
    gaps = 0
    for seed in range(30):
        gain, matrix, k = instance(seed, 18)
        best, problem = brute_force(gain, matrix, k), Problem.of(gain, matrix, k)
        alone = solve(problem, most_nodes=1)
        assert alone.value - 1e-9 <= best <= alone.bound + 1e-9
        if alone.gap:
            gaps += 1
            closed = solve(problem, close_gap, 60, most_nodes=1)
            assert (alone.status, closed.method, closed.gap) == ("unproved", "highs", 0)
            assert value(gain, matrix, closed.chosen) == pytest.approx(best, abs=2e-6)
    assert gaps >= 3


def test_a_failed_solver_leaves_the_answer_of_the_search():
    def broken(dense, fixed, incumbent, seconds):
        return Solution(incumbent, dense.value(incumbent), math.inf, "highs", "failed")

    gain, matrix, _ = instance(3, 60)
    problem = Problem.of(gain / 100, matrix, 10)
    found, alone = solve(problem, broken, most_nodes=1), solve(problem, most_nodes=1)
    assert (found.method, found.status) == ("search", "failed")
    assert found.value == alone.value and 0 < found.gap == alone.gap


def test_the_off_diagonal_changes_the_choice():
    matrix = np.array([[1, -0.9, 0], [-0.9, 1, 0], [0, 0, 0.8]])
    gain = np.array([0.02, 0.01, 0])
    assert set(solve(Problem.of(gain, matrix, 2)).chosen) == {0, 2}
    assert set(solve(Problem.of(gain, np.diag(matrix.diagonal()), 2)).chosen) == {0, 1}


@pytest.mark.parametrize("seed", range(25))
def test_shortlisting_a_large_pool_loses_nothing(seed):
    rng = np.random.default_rng(seed)
    gain, block, _ = instance(seed, 8)
    gain = np.concatenate([gain, rng.normal(gain.mean() - 0.06, 0.03, 300).round(2)])
    matrix = np.diag(np.concatenate([np.zeros(8), rng.choice([1e-4, 1e-3, 1e-2], 300)]))
    matrix[:8, :8] = block
    row = np.where(np.arange(308) < 8, np.arange(308), -1)
    found = solve(Problem(gain, matrix.diagonal(), row, block, 1.0, 2))
    squares = matrix.diagonal()[:, None] + matrix.diagonal() + 2 * matrix
    pairs = gain[:, None] + gain + np.sqrt(squares)
    np.fill_diagonal(pairs, gain + np.sqrt(matrix.diagonal()))
    assert value(gain, matrix, found.chosen) == pytest.approx(pairs.max())


def test_people_who_were_only_notified_together_are_solved_exactly():
    for seed in range(150):
        rng = np.random.default_rng(seed)
        group = rng.integers(0, 5, 19)
        sets = (rng.random((4, 5)) < 0.4)[:, group].astype(float)
        matrix = 0.0025 * np.linalg.inv(np.eye(19) + 25 * sets.T @ sets)
        gain = rng.normal(0.01, 0.005, 5)[group] + rng.choice([0, 0, 0.002, 0.01], 19)
        found = solve(Problem.of(gain, matrix, 5))
        assert value(gain, matrix, found.chosen) == pytest.approx(
            brute_force(gain, matrix, 5), abs=1e-8
        )
        assert found.gap == 0


def tangled(seed, size):
    """Twins, ties, entries of both signs, and gains low enough that seats often stay empty."""
    rng = np.random.default_rng(seed)
    group = rng.integers(0, rng.choice([4, 9, 100]), size)
    sets = (rng.random((rng.integers(1, 12), 100)) < 0.4)[:, group].astype(float)
    matrix = np.linalg.inv(np.eye(size) + 25 * sets.T @ sets)
    if seed % 4 == 0:  # singular, with large entries
        factors = rng.normal(0, 0.5, (3, 100))[:, group]
        matrix = factors.T @ factors
    gain = rng.normal(rng.choice([0.1, -0.2, -0.35, -2]), 0.1, size).round(rng.choice([1, 6]))
    k, scale = int(rng.integers(1, 7)), 10 ** rng.uniform(-2, 0)
    fixed = rng.permutation(size)[: rng.integers(0, min(k, 3))]
    return Dense(scale * gain, scale**2 * matrix, k), fixed


def best_holding(dense, fixed):
    sets = (np.arange(1, 2 ** len(dense.gain))[:, None] >> np.arange(len(dense.gain))) & 1
    sets = sets[(sets.sum(1) <= dense.k) & sets[:, fixed].all(1)]
    return (sets @ dense.gain + np.sqrt((sets @ dense.matrix * sets).sum(1).clip(0))).max()


def poor_start(dense, fixed):
    return fixed if len(fixed) else np.array([dense.gain.argmin()])


def test_the_sweep_finds_the_best_set_and_bounds_it_truly_when_cut_short(monkeypatch):
    monkeypatch.setattr(sweep, "search", lambda _, start: start)  # it would hide a lost branch
    monkeypatch.setattr(sweep, "_BATCH", 3)
    short = unfilled = 0
    for seed in range(400):
        dense, fixed = tangled(seed, 13)
        best, root = best_holding(dense, fixed), Node(fixed, np.setdiff1d(np.arange(13), fixed))
        given = dense, better_twins(dense), root, poor_start(dense, fixed)
        chosen, bound = sweep.sweep(*given, 10**6)
        assert set(fixed) <= set(chosen) and 1 <= len(set(chosen)) == len(chosen) <= dense.k
        assert dense.value(chosen) == bound == pytest.approx(best, abs=1e-8)
        unfilled += len(chosen) < dense.k
        chosen, bound = sweep.sweep(*given, 1 + seed % 20)
        assert bound >= best - 1e-8
        short += dense.value(chosen) < best - 1e-8
    assert short >= 30 and unfilled >= 30


@pytest.mark.parametrize("most_terms", [0, 20_000])
def test_highs_is_exact_with_twins_fixed_candidates_and_rows_added_late(monkeypatch, most_terms):
    monkeypatch.setattr(formulation, "_MOST_TERMS", most_terms)
    for seed in range(25):
        dense, fixed = tangled(seed, 8)
        found = close_gap(dense, fixed, poor_start(dense, fixed), 60)
        assert found.status == "optimal" and set(fixed) <= set(found.chosen)
        assert dense.value(found.chosen) == pytest.approx(best_holding(dense, fixed), abs=2e-6)


def test_highs_bounds_the_best_set_truly_when_cut_short(monkeypatch):
    def first_run_is_late(*given, **options):
        result = run_highs(*given, **options)
        result.termination_condition = TerminationCondition.maxTimeLimit
        return result

    monkeypatch.setattr(highs, "run_highs", first_run_is_late)
    for seed in (1, 2, 3):
        gain, matrix, _ = instance(seed, 10)
        found = close_gap(Dense(gain + 0.3, matrix, 4), NO_ONE, np.array([0]), 60)
        assert found.status == "time_limit"
        assert brute_force(gain + 0.3, matrix, 4) - 1e-6 <= found.bound < math.inf


def test_a_step_that_plain_branching_cannot_prove_is_proved_without_highs():
    for seed in range(3):
        rng = np.random.default_rng(seed)
        sets = (rng.random((12, 28)) < 0.3).astype(float)
        gain, matrix = rng.normal(0, 0.02, 28), np.linalg.inv(np.eye(28) + 25 * sets.T @ sets)
        problem = Problem.of(gain, matrix, 5)
        assert solve(problem, most_nodes=10).gap > 0
        found = solve(problem)
        assert (found.method, found.status, found.gap) == ("search", "optimal", 0)
        assert found.value == pytest.approx(brute_force(gain, matrix, 5), abs=1e-8)
        assert solve(problem, most_nodes=11).bound > found.value
