"""Fits the softmax ensemble. Each member leaves out one fold, and the folds decide when to stop."""

import copy
import math
from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from ml.attention.fitting import Case, fit_attention, outcome_loss
from ml.attention.model import Attention, Delay
from ml.attention.reach import first_guess
from ml.claims.examples import Examples, examples
from ml.claims.network import MEMBERS, SoftmaxEnsemble
from ml.history import History
from ml.records import Outcome
from ml.roster import Roster

MOST_EXAMPLES = 8_000  # older rescues still count in the features
_SAMPLED = 32  # volunteers for each rescue in a step
_ABSENT = -1e4  # the logit of a padding column
_BATCH = 32
_RATE = 8e-3
_DECAY = 0.05
_MOST_EPOCHS = 30
_PATIENCE = 2
_MOST_CASES = 4_000  # the newest rescues, from which attention is fitted


class TrainingError(ValueError):
    """The log cannot give a usable model."""


def fit_ensemble(
    outcomes: Sequence[Outcome], history: History, roster: Roster, rng: np.random.Generator
) -> SoftmaxEnsemble:
    outcomes = outcomes[-MOST_EXAMPLES:]
    delay = first_guess(outcomes)
    data = examples(outcomes, history, roster, delay)
    count = len(data.label)
    model = SoftmaxEnsemble(data.values.shape[2], data.context.shape[1], int(rng.integers(2**31)))
    _standardise(model, data)
    held = torch.from_numpy(rng.permutation(count) % MEMBERS) == torch.arange(MEMBERS)[:, None]
    noise = torch.Generator().manual_seed(int(rng.integers(2**31)))
    layers = [p for p in model.parameters() if p is not model.levels and p is not model.tiring]
    optimiser = torch.optim.AdamW(layers, lr=_RATE, weight_decay=_DECAY, fused=True)
    optimiser.add_param_group({"params": [model.levels, model.tiring], "weight_decay": 0.0})
    # A running average of the weights, over about an epoch, stands in for a rate schedule.
    average, pull = copy.deepcopy(model), 1 / math.ceil(count / _BATCH)
    best, least, stale = copy.deepcopy(model), _held_out_loss(model, data, held), 0
    for _ in range(_MOST_EPOCHS * (3 if count < 1000 else 1)):
        for rows in torch.from_numpy(rng.permutation(count)).split(_BATCH):
            optimiser.zero_grad()
            loss = (_losses(model, data, rows, noise) * ~held[:, rows]).sum() / _BATCH
            loss.backward()
            optimiser.step()
            with torch.no_grad():
                model.tiring.clamp_(min=0)
                for slow, fast in zip(average.parameters(), model.parameters(), strict=True):
                    slow.lerp_(fast, pull)
        now = _held_out_loss(average, data, held)
        if not math.isfinite(now):
            raise TrainingError("Training diverged, so no model was stored. Retrain to try again.")
        stale = 0 if now < least - 0.002 else stale + 1
        if now < least:
            best, least = copy.deepcopy(average), now
        if stale >= _PATIENCE * (3 if count < 1000 else 1):
            break
    _learn_attention(best, data, held, outcomes, delay)
    return best


def _learn_attention(
    model: SoftmaxEnsemble, data: Examples, held: Tensor, outcomes: Sequence[Outcome], delay: Delay
) -> None:
    """From each rescue's willingness as the member that never trained on it sees it."""
    cases, width = [], data.values.shape[1]
    recorded = torch.tensor(list(data.notified)[-_MOST_CASES:], dtype=torch.long)
    if not (data.label[recorded] > width).any():  # all were claimed, so asking had nothing to add
        recorded = recorded[:0]
    for rows in recorded.split(4 * _BATCH) if len(recorded) else ():
        own = held[:, rows].int().argmax(0), torch.arange(len(rows))
        with torch.no_grad():
            offset = _ABSENT * data.padding[rows]
            found = model(data.values[rows].float(), data.context[rows], offset, data.outside[rows])
            scores, nobody, beyond = (
                found[0][own],
                (found[1] + model.notice()[0])[own],
                found[2][own],
            )
        logits = torch.cat([scores, beyond[:, None]], 1).double()
        odds, weights = (nobody - logits.logsumexp(1)).tolist(), logits.softmax(1).numpy()
        for row, each, log_odds in zip(rows.tolist(), weights, odds, strict=True):
            told, claimer = data.notified[row], min(int(data.label[row]), width)
            willingness = each[told.columns] * told.shares
            theirs = willingness[told.reach.who == outcomes[row].claimer].sum() or each[claimer]
            cases.append(
                Case(outcomes[row], told.reach, willingness, told.usual_load, theirs, log_odds)
            )
    attention = fit_attention(cases, delay) or Attention(delay=delay)
    model.attention = torch.tensor(attention.numbers(), dtype=torch.float64)


def _standardise(model: SoftmaxEnsemble, data: Examples) -> None:
    step = max(1, len(data.label) // 1000)
    values = data.values[::step][~data.padding[::step]].float()
    if not len(values):
        raise TrainingError("No volunteer had signed up by these rescues. Check registered_at.")
    model.centre = torch.cat([values.mean(0), data.context.mean(0)])
    spread = torch.cat([values.std(0, correction=0), data.context.std(0, correction=0)])
    # An input that never varied has untrained weights: silence it, in case it varies in service.
    model.gain = torch.where(spread > 1e-3, 1 / spread.clamp(min=0.3), 0.0)


def _sampled(data: Examples, rows: Tensor, noise: torch.Generator) -> tuple[Tensor, Tensor]:
    """_SAMPLED columns of each rescue, the claimer's first, and the log of what each stands for.

    Priority sampling: likely volunteers are always kept, and sums over the pool stay unbiased.
    """
    rough = data.values[rows, :, 0].float().masked_fill(data.padding[rows], _ABSENT)
    rough += torch.log1p(8 * data.reached[rows, :-1].sum(2))  # the notified claim far more often
    priority = rough - torch.rand(rough.shape, generator=noise).clamp(min=1e-9).log()
    claimed = torch.arange(rough.shape[1]) == data.label[rows, None]
    ranked, columns = priority.masked_fill(claimed, math.inf).topk(
        min(_SAMPLED + 1, rough.shape[1])
    )
    threshold = ranked[:, -1:] if ranked.shape[1] > _SAMPLED else torch.tensor(_ABSENT)
    columns = columns[:, :_SAMPLED]
    offset = (threshold - rough.gather(1, columns)).clamp(min=0) * ~claimed.gather(1, columns)
    return columns, offset.masked_fill(data.padding[rows[:, None], columns], _ABSENT)


def _losses(model: SoftmaxEnsemble, data: Examples, rows: Tensor, noise: torch.Generator) -> Tensor:
    """Each member's log loss on each rescue: (E, B)."""
    columns, offset = _sampled(data, rows, noise)
    values = data.values[rows[:, None], columns].float()
    scores, nobody, beyond = model(values, data.context[rows], offset, data.outside[rows])
    nobody = nobody + model.notice()[0] * data.on_record[rows]
    rates = (torch.cat([scores, beyond[..., None]], 2) - nobody[..., None]).clamp(-40, 30).exp()
    spent, left = torch.zeros_like(rates), rates
    if data.notified:
        columns = torch.cat([columns, torch.full((len(rows), 1), data.values.shape[1])], 1)
        extra = model.extra(data.log_loads[rows[:, None], columns])
        reached, browsed = data.reached[rows[:, None], columns], data.browsed[rows, None]
        spent = rates * (browsed + extra * reached[..., 0]).clamp(min=0)
        left = rates * (1 - browsed + extra * reached[..., 1]).clamp(min=1e-3)
    label, width = data.label[rows], data.values.shape[1]
    claimers = torch.where(label < width, left[..., 0], left[..., -1])
    return outcome_loss(spent.sum(2), left.sum(2), claimers, label <= width, torch.ones(()))


@torch.no_grad()
def _held_out_loss(model: SoftmaxEnsemble, data: Examples, held: Tensor) -> float:
    noise = torch.Generator().manual_seed(0)  # the same sample each epoch, so that epochs compare
    batches = torch.arange(len(data.label)).split(4 * _BATCH)
    losses = (_losses(model, data, rows, noise) * held[:, rows] for rows in batches)
    return sum(float(loss.sum()) for loss in losses) / len(data.label)
