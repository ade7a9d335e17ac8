"""Past rescues as the tensors that the ensemble trains on."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from ml.answers.delay import Delay
from ml.attention.notices import LOAD_DAYS
from ml.attention.reach import reach
from ml.claims.features import SHORTLIST, features
from ml.claims.forecast import STRANGERS
from ml.claims.network import outside_weight
from ml.history import History
from ml.records import UNCLAIMED, Outcome
from ml.roster import Roster


@dataclass(frozen=True)
class Examples:
    """N rescues and S shortlist columns. A column S, where there is one, is all the outsiders."""

    values: Tensor  # (N, S, F), half precision
    context: Tensor  # (N, C)
    padding: Tensor  # (N, S)
    outside: Tensor  # (N,)
    label: Tensor  # (N,) a shortlist column; S for an outsider; S + 1 for nobody
    on_record: Tensor  # (N,) who was notified is known
    reached: Tensor  # (N, S + 1, 2) Reach.spent and Reach.left; 0 for those not notified
    log_loads: Tensor  # (N, S + 1, len(LOAD_DAYS))
    browsed: Tensor  # (N,)


def examples(
    outcomes: Sequence[Outcome], history: History, roster: Roster, delay: Delay
) -> Examples:
    count, width = len(outcomes), min(SHORTLIST, len(roster))
    first = features(history, roster, outcomes[0].rescue)
    values = np.zeros((count, width, first.values.shape[1]), np.float16)
    context = np.zeros((count, len(first.context)), np.float32)
    padding, label = np.ones((count, width), bool), np.zeros(count, np.int64)
    outside, on_record, browsed = np.zeros((3, count), np.float32)
    reached = np.zeros((count, width + 1, 2), np.float32)
    log_loads = np.zeros((count, width + 1, len(LOAD_DAYS)), np.float32)
    for row, outcome in enumerate(outcomes):
        seen = features(history, roster, outcome.rescue)
        size = len(seen.volunteers)
        values[row, :size], context[row], padding[row, :size] = seen.values, seen.context, False
        outside[row] = outside_weight(seen)
        column = np.full(len(roster) + 1, width)
        column[seen.volunteers], column[UNCLAIMED] = np.arange(size), width + 1
        label[row] = column[outcome.claimer]
        if outcome.notified is None:
            continue
        found = reach(outcome, history.notices, delay, len(roster))
        theirs = column[found.who]
        shares = np.where(theirs < width, 1, seen.rough[found.who] / (outside[row] + STRANGERS))
        on_record[row], browsed[row] = 1, found.browsed
        np.add.at(reached[row], theirs, shares[:, None] * np.stack([found.spent, found.left], 1))
        log_loads[row, theirs] = np.log1p(found.loads)
    parts = (values, context, padding, outside, label, on_record, reached, log_loads, browsed)
    return Examples(*map(torch.from_numpy, parts))
