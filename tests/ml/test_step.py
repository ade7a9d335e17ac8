import itertools
import math

import numpy as np
import pytest

from ml.step.highs import close_gap
from ml.step.problem import Problem, Solution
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
