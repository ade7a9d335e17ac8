"""Procedure 1: predict, prescribe, observe, and again."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ml.arrays import Floats
from ml.paper.actions import ActionSet
from ml.paper.learners import Learner, certain_step
from ml.paper.predictors import Prediction


class World(Protocol):
    @property
    def costs(self) -> Floats:
        """μ (d,)."""

    def features(self, n: int, rng: np.random.Generator) -> Floats: ...

    def truth(self, x: Floats) -> Prediction:
        """E[c | x, w], for any w."""

    def expected(self, x: Floats, actions: Floats) -> Floats:
        """E[c | x, w] (n, d), for these w."""

    def outcome(
        self, x: Floats, actions: Floats, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """Labels (n, d) and whole costs (n,)."""


@dataclass(frozen=True)
class Trace:
    """Expected regret in each round (T,), as a mean over the individuals."""

    optimization: Floats
    bandit: Floats
    gap: Floats  # the mean stated gap of the round's steps


def run(
    world: World,
    actions: ActionSet,
    learner: Learner,
    n: int,
    rounds: int,
    rng: np.random.Generator,
    initial: int | None = None,
) -> Trace:
    """The initial data set has `initial` points (default n), all under one default action."""
    nature, own = rng.spawn(2)  # every learner meets the same features and noise
    x = world.features(n if initial is None else initial, nature)
    default = np.tile(actions.spanner()[0], (len(x), 1))
    learner.start(x, world.outcome(x, default, nature)[0], default)
    trace = np.zeros((3, rounds))
    for t in range(1, rounds + 1):
        x = world.features(n, nature)
        step = learner.choose(t, x, own)
        labels, costs = world.outcome(x, step.actions, nature)
        learner.observe(x, labels, step.actions, costs)
        w, best = step.actions, certain_step(actions, world.truth(x), world.costs).actions
        known = (world.expected(x, w) * w - world.expected(x, best) * best).sum(1)
        trace[:, t - 1] = known.mean(), ((w - best) @ world.costs).mean(), step.gap.mean()
    return Trace(*trace)
