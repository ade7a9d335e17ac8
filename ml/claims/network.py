"""The default claim model: an ensemble of small networks with a softmax over the pool.

Each network learns a correction to the rough weights, so with little data it stays close to them.
"""

import math
from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import silu

from ml.arrays import Floats
from ml.attention.notices import LOAD_DAYS
from ml.claims import serving
from ml.claims.features import BLENDED, Features, features
from ml.claims.forecast import STRANGERS, Forecast, hedged
from ml.history import History
from ml.records import Rescue
from ml.roster import Roster

MEMBERS = 5
_HIDDEN = (32, 16)
_PACE = 8.0  # scales single parameters, which would otherwise train more slowly than the layers
# By model, and not in it, so that a copy of a model does not take the original's views along.
_VIEWS: WeakKeyDictionary[nn.Module, tuple[list[int], dict[str, Floats], object]] = (
    WeakKeyDictionary()
)


def outside_weight(seen: Features) -> float:
    """Rough weight of the pool beyond the shortlist."""
    return max(float(seen.rough.sum() - seen.rough[seen.volunteers].sum()), 0.0)


def blend_columns(scores: Tensor, values: Tensor) -> Tensor:
    """(…, S, K): the networks' own scores, whose weight is a temperature, and then the rules."""
    rules = values[..., BLENDED].float().expand(*scores.shape, -1)
    return torch.cat([scores.clamp(min=-20)[..., None], rules], -1)


class SoftmaxEnsemble(nn.Module):
    """Shapes: E members, B rescues, S shortlist, F features, C context."""

    centre: Tensor
    gain: Tensor
    blend: Tensor  # weights on `blend_columns`; all 0 leaves the scores as they are
    hedges: Tensor  # 1; or 0 for an older stored model, which must answer as it did

    def __init__(self, inputs: int, context: int, seed: int = 0) -> None:
        super().__init__()
        generator = torch.Generator().manual_seed(seed)

        def drawn(*shape: int, fan_in: int = 0) -> nn.Parameter:
            spread = fan_in**-0.5 if fan_in else 0.0
            return nn.Parameter(torch.randn(MEMBERS, *shape, generator=generator) * spread)

        wide, narrow = _HIDDEN
        self.register_buffer("centre", torch.zeros(inputs + context))
        self.register_buffer("gain", torch.ones(inputs + context))
        self.register_buffer("blend", torch.zeros(1 + len(BLENDED)))
        self.register_buffer("hedges", torch.ones(1))
        self.first = drawn(inputs, wide, fan_in=inputs + context)
        self.setting = drawn(context, wide, fan_in=4 * (inputs + context))
        self.first_bias = drawn(1, wide)
        self.second, self.second_bias = drawn(wide, narrow, fan_in=wide), drawn(1, narrow)
        self.last, self.direct = drawn(narrow, 1), drawn(inputs, 1)
        self.ends = drawn(context + 1, 2)  # nobody, and someone beyond the shortlist
        self.levels = drawn(1, 4)  # biases for those two; a shift; the log lift
        # The slopes of attention. They keep tiredness out of the willingness while that trains.
        self.tiring = drawn(1, len(LOAD_DAYS))

    def forward(
        self, values: Tensor, context: Tensor, offset: Tensor, outside: Tensor
    ) -> tuple[Tensor, Tensor, Tensor]:
        """Logits without notifications: volunteers (E, B, S), nobody and outsiders (E, B).

        `offset` (B, S) is the log of how many volunteers each column stands for.
        """
        batch, short, inputs = values.shape
        x = ((values - self.centre[:inputs]) * self.gain[:inputs]).clamp(-6, 6).flatten(0, 1)
        c = ((context - self.centre[inputs:]) * self.gain[inputs:]).clamp(-4, 4)
        hidden = torch.bmm(x.expand(MEMBERS, -1, -1), self.first).unflatten(1, (batch, short))
        hidden = silu(hidden + (c @ self.setting + self.first_bias)[:, :, None]).flatten(1, 2)
        hidden = silu(torch.baddbmm(self.second_bias, hidden, self.second))
        learned = torch.bmm(hidden, self.last)[..., 0] + self.direct[..., 0] @ x.T
        scores = values[..., 0] + offset + learned.unflatten(1, (batch, short))
        keenness = scores.logsumexp(2, keepdim=True)
        both = torch.cat([c.expand(MEMBERS, -1, -1), keenness.clamp(-10, 10)], 2)
        ends = both @ self.ends + _PACE * self.levels[..., :2]
        beyond = torch.log((outside + STRANGERS) / (1 - outside).clamp(min=0.01))
        return scores - keenness, ends[..., 0] + context[:, 0], ends[..., 1] + beyond

    def notice(self) -> tuple[Tensor, Tensor]:
        """(E, 1) each: the shift of `nobody` where notifications are on record; the log lift."""
        return _PACE * self.levels[..., 2], _PACE * self.levels[..., 3]

    def extra(self, log_loads: Tensor) -> Tensor:
        """(E, B, S): what a notification adds under these loads, as a multiple of browsing."""
        tired = (log_loads * _PACE * self.tiring[:, :, None]).sum(-1)
        return torch.expm1(self.notice()[1])[..., None] * torch.exp(-tired)

    def forecast(self, history: History, roster: Roster, rescue: Rescue) -> Forecast:
        forecast = self.read(features(history, roster, rescue))
        if not self._arrays()["hedges"][0]:
            return forecast
        return replace(forecast, weights=hedged(forecast.weights, history, roster, rescue))

    def read(self, seen: Features) -> Forecast:
        if not len(seen.volunteers):
            return Forecast(seen.rough, 1.0)
        outside, arrays = outside_weight(seen), self._arrays()
        scores, ends = serving.logits(arrays, seen.values, seen.context)
        blend = arrays["blend"]
        scores += blend[0] * np.maximum(scores, -20) + seen.values[:, BLENDED] @ blend[1:]
        scores -= serving.log_total(scores)
        levels = _PACE * arrays["levels"][:, 0]
        levels[:, :2] += ends
        nobody, beyond, shift, lift = (levels.sum(0) / len(levels)).tolist()
        beyond += math.log((outside + STRANGERS) / max(1 - outside, 0.01))
        share = math.exp(beyond) / (outside + STRANGERS)
        weights = seen.rough * share
        weights[seen.volunteers] = np.exp(scores, dtype=float).sum(0) / len(scores)
        return Forecast(
            weights,
            nobody=math.exp(nobody + float(seen.context[0]) + shift),
            strangers=share * STRANGERS,
            lift=math.exp(max(lift, 0.0)),  # a notification is taken never to put someone off
            described=seen.volunteers,
            facts=seen.facts,
        )

    def _arrays(self) -> dict[str, Floats]:
        """NumPy's views of the tensors. They are kept until a tensor is replaced."""
        tensors = self._parameters | self._buffers
        identities = list(map(id, tensors.values()))
        if (kept := _VIEWS.get(self)) is None or kept[0] != identities:
            views = {name: t.detach().numpy() for name, t in tensors.items() if t is not None}
            kept = _VIEWS[self] = identities, views, tensors  # holding them keeps their ids unique
        return kept[1]
