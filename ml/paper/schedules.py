"""Schedules for β, the squared radius of the confidence ball. Rounds count from 1."""

import math
from collections.abc import Callable

Schedule = Callable[[int], float]


def theoretical(d: int, n: int, gamma: float = 0.05) -> Schedule:
    """Algorithm 1's β: μ stays in all n balls with probability 1 - γ. Far too wide for practice."""

    def beta(t: int) -> float:
        spread = math.log(n * t**2 / gamma)
        return max(128 * d * math.log(t) * spread, (8 / 3 * spread) ** 2)

    return beta


def constant(beta: float = 1.0) -> Schedule:
    """The numerical experiments use 1."""
    return lambda t: beta


def shrinking(t: int) -> float:
    """What the authors' food-rescue code uses."""
    return max(5 - t, 5 ** (1 - t / 5))
