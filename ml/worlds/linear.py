"""The paper's numerical world: c = Fx + ε, with a cost of cᵀw + μᵀw + η."""

from dataclasses import dataclass, replace

import numpy as np

from ml.arrays import Floats
from ml.paper.predictors import Prediction

_BANDIT_SD = 0.01


@dataclass(frozen=True)
class LinearWorld:
    """With `slope`, c = Fx + Gw + ε. With `choices`, each of those actions has an F of its own."""

    mapping: Floats  # F (d, m), or (N, d, m) with `choices`
    costs: Floats  # μ (d,)
    label_variance: float
    slope: Floats | None = None  # G (d, d)
    choices: Floats | None = None  # (N, d)

    @classmethod
    def drawn(
        cls, m: int, d: int, norm: float, label_variance: float, rng: np.random.Generator
    ) -> "LinearWorld":
        """F's entries sum to `norm` in absolute value, and ‖μ‖ = 1, so |μᵀw| ≤ 1."""
        mapping, costs = rng.uniform(-1, 1, (d, m)), rng.uniform(-1, 1, d)
        return cls(
            norm * mapping / np.abs(mapping).sum(), costs / np.linalg.norm(costs), label_variance
        )

    def with_slope(self, rng: np.random.Generator) -> "LinearWorld":
        return replace(self, slope=rng.normal(0, 0.3, (len(self.costs),) * 2))

    def with_choices(self, choices: Floats, rng: np.random.Generator) -> "LinearWorld":
        own = rng.normal(0, self.mapping.std(), (len(choices), *self.mapping.shape))
        return replace(self, mapping=self.mapping + own, choices=choices)

    def features(self, n: int, rng: np.random.Generator) -> Floats:
        return rng.normal(size=(n, self.mapping.shape[-1]))

    def truth(self, x: Floats) -> Prediction:
        if self.choices is None:
            return Prediction(x @ self.mapping.T, self.slope)
        labels = np.einsum("adm,nm->nad", self.mapping, x)
        return Prediction(np.zeros_like(labels[:, 0]), self.slope, labels)

    def expected(self, x: Floats, actions: Floats) -> Floats:
        truth = self.truth(x)
        labels = truth.base if self.slope is None else truth.base + actions @ self.slope.T
        if self.choices is None or truth.by_action is None:
            return labels
        taken = (actions[:, None] == self.choices).all(2).argmax(1)
        return labels + truth.by_action[np.arange(len(x)), taken]

    def outcome(
        self, x: Floats, actions: Floats, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        labels = self.expected(x, actions) + rng.normal(0, self.label_variance**0.5, actions.shape)
        return labels, ((labels + self.costs) * actions).sum(1) + rng.normal(0, _BANDIT_SD, len(x))
