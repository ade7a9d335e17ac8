"""Action sets W. Each solves min over w in W of ĉ(w)ᵀw + μ̂ᵀw - √(wᵀ·βA⁻¹·w), for n individuals."""

from dataclasses import dataclass
from math import comb
from typing import Protocol

import numpy as np

from ml.arrays import Floats
from ml.paper.predictors import Prediction
from ml.paper.spanner import barycentric_spanner
from ml.paper.sphere import linear_step, quadratic_step
from ml.step.problem import GapCloser, Problem
from ml.step.solve import solve


@dataclass(frozen=True)
class Step:
    actions: Floats  # (n, d)
    gap: Floats  # (n,) how much lower the objective could be; 0 where the step is exact


class ActionSet(Protocol):
    def spanner(self) -> Floats:
        """A barycentric spanner, one action a row."""

    def step(self, labels: Prediction, mean: Floats, spread: Floats) -> Step:
        """`mean` (n, d) is μ̂, and `spread` (n, d, d) is βA⁻¹."""

    def explore(self, first: int, count: int, rng: np.random.Generator) -> Floats:
        """Algorithm 2's uniform exploration, for individuals numbered from `first`."""


class UnitBall:
    def __init__(self, d: int) -> None:
        self._d = d

    def spanner(self) -> Floats:
        return np.eye(self._d)

    def step(self, labels: Prediction, mean: Floats, spread: Floats) -> Step:
        if labels.by_action is not None:
            raise ValueError("A predictor for each action needs a FiniteSet.")
        if labels.slope is None:
            return Step(linear_step(labels.base + mean, spread), np.zeros(len(mean)))
        bend = (labels.slope + labels.slope.T) / 2
        return Step(*quadratic_step(labels.base + mean, bend, spread))

    def explore(self, first: int, count: int, rng: np.random.Generator) -> Floats:
        directions = rng.normal(size=(count, self._d))
        lengths = rng.random((count, 1)) ** (1 / self._d)
        return lengths * directions / np.linalg.norm(directions, axis=1, keepdims=True)


class FiniteSet:
    def __init__(self, actions: Floats) -> None:
        self.actions = np.asarray(actions, float)  # (N, d)

    def spanner(self) -> Floats:
        return barycentric_spanner(self.actions)

    def step(self, labels: Prediction, mean: Floats, spread: Floats) -> Step:
        w = self.actions
        values = (labels.base + mean) @ w.T - np.sqrt((w @ spread * w).sum(2).clip(0))
        if labels.slope is not None:
            values += (w @ labels.slope * w).sum(1)
        if labels.by_action is not None:
            values += (labels.by_action * w).sum(2)
        return Step(w[values.argmin(1)], np.zeros(len(mean)))

    def explore(self, first: int, count: int, rng: np.random.Generator) -> Floats:
        return self.actions[(first + np.arange(count)) % len(self.actions)]


class KOfD:
    """Between 1 and k of d volunteers, by the solver that the service uses."""

    def __init__(self, k: int, d: int, closer: GapCloser | None = None, seconds: float = 0.5):
        self._k, self._d, self._closer, self._seconds = min(k, d), d, closer, seconds

    def spanner(self) -> Floats:
        return np.eye(self._d)

    def step(self, labels: Prediction, mean: Floats, spread: Floats) -> Step:
        if labels.slope is not None or labels.by_action is not None:
            raise ValueError("KOfD needs labels that do not depend on the action.")
        actions, gaps = np.zeros_like(mean), np.zeros(len(mean))
        for i, cost in enumerate(labels.base + mean):
            found = solve(Problem.of(-cost, spread[i], self._k), self._closer, self._seconds)
            actions[i, found.chosen], gaps[i] = 1, found.bound - found.value
        return Step(actions, gaps)

    def explore(self, first: int, count: int, rng: np.random.Generator) -> Floats:
        sets = np.array([comb(self._d, size) for size in range(1, self._k + 1)], float)
        sizes = 1 + rng.choice(self._k, (count, 1), p=sets / sets.sum())
        return (rng.random((count, self._d)).argsort(1) < sizes).astype(float)
