"""Fits the effect of a notification, given each volunteer's willingness.

The willingness comes from networks that did not train on the rescue. It allows for how much someone
is usually asked, so the slopes compare a person with themselves. Tiring is kept only where the
likelihood clearly calls for it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from scipy.optimize import minimize
from torch import Tensor

from ml.arrays import Floats, Ints
from ml.attention.model import Attention, Delay
from ml.attention.notices import LOAD_DAYS
from ml.attention.reach import Reach
from ml.records import DAY, UNCLAIMED, Outcome

_CLEAR = 5.0  # nats of likelihood that tiring must gain
_LEAST_UNCLAIMED = 3  # with fewer, asking has nothing to add
_PARAMETERS = {  # the prior's mean and standard deviation, and the bounds
    "log most": (2.0, 2.0, -8, 12),
    "level": (1.0, 1.5, -8, 8),
    "log sharpness": (0.3, 0.7, -2, 4),
    "shift": (0.0, 3.0, -12, 12),
    "scale": (1.0, 0.3, -1, 3),
    # These two only keep the slopes honest. Those thought willing are asked most, so too much
    # faith in them would otherwise look like tiring.
    "usual": (0.0, 1.0, -3, 3),  # the weight of someone's usual load
    "faith": (0.0, 0.5, -1, 1),  # and a further one on their log willingness
    "log median": (math.log(Delay().median), 0.8, math.log(10), math.log(86_400)),
    "log spread": (math.log(Delay().spread), 0.25, math.log(0.3), math.log(3)),
    "prompt": (0.5, 0.5, 0, 0.99),  # the share of browsing that comes as quickly as an answer
    "log recovery": (0.3, 0.8, -4, 3),
    "hush": (0.0, 2.0, 0, 0.99),
    **{f"slope {days}": (0.0, 1.5, 0, 12) for days in LOAD_DAYS[:-1]},
}
_PRIOR, _PRIOR_SD, _LOWEST, _HIGHEST = np.array(list(_PARAMETERS.values())).T
_MOST, _LEVEL, _SHARPNESS, _SHIFT, _SCALE, _USUAL, _FAITH = range(7)
_MEDIAN, _SPREAD, _PROMPT, _RECOVERY, _HUSH, _SLOPES = range(7, 13)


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


def _window(case: Case) -> tuple[float, float, float, float]:
    """When the rescue opened and closed, and the two ends of the stretch in which it was settled.

    For a claim with a time that is a short stretch around it. Everyone else's silence until then is
    in the likelihood, which is how a delay that a claim cut short is allowed for.
    """
    outcome, sent_at = case.outcome, case.reach.sent_at
    start, last = (sent_at.min(), sent_at.max()) if len(sent_at) else (outcome.rescue.at,) * 2
    closes = outcome.closes_at if outcome.closes_at and outcome.closes_at > last else last + DAY
    at = outcome.claimed_at
    if outcome.claimer != UNCLAIMED and at and last + 1 <= at < last + 7 * DAY:
        return start, max(closes, at + (at - last)), at - 0.1 * (at - last), at + 0.1 * (at - last)
    return start, closes, last, closes


class _Table:
    """The cases as tensors: one entry for each notification, and one for each rescue."""

    def __init__(self, cases: Sequence[Case]) -> None:
        def joined(parts: list[Floats] | list[Ints]) -> Tensor:
            return torch.from_numpy(np.concatenate(parts).astype(float))

        sizes = [len(case.reach.who) for case in cases]
        self.rescue = torch.from_numpy(np.repeat(np.arange(len(cases)), sizes))
        self.willingness = joined([case.willingness for case in cases])
        sent_at = joined([case.reach.sent_at for case in cases])
        start, closes, *window = torch.tensor(
            [_window(case) for case in cases], dtype=torch.double
        ).T
        # Seconds to each end of the window: from each notification, and from each rescue's start.
        self.since_sent = (torch.stack(window)[:, self.rescue] - sent_at).clamp(1e-3, 1e9).log()
        since_start = (torch.stack(window) - start).clamp(1e-3, 1e9)
        self.since_start, self.elapsed = (
            since_start.log(),
            (since_start / (closes - start)).clamp(max=1),
        )
        loads = joined([case.reach.loads for case in cases])
        self.loads, self.days_since = loads[:, :-1].log1p(), -loads[:, -1].clamp(min=1e-30).log()
        self.won = joined([(case.reach.who == case.outcome.claimer) * 1 for case in cases])
        usual = joined([case.usual_load for case in cases])
        self.usual, logs = usual - usual.mean(), self.willingness.clamp(min=1e-9).log()
        self.keen = logs - (logs * self.willingness).sum() / self.willingness.sum()
        each = [(c.claimers, c.nobody, c.outcome.claimer) for c in cases]
        self.claimers, self.nobody, claimer = torch.tensor(each).double().T
        self.claimed, self.centre = claimer != UNCLAIMED, float(self.nobody.mean())

    def total(self, values: Tensor) -> Tensor:
        return torch.zeros_like(self.nobody).index_add(0, self.rescue, values)

    def rates(self, p: Tensor) -> tuple[Tensor, Tensor]:
        """What each notification adds, and each rescue's rate from browsing."""
        browsing = torch.exp(-self.centre - p[_SHIFT] - p[_SCALE] * (self.nobody - self.centre))
        attention = torch.sigmoid(p[_LEVEL] - self.loads @ p[_SLOPES:])
        attention = attention * (1 - p[_HUSH] * torch.exp(-self.days_since / p[_RECOVERY].exp()))
        extra = torch.exp(p[_MOST] + p[_USUAL] * self.usual + p[_FAITH] * self.keen) * attention
        return self.willingness * extra * browsing[self.rescue], browsing

    def loss(self, p: Tensor) -> Tensor:
        added, browsing = self.rates(p)

        def answered(log_seconds: Tensor) -> Tensor:
            return torch.special.ndtr((log_seconds - p[_MEDIAN]) / p[_SPREAD].exp())

        before, by_the_end = added * answered(self.since_sent)
        browsed = browsing * torch.lerp(self.elapsed, answered(self.since_start), p[_PROMPT])
        left, later = by_the_end - before, browsed[1] - browsed[0] + 1e-12
        return outcome_loss(
            self.total(before) + browsed[0],
            self.total(left) + later,
            self.total(left * self.won) + later * self.claimers,
            self.claimed,
            p[_SHARPNESS].exp(),
        ).sum()

    def best(self, start: Floats, fixed: Sequence[int]) -> tuple[Floats, float]:
        def objective(values: Floats) -> tuple[float, Floats]:
            p = torch.tensor(values, requires_grad=True)
            doubt = (((p - torch.tensor(_PRIOR)) / torch.tensor(_PRIOR_SD)) ** 2).sum() / 2
            loss = self.loss(p) + doubt
            return loss.item(), torch.autograd.grad(loss, p)[0].numpy()

        bounds = list(zip(_LOWEST, _HIGHEST, strict=True))
        for i in fixed:
            bounds[i] = (start[i], start[i])
        found = minimize(objective, start, jac=True, bounds=bounds, options={"ftol": 1e-7})
        return found.x, float(found.fun)


def fit_attention(cases: Sequence[Case], delay: Delay) -> Attention | None:
    """None unless a notification at least doubles a rate. `delay` is where the search starts."""
    unclaimed = sum(case.outcome.claimer == UNCLAIMED for case in cases)
    if unclaimed < _LEAST_UNCLAIMED or not any(len(case.reach.who) for case in cases):
        return None
    start = _PRIOR.copy()
    start[_MEDIAN] = np.clip(math.log(delay.median), _LOWEST[_MEDIAN], _HIGHEST[_MEDIAN])
    table, slopes = _Table(cases), range(_HUSH, len(_PRIOR))
    steady, loss = table.best(start, [_USUAL, _FAITH, *slopes])
    rested, loss = table.best(steady, slopes)
    tired, tired_loss = table.best(rested, [])
    p = steady
    if tired_loss < loss - _CLEAR:
        tired[_USUAL] = 0
        p = table.best(tired, [_USUAL])[0]
        p[_FAITH] = 0
        p = table.best(p, [_USUAL, _FAITH, _RECOVERY, *slopes])[0]
    if _extra(p) <= 1:  # an effect this small can come from errors in the willingness
        return None
    return Attention(
        most=math.exp(p[_MOST]),
        level=p[_LEVEL],
        slopes=tuple(p[_SLOPES:].tolist()),
        sharpness=math.exp(p[_SHARPNESS]),
        nobody_shift=p[_SHIFT] + table.centre * (1 - p[_SCALE]),
        nobody_scale=p[_SCALE],
        matters=True,
        delay=Delay(math.exp(p[_MEDIAN]), math.exp(p[_SPREAD])),
        hush=p[_HUSH],
        recovery=math.exp(p[_RECOVERY]),
    )


def _extra(p: Floats) -> float:
    return math.exp(p[_MOST]) / (1 + math.exp(-p[_LEVEL]))
