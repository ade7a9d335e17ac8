"""Rescues that are due together: who goes to which, before each has its own PROOF step.

Only pickups of one day compete for a person. An offer about another day costs just the message.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence

import numpy as np

from ml.arrays import NO_ONE, Floats, Ints, largest
from ml.step.problem import Wants
from ml.terms import Terms

Assigner = Callable[[Sequence[Wants], float], list[Ints] | None]
_CHOICE = 40  # people whom a rescue offers the assignment, beyond its own seats
# A list's later seats add less. Without that, one rescue would take all the likeliest people.
_TIERS = ((1, 1.0), (3, 0.6), (10**6, 0.3))  # the last seat of each, and its weight
_NEEDED = 0.5  # a last wave does not go without someone who is this likely to claim


def wants(terms: Terms, eligible: Ints, costs: Floats) -> Wants:
    """`costs` is the ball's μ̂."""
    net = (_gains(terms) - costs - (0 if terms.prices is None else terms.prices))[eligible]
    best = largest(net, terms.size + _CHOICE)
    # A rescue must ask someone, so even the last of these is worth a little.
    values = terms.worth * (net[best] - min(net[best].min(initial=0), 0)) + 1e-6
    return Wants(eligible[best], values, terms.size)


def assigned(
    wanted: Sequence[Wants], days: Sequence[Hashable], assigner: Assigner, seconds: float
) -> list[Ints]:
    """Each rescue's people. Nobody is given two of one day. With no assignment, none has any."""
    codes: dict[Hashable, int] = defaultdict(lambda: len(codes))
    tiers, owners = [], []
    for turn, (rescue, day) in enumerate(zip(wanted, days, strict=True)):
        filled = 0
        for last, weight in _TIERS:
            if (seats := min(last, rescue.size) - filled) > 0:
                slots: Ints = rescue.volunteers.astype(np.int64) * len(days) + codes[day]
                tiers.append(Wants(slots, weight * rescue.values, seats))
                owners.append(turn)
            filled = last
    given = [NO_ONE] * len(wanted)
    found = assigner(tiers, seconds) if len(codes) < len(wanted) else None
    for turn, slots in zip(owners, found or (), strict=False):
        given[turn] = np.append(given[turn], slots // len(days))
    return given


def leaving(others: Ints, eligible: Ints, terms_for: Callable[[Ints], Terms]) -> tuple[Terms, Ints]:
    """The terms, and whom to choose from, once `others` are left to their own rescues.

    One of them is asked twice only to fill the list, or if it is the last and would be lost.
    """
    terms = terms_for(eligible)
    if not len(others) or not (is_theirs := np.isin(eligible, others)).any():
        return terms, eligible
    own, theirs, gains = eligible[~is_theirs], eligible[is_theirs], _gains(terms)
    lent = max(terms.size - len(own), 0)
    if terms.next_at is None and terms.size > 1:
        lent = max(lent, int(np.count_nonzero(gains[theirs] > _NEEDED)))
    pool = np.union1d(own, theirs[largest(gains[theirs], lent)])
    return terms_for(pool), pool


def _gains(terms: Terms) -> Floats:
    return terms.forecast.chances(NO_ONE) if terms.gains is None else terms.gains
