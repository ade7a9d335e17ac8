"""Fits the softmax ensemble. Each member leaves out one fold, and the folds decide when to stop."""

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from ml.claims.features import SHORTLIST, features
from ml.claims.network import MEMBERS, SoftmaxEnsemble, outside_weight
from ml.history import History
from ml.records import UNCLAIMED, Outcome
from ml.roster import Roster

MOST_EXAMPLES = 8_000  # older rescues still count in the features
_SAMPLED = 32  # volunteers for each rescue in a step
_ABSENT = -1e4  # the logit of a padding column
_BATCH = 32
_RATE = 8e-3
_DECAY = 0.05
_MOST_EPOCHS = 30
_PATIENCE = 2


class TrainingError(ValueError):
    """The log cannot give a usable model."""


@dataclass(frozen=True)
class _Examples:
    values: Tensor  # (N, S, F), half precision
    context: Tensor  # (N, C)
    padding: Tensor  # (N, S)
    outside: Tensor  # (N,)
    notified: Tensor  # (N, S + 1); the last column is the notified share of the outsiders
    on_record: Tensor  # (N,)
    label: Tensor  # (N,) a shortlist column; S for an outsider; S + 1 for nobody
    asked: Tensor  # (N,) the claimer was notified


def fit_ensemble(
    outcomes: Sequence[Outcome], history: History, roster: Roster, rng: np.random.Generator
) -> SoftmaxEnsemble:
    data = _examples(outcomes[-MOST_EXAMPLES:], history, roster)
    count = len(data.label)
    model = SoftmaxEnsemble(data.values.shape[2], data.context.shape[1], int(rng.integers(2**31)))
    _standardise(model, data)
    held = torch.from_numpy(rng.permutation(count) % MEMBERS) == torch.arange(MEMBERS)[:, None]
    noise = torch.Generator().manual_seed(int(rng.integers(2**31)))
    layers = [p for p in model.parameters() if p is not model.levels]
    optimiser = torch.optim.AdamW(layers, lr=_RATE, weight_decay=_DECAY, fused=True)
    optimiser.add_param_group({"params": [model.levels], "weight_decay": 0.0})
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
    return best


def _examples(outcomes: Sequence[Outcome], history: History, roster: Roster) -> _Examples:
    count, width = len(outcomes), min(SHORTLIST, len(roster))
    first = features(history, roster, outcomes[0].rescue)
    values = np.zeros((count, width, first.values.shape[1]), np.float16)
    context = np.zeros((count, len(first.context)), np.float32)
    padding, notified = np.ones((count, width), bool), np.zeros((count, width + 1), np.float32)
    outside, on_record = np.zeros(count, np.float32), np.zeros(count, np.float32)
    label, asked = np.zeros(count, np.int64), np.zeros(count, np.float32)
    for row, outcome in enumerate(outcomes):
        seen = features(history, roster, outcome.rescue)
        size = len(seen.volunteers)
        values[row, :size], context[row], padding[row, :size] = seen.values, seen.context, False
        outside[row] = outside_weight(seen)
        column = np.flatnonzero(seen.volunteers == outcome.claimer)
        label[row] = column[0] if len(column) else width + (outcome.claimer == UNCLAIMED)
        if outcome.notified is not None:
            on_record[row], asked[row] = 1, outcome.claimer in outcome.notified
            notified[row, :size] = np.isin(seen.volunteers, outcome.notified)
            beyond = seen.rough[np.setdiff1d(outcome.notified, seen.volunteers)].sum()
            notified[row, width] = min(beyond / (outside[row] + 1e-6), 1)
    parts = (values, context, padding, outside, notified, on_record, label, asked)
    return _Examples(*map(torch.from_numpy, parts))


def _standardise(model: SoftmaxEnsemble, data: _Examples) -> None:
    step = max(1, len(data.label) // 1000)
    values = data.values[::step][~data.padding[::step]].float()
    if not len(values):
        raise TrainingError("No volunteer had signed up by these rescues. Check registered_at.")
    model.centre = torch.cat([values.mean(0), data.context.mean(0)])
    spread = torch.cat([values.std(0, correction=0), data.context.std(0, correction=0)])
    # An input that never varied has untrained weights: silence it, in case it varies in service.
    model.gain = torch.where(spread > 1e-3, 1 / spread.clamp(min=0.3), 0.0)


def _sampled(data: _Examples, rows: Tensor, noise: torch.Generator) -> tuple[Tensor, Tensor]:
    """_SAMPLED columns of each rescue, the claimer's first, and the log of what each stands for.

    Priority sampling: likely volunteers are always kept, and sums over the pool stay unbiased.
    """
    rough = data.values[rows, :, 0].float().masked_fill(data.padding[rows], _ABSENT)
    priority = rough - torch.rand(rough.shape, generator=noise).clamp(min=1e-9).log()
    claimed = torch.arange(rough.shape[1]) == data.label[rows, None]
    ranked, columns = priority.masked_fill(claimed, math.inf).topk(
        min(_SAMPLED + 1, rough.shape[1])
    )
    threshold = ranked[:, -1:] if ranked.shape[1] > _SAMPLED else torch.tensor(_ABSENT)
    columns = columns[:, :_SAMPLED]
    offset = (threshold - rough.gather(1, columns)).clamp(min=0) * ~claimed.gather(1, columns)
    return columns, offset.masked_fill(data.padding[rows[:, None], columns], _ABSENT)


def _losses(
    model: SoftmaxEnsemble, data: _Examples, rows: Tensor, noise: torch.Generator
) -> Tensor:
    """Each member's log loss on each rescue: (E, B)."""
    columns, offset = _sampled(data, rows, noise)
    values = data.values[rows[:, None], columns].float()
    scores, nobody, beyond = model(values, data.context[rows], offset, data.outside[rows])
    shift, lift = model.notice()
    claimers = torch.cat([scores, beyond[..., None]], 2)
    nobody = (nobody + shift * data.on_record[rows])[..., None]
    notified = torch.cat([data.notified[rows[:, None], columns], data.notified[rows, -1:]], 1)
    raised = claimers + torch.log1p(notified * torch.expm1(lift[..., None]))
    ending = (data.label[rows] - data.values.shape[1] + 1).clamp(min=0)  # pool, outsider, nobody
    endings = torch.cat([scores[..., :1], beyond[..., None], nobody], 2)
    happened = endings[:, torch.arange(len(rows)), ending] + lift * data.asked[rows]
    return torch.cat([raised, nobody], 2).logsumexp(2) - happened


@torch.no_grad()
def _held_out_loss(model: SoftmaxEnsemble, data: _Examples, held: Tensor) -> float:
    noise = torch.Generator().manual_seed(0)  # the same sample each epoch, so that epochs compare
    batches = torch.arange(len(data.label)).split(4 * _BATCH)
    losses = (_losses(model, data, rows, noise) * held[:, rows] for rows in batches)
    return sum(float(loss.sum()) for loss in losses) / len(data.label)
