"""Fits the softmax ensemble. Each member leaves out one fold, and the folds decide when to stop."""

import copy
import math
from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor
from torch.optim import AdamW

from ml.arrays import Ints
from ml.attention.reach import first_guess
from ml.claims.blending import fit_blend
from ml.claims.examples import Examples, examples
from ml.claims.features import FIRST_SHIFT, FIRST_SLOT
from ml.claims.likelihood import outcome_loss
from ml.claims.network import MEMBERS, SoftmaxEnsemble, blend_columns
from ml.history import History
from ml.records import Outcome
from ml.roster import Roster

MOST_EXAMPLES = 8_000  # older rescues still count in the features
_SAMPLED = 32  # volunteers for each rescue in a step
# The power of the rough weights by which they are sampled. At 1, the networks learn to favour those
# whom the rough weights miss, since these seldom turn up in a sample unless they claimed.
_TRUST = 0.3
_ABSENT = -1e4  # the logit of a padding column
_BATCH = 32  # twice this on a long log
_LONG_LOG = 1_000
_RATE = 8e-3
_DECAY = (0.2, 4.0)  # on a long log, and on a short one
_SHORT_LOG = 500  # beyond this the decay falls
_SHIFT_GAIN = 0.25  # shift features start quiet: they are many, and noise where nobody keeps shifts
_MOST_EPOCHS = 30
_PATIENCE = 2
DIVERGED = "Training diverged, so no model was stored. Retrain to try again."
_CATCH_UP_PASSES = 2
_LAST_PASSES = 2  # on a long log, with no fold left out
_MOST_BLENDED = 1_000  # the newest rescues, from which the blend is fitted


class TrainingError(ValueError):
    """The log cannot give a usable model."""


class Fitting:
    """`model` has learned from all but the `newest` outcomes, and `caught_up` adds those."""

    def __init__(
        self,
        outcomes: Sequence[Outcome],
        newest: int,
        history: History,
        roster: Roster,
        rng: np.random.Generator,
    ) -> None:
        outcomes = outcomes[-MOST_EXAMPLES:]
        self._rng, self._count = rng, len(outcomes) - newest
        delay = first_guess(outcomes[: self._count])
        self._data = data = examples(outcomes, history, roster, delay)
        folds = torch.from_numpy(rng.permutation(len(outcomes)) % MEMBERS)
        self._held = folds == torch.arange(MEMBERS)[:, None]  # (E, N)
        self._noise = torch.Generator().manual_seed(int(rng.integers(2**31)))
        self.model = self._fit()
        self.model.blend = _fit_blend(self.model, data, self._held, self._count)

    def caught_up(self) -> SoftmaxEnsemble:
        """Short passes over the newest, among enough older ones that those are not forgotten.

        On a long log each member then learns its own fold too, which the blend no longer needs.
        """
        model, total = copy.deepcopy(self.model), len(self._data.label)
        average, optimiser = copy.deepcopy(model), _optimiser(model, _RATE / 4, total)
        newest = np.arange(self._count, total)
        for _ in range(_CATCH_UP_PASSES):
            older = self._rng.permutation(self._count)[: 3 * len(newest)]
            self._pass(model, average, optimiser, np.append(newest, older), ~self._held)
        average.blend = _fit_blend(average, self._data, self._held, total)
        if total >= _LONG_LOG:
            model = copy.deepcopy(average)
            optimiser, everything = _optimiser(model, _RATE / 2, total), torch.ones_like(self._held)
            for _ in range(_LAST_PASSES):
                self._pass(model, average, optimiser, np.arange(total), everything)
        if not all(torch.isfinite(tensor).all() for tensor in average.state_dict().values()):
            raise TrainingError(DIVERGED)
        return average

    def _fit(self) -> SoftmaxEnsemble:
        data, count, seed = self._data, self._count, int(self._rng.integers(2**31))
        model = SoftmaxEnsemble(data.values.shape[2], data.context.shape[1], seed)
        _standardise(model, data, count)
        average, optimiser = copy.deepcopy(model), _optimiser(model, _RATE, count)
        best, least, stale = copy.deepcopy(model), _held_out_loss(model, data, self._held, count), 0
        for _ in range(_MOST_EPOCHS * (3 if count < _LONG_LOG else 1)):
            self._pass(model, average, optimiser, np.arange(count), ~self._held)
            now = _held_out_loss(average, data, self._held, count)
            if not math.isfinite(now):
                raise TrainingError(DIVERGED)
            stale = 0 if now < least - 0.002 else stale + 1
            if now < least:
                best, least = copy.deepcopy(average), now
            if stale >= _PATIENCE * (3 if count < _LONG_LOG else 1):
                break
        return best

    def _pass(
        self,
        model: SoftmaxEnsemble,
        average: SoftmaxEnsemble,
        optimiser: AdamW,
        among: Ints,
        taught: Tensor,
    ) -> None:
        """A running average of the weights, over about a pass, stands in for a rate schedule.

        `taught` (E, N) says which members learn from each rescue.
        """
        size = _BATCH * (1 if len(among) < _LONG_LOG else 2)
        batches = torch.from_numpy(self._rng.permutation(among)).split(size)
        pairs = list(zip(average.parameters(), model.parameters(), strict=True))
        for rows in batches:
            optimiser.zero_grad()
            losses = _losses(model, self._data, rows, self._noise)
            ((losses * taught[:, rows]).sum() / size).backward()
            optimiser.step()
            with torch.no_grad():
                model.tiring.clamp_(min=0)
                for slow, fast in pairs:
                    slow.lerp_(fast, 1 / len(batches))


def _optimiser(model: SoftmaxEnsemble, rate: float, count: int) -> AdamW:
    decay = float(np.clip(_DECAY[1] * (_SHORT_LOG / count) ** 1.5, *_DECAY))
    layers = [p for p in model.parameters() if p is not model.levels and p is not model.tiring]
    optimiser = AdamW(layers, lr=rate, weight_decay=decay, fused=True)
    optimiser.add_param_group({"params": [model.levels, model.tiring], "weight_decay": 0.0})
    return optimiser


@torch.no_grad()
def _out_of_fold(
    model: SoftmaxEnsemble, data: Examples, held: Tensor, rows: Tensor
) -> tuple[Tensor, Tensor, Tensor]:
    """The logits of each rescue, from the member that never trained on it."""
    own = held[:, rows].int().argmax(0), torch.arange(len(rows))
    values, offset = data.values[rows].float(), _ABSENT * data.padding[rows]
    scores, nobody, beyond = model(values, data.context[rows], offset, data.outside[rows])
    return scores[own], (nobody + model.notice()[0])[own], beyond[own]


@torch.no_grad()
def _fit_blend(model: SoftmaxEnsemble, data: Examples, held: Tensor, count: int) -> Tensor:
    """On the newer of the first `count` rescues: the earliest had too little past to be typical."""
    newer = torch.arange(max(count // 4, count - _MOST_BLENDED), count)
    newer = newer[data.label[newer] < data.values.shape[1]]
    if not len(newer):
        return torch.zeros_like(model.blend)
    columns, base = [], []
    for rows in newer.split(4 * _BATCH):
        scores = _out_of_fold(model, data, held, rows)[0]
        added = model.extra(data.log_loads[rows, :-1]).mean(0) * data.reached[rows, :-1, 1]
        base.append(scores + (1 - data.browsed[rows, None] + added).clamp(min=1e-3).log())
        columns.append(blend_columns(scores, data.values[rows]))
    found = fit_blend(
        *(x.numpy() for x in (torch.cat(columns), torch.cat(base), data.label[newer]))
    )
    return torch.from_numpy(found).float()


def _standardise(model: SoftmaxEnsemble, data: Examples, count: int) -> None:
    step, context = max(1, count // 1000), data.context[:count]
    values = data.values[:count:step][~data.padding[:count:step]].float()
    if not len(values):
        raise TrainingError("No volunteer had signed up by these rescues. Check registered_at.")
    model.centre = torch.cat([values.mean(0), context.mean(0)])
    spread = torch.cat([values.std(0, correction=0), context.std(0, correction=0)])
    # An input that never varied has untrained weights: silence it, in case it varies in service.
    model.gain = torch.where(spread > 1e-3, 1 / spread.clamp(min=0.3), 0.0)
    model.gain[FIRST_SHIFT : values.shape[1]] *= _SHIFT_GAIN
    model.gain[values.shape[1] + FIRST_SLOT :] *= _SHIFT_GAIN


def _sampled(data: Examples, rows: Tensor, noise: torch.Generator) -> tuple[Tensor, Tensor]:
    """_SAMPLED columns of each rescue, the claimer's first, and the log of what each stands for.

    Priority sampling: likely volunteers are kept more often, and sums over the pool stay unbiased.
    """
    rough = (_TRUST * data.values[rows, :, 0].float()).masked_fill(data.padding[rows], _ABSENT)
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
    if data.on_record.any():
        columns = torch.cat([columns, torch.full((len(rows), 1), data.values.shape[1])], 1)
        extra = model.extra(data.log_loads[rows[:, None], columns])
        reached, browsed = data.reached[rows[:, None], columns], data.browsed[rows, None]
        spent = rates * (browsed + extra * reached[..., 0]).clamp(min=0)
        left = rates * (1 - browsed + extra * reached[..., 1]).clamp(min=1e-3)
    label, width = data.label[rows], data.values.shape[1]
    claimers = torch.where(label < width, left[..., 0], left[..., -1])
    return outcome_loss(spent.sum(2), left.sum(2), claimers, label <= width)


@torch.no_grad()
def _held_out_loss(model: SoftmaxEnsemble, data: Examples, held: Tensor, count: int) -> float:
    noise = torch.Generator().manual_seed(0)  # the same sample each epoch, so that epochs compare
    batches = torch.arange(count).split(4 * _BATCH)
    losses = (_losses(model, data, rows, noise) * held[:, rows] for rows in batches)
    return sum(float(loss.sum()) for loss in losses) / count
