"""Rescues that are due together: who goes to which, before each has its own PROOF step."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ml.arrays import NO_ONE, Floats, Ints, largest
from ml.step.problem import Wants
from ml.terms import Terms

Assigner = Callable[[Sequence[Wants], float], list[Ints] | None]
_CHOICE = 40  # people whom a rescue offers the assignment, beyond its own seats
_TWICE = 0.25  # in claims, which is more than optimism ever adds


def wants(terms: Terms, eligible: Ints, costs: Floats) -> Wants:
    """`costs` is the ball's μ̂."""
    net = (_gains(terms) - costs - (0 if terms.prices is None else terms.prices))[eligible]
    best = largest(net, terms.size + _CHOICE)
    # A rescue must ask someone, so even the last of these is worth a little.
    values = terms.worth * (net[best] - min(net[best].min(initial=0), 0)) + 1e-6
    return Wants(eligible[best], values, terms.size)


def kept_for_others(wanted: Sequence[Wants], assigner: Assigner, seconds: float) -> list[Ints]:
    """For each rescue, the people whom a later one was given. With no assignment, nobody."""
    given = assigner(wanted, seconds) if len(wanted) > 1 else None
    return [np.concatenate([NO_ONE, *(given or [])[turn + 1 :]]) for turn in range(len(wanted))]


def priced_out(terms: Terms, others: Ints) -> Terms:
    """Someone whom another rescue has is asked twice only when there is nobody else."""
    if not len(others):
        return terms
    gains = _gains(terms)
    prices = np.zeros(len(gains)) if terms.prices is None else terms.prices.copy()
    prices[others] += _TWICE + 0.9 * gains[others]  # what is left keeps them in order
    return replace(terms, prices=prices)


def _gains(terms: Terms) -> Floats:
    return terms.forecast.chances(NO_ONE) if terms.gains is None else terms.gains
