"""Predictors of the label c from the features x, and from the action w where that matters."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ml.arrays import Floats


@dataclass(frozen=True)
class Prediction:
    """ĉ(w) = base + slope·w + by_action[w]."""

    base: Floats  # (n, d)
    slope: Floats | None = None  # (d, d)
    by_action: Floats | None = None  # (n, N, d), in the order of a FiniteSet's actions


class Predictor(Protocol):
    def learn(self, x: Floats, labels: Floats, actions: Floats) -> None:
        """Adds to the data set: (n, m), (n, d) and (n, d)."""

    def predict(self, x: Floats) -> Prediction:
        """From all the data so far."""


class LeastSquares:
    """Ordinary least squares, c = Fx. With `on_action`, c = Fx + Gw."""

    def __init__(self, m: int, d: int, on_action: bool = False) -> None:
        self._m, self._on_action = m, on_action
        inputs = m + d * on_action
        self._gram, self._moment = np.zeros((inputs, inputs)), np.zeros((inputs, d))

    def learn(self, x: Floats, labels: Floats, actions: Floats) -> None:
        inputs = np.hstack([x, actions]) if self._on_action else x
        self._gram += inputs.T @ inputs
        self._moment += inputs.T @ labels

    def predict(self, x: Floats) -> Prediction:
        weights = np.linalg.lstsq(self._gram, self._moment)[0]
        return Prediction(x @ weights[: self._m], weights[self._m :].T if self._on_action else None)


class PerAction:
    """Algorithm 2: each action has its own predictor, trained on what was seen under it."""

    def __init__(self, actions: Floats, make: Callable[[], Predictor]) -> None:
        self._actions, self._predictors = actions, [make() for _ in actions]

    def learn(self, x: Floats, labels: Floats, actions: Floats) -> None:
        for action, predictor in zip(self._actions, self._predictors, strict=True):
            if (taken := (actions == action).all(1)).any():
                predictor.learn(x[taken], labels[taken], actions[taken])

    def predict(self, x: Floats) -> Prediction:
        labels = np.stack([predictor.predict(x).base for predictor in self._predictors], 1)
        return Prediction(np.zeros_like(labels[:, 0]), by_action=labels)
