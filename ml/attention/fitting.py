"""Fits the effect of a notification, given each volunteer's willingness.

The willingness comes from networks that did not train on the rescue. It allows for how much someone
is usually asked, so the slopes compare a person with themselves. An effect is kept only where the
likelihood clearly calls for it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import torch
from scipy.optimize import minimize
from torch import Tensor

from ml.arrays import Floats, Ints
from ml.attention.model import Attention, Delay
from ml.attention.notices import LOAD_DAYS
from ml.attention.reach import Reach, waits
from ml.records import UNCLAIMED, Outcome

_CLEAR = 4.0  # nats of likelihood that an effect must gain; about 1 chance in 50 if there is none
_LEAST_UNCLAIMED = 3  # with fewer, asking has nothing to add
_LOADS = len(LOAD_DAYS)
# log most, level, log α, shift, scale, the weight of usual load, and then the slopes.
_PRIOR = np.array([0.0, 1.0, 0.0, 0.0, 1.0, 0.0, *[0.0] * _LOADS])
_PRIOR_SD = np.array([3.0, 1.5, 0.7, 3.0, 0.3, 1.0, *[3.0] * _LOADS])
_MOST, _LEVEL, _SHARPNESS, _SHIFT, _SCALE, _USUAL, _SLOPES = range(7)


@dataclass(frozen=True)
class Case:
    """One rescue whose notifications are on record. All willingness together sums to 1."""

    outcome: Outcome
    reach: Reach
    willingness: Floats  # of each in `reach.who`
    usual_load: Floats  # of each: the log of their notifications over a month
    claimers: float  # the claimer's willingness
    nobody: float  # log-odds


def outcome_loss(
    spent: Tensor, left: Tensor, claimers: Tensor, claimed: Tensor, sharpness: Tensor
) -> Tensor:
    """Minus the log-probability of what happened. The first three are rates, over that of nobody.

    `spent` is the sum of the rates before the last wave, and `left` after it.
    """
    silent_before = sharpness * torch.log1p(spent / sharpness)
    silent_after = sharpness * torch.log1p(left / (sharpness + spent))
    won = torch.log(-torch.expm1(-silent_after) * claimers / left + 1e-30)
    return silent_before + torch.where(claimed, -won, silent_after)


class _Table:
    """The cases as tensors: one entry for each notification, and one for each rescue."""

    def __init__(self, cases: Sequence[Case]) -> None:
        def joined(parts: list[Floats] | list[Ints]) -> Tensor:
            return torch.from_numpy(np.concatenate(parts).astype(float))

        sizes = [len(case.reach.who) for case in cases]
        self.rescue = torch.from_numpy(np.repeat(np.arange(len(cases)), sizes))
        self.willingness = joined([case.willingness for case in cases])
        self.spent = joined([case.reach.spent for case in cases])
        self.left = joined([case.reach.left for case in cases])
        self.sent_at = joined([case.reach.sent_at for case in cases])
        self.loads = joined([case.reach.loads for case in cases]).log1p()
        self.won = joined([(case.reach.who == case.outcome.claimer) * 1 for case in cases])
        usual = joined([case.usual_load for case in cases])
        self.usual = usual - usual.mean()
        each = [(c.claimers, c.nobody, c.reach.browsed, c.outcome.claimer) for c in cases]
        self.claimers, self.nobody, self.browsed, claimer = torch.tensor(each).double().T
        self.claimed, self.centre = claimer != UNCLAIMED, float(self.nobody.mean())

    def total(self, values: Tensor) -> Tensor:
        return torch.zeros_like(self.nobody).index_add(0, self.rescue, values)

    def rates(self, p: Tensor) -> tuple[Tensor, Tensor]:
        """What each notification adds, and each rescue's rate from browsing."""
        browsing = torch.exp(-self.centre - p[_SHIFT] - p[_SCALE] * (self.nobody - self.centre))
        attention = torch.sigmoid(p[_LEVEL] - self.loads @ p[_SLOPES:])
        extra = torch.exp(p[_MOST] + p[_USUAL] * self.usual) * attention
        return self.willingness * extra * browsing[self.rescue], browsing

    def loss(self, p: Tensor) -> Tensor:
        added, browsing = self.rates(p)
        later = browsing * (1 - self.browsed)
        return outcome_loss(
            self.total(added * self.spent) + browsing * self.browsed,
            self.total(added * self.left) + later,
            self.total(added * self.left * self.won) + later * self.claimers,
            self.claimed,
            p[_SHARPNESS].exp(),
        ).sum()

    def best(self, start: Floats, fixed: Sequence[int]) -> tuple[Floats, float]:
        def objective(values: Floats) -> tuple[float, Floats]:
            p = torch.tensor(values, requires_grad=True)
            doubt = (((p - torch.tensor(_PRIOR)) / torch.tensor(_PRIOR_SD)) ** 2).sum() / 2
            loss = self.loss(p) + doubt
            return loss.item(), torch.autograd.grad(loss, p)[0].numpy()

        bounds = [(-8.0 if i < _SLOPES else 0.0, 12.0) for i in range(len(start))]
        for i in fixed:
            bounds[i] = (start[i], start[i])
        found = minimize(objective, start, jac=True, bounds=bounds, options={"ftol": 1e-7})
        return found.x, float(found.fun)


def fit_attention(cases: Sequence[Case], delay: Delay) -> Attention | None:
    """None where too little is on record to say that notifying matters."""
    unclaimed = sum(case.outcome.claimer == UNCLAIMED for case in cases)
    if unclaimed < _LEAST_UNCLAIMED or not any(len(case.reach.who) for case in cases):
        return None
    table, slopes = _Table(cases), range(_SLOPES, len(_PRIOR))
    steady, loss = table.best(_PRIOR, [_USUAL, *slopes])
    doubling = steady.copy()  # an effect this small can come from errors in the willingness
    doubling[_MOST], doubling[_LEVEL] = math.log(2), 0.0
    if (
        _extra(steady) <= 1
        or table.best(doubling, [_MOST, _LEVEL, _USUAL, *slopes])[1] < loss + _CLEAR
    ):
        return None
    rested, loss = table.best(steady, slopes)
    tired, tired_loss = table.best(rested, [])
    p = steady
    if tired_loss < loss - _CLEAR:
        tired[_USUAL] = 0
        p = table.best(tired, [_USUAL])[0]
    attention = Attention(
        most=math.exp(p[_MOST]),
        level=p[_LEVEL],
        slopes=tuple(p[_SLOPES:].tolist()),
        sharpness=math.exp(p[_SHARPNESS]),
        nobody_shift=p[_SHIFT] + table.centre * (1 - p[_SCALE]),
        nobody_scale=p[_SCALE],
        matters=True,
    )
    return replace(attention, delay=_fit_delay(cases, table, p, delay))


def _extra(p: Floats) -> float:
    return math.exp(p[_MOST]) / (1 + math.exp(-p[_LEVEL]))


def _fit_delay(cases: Sequence[Case], table: _Table, p: Floats, start: Delay) -> Delay:
    """A claim ends the wait for everyone else who was asked, so their delays are censored by it."""
    waited = waits([case.outcome for case in cases])
    if not (timed := ~np.isnan(waited)).any():
        return start
    ends = np.array([case.outcome.claimed_at or 0 for case in cases])
    rescue, sharpness, prior = table.rescue.numpy(), math.exp(p[_SHARPNESS]), Delay()
    kept = timed[rescue]
    rates, elapsed = (
        table.rates(torch.tensor(p))[0].numpy()[kept],
        (ends[rescue] - table.sent_at.numpy())[kept],
    )

    def loss(logs: Floats) -> float:
        delay = Delay(*np.exp(logs))
        z = np.log(waited[timed] / delay.median) / delay.spread
        so_far = np.bincount(rescue[kept], rates * delay.answered(elapsed))
        silence = (sharpness + 1) * np.log1p(so_far / sharpness).sum()
        doubt = (logs - np.log([prior.median, prior.spread])) / (0.8, 0.25)
        return float((z**2 / 2 + logs[1]).sum() + silence + doubt @ doubt / 2)

    bounds = [(math.log(10), math.log(86_400)), (math.log(0.3), math.log(3))]
    return Delay(
        *np.exp(minimize(loss, np.log([start.median, start.spread]), bounds=bounds).x).tolist()
    )
