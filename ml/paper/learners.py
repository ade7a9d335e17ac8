"""PROOF and its two baselines, as learners for Procedure 1."""

from typing import Protocol

import numpy as np

from ml.arrays import Floats
from ml.paper.actions import ActionSet, Step
from ml.paper.predictors import Prediction, Predictor
from ml.paper.schedules import Schedule
from ml.paper.sphere import apply


class Balls:
    """Algorithm 1's n confidence balls, with A starting from a barycentric spanner."""

    def __init__(self, spanner: Floats, n: int) -> None:
        # Where the actions span only a subspace, no action has a part outside it to be unsure of.
        start = np.linalg.pinv(spanner.T @ spanner, hermitian=True)
        self.inverse: Floats = np.tile(start, (n, 1, 1))  # A⁻¹: (n, d, d)
        self._moment = np.zeros((n, spanner.shape[1]))

    @property
    def mean(self) -> Floats:
        return apply(self.inverse, self._moment)

    def update(self, actions: Floats, costs: Floats) -> None:
        pull = apply(self.inverse, actions)
        scale = 1 + (pull * actions).sum(1)
        self.inverse -= pull[:, :, None] * pull[:, None, :] / scale[:, None, None]
        self._moment += costs[:, None] * actions


class Learner(Protocol):
    def start(self, x: Floats, labels: Floats, actions: Floats) -> None:
        """Takes the initial data set."""

    def choose(self, t: int, x: Floats, rng: np.random.Generator) -> Step: ...

    def observe(self, x: Floats, labels: Floats, actions: Floats, costs: Floats) -> None:
        """`costs` (n,) are whole: cᵀw + μᵀw + η."""


class PredictThenOptimize:
    """Takes the known cost to be all of it: q = 0."""

    def __init__(self, predictor: Predictor, actions: ActionSet) -> None:
        self._predictor, self._actions = predictor, actions

    def start(self, x: Floats, labels: Floats, actions: Floats) -> None:
        self._predictor.learn(x, labels, actions)

    def choose(self, t: int, x: Floats, rng: np.random.Generator) -> Step:
        return certain_step(self._actions, self._predictor.predict(x), 0.0)

    def observe(self, x: Floats, labels: Floats, actions: Floats, costs: Floats) -> None:
        self._predictor.learn(x, labels, actions)


class Proof(PredictThenOptimize):
    """Algorithm 1; with `exploration` rounds and a predictor that reads actions, Algorithm 2."""

    def __init__(
        self, predictor: Predictor, actions: ActionSet, n: int, beta: Schedule, exploration: int = 0
    ) -> None:
        super().__init__(predictor, actions)
        self.balls, self._beta, self._exploration = Balls(actions.spanner(), n), beta, exploration

    def choose(self, t: int, x: Floats, rng: np.random.Generator) -> Step:
        if t <= self._exploration:
            return Step(self._actions.explore(len(x) * t, len(x), rng), np.zeros(len(x)))
        spread = self._beta(t) * self.balls.inverse
        return self._actions.step(self._predictor.predict(x), self.balls.mean, spread)

    def observe(self, x: Floats, labels: Floats, actions: Floats, costs: Floats) -> None:
        super().observe(x, labels, actions, costs)
        self.balls.update(actions, costs - (labels * actions).sum(1))


class VanillaOfu:
    """A linear bandit on the whole cost. It ignores the features and the labels."""

    def __init__(self, actions: ActionSet, n: int, beta: Schedule) -> None:
        self._actions, self.balls, self._beta = actions, Balls(actions.spanner(), n), beta

    def start(self, x: Floats, labels: Floats, actions: Floats) -> None:
        """The initial data set has no costs, so it is of no use here."""

    def choose(self, t: int, x: Floats, rng: np.random.Generator) -> Step:
        mean, spread = self.balls.mean, self._beta(t) * self.balls.inverse
        return self._actions.step(Prediction(np.zeros_like(mean)), mean, spread)

    def observe(self, x: Floats, labels: Floats, actions: Floats, costs: Floats) -> None:
        self.balls.update(actions, costs)


def certain_step(actions: ActionSet, labels: Prediction, costs: Floats | float) -> Step:
    """The best action when μ is taken as known."""
    n, d = labels.base.shape
    return actions.step(labels, np.zeros((n, d)) + costs, np.zeros((n, d, d)))
