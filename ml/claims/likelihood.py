"""The loss that the networks train on."""

import torch
from torch import Tensor


def outcome_loss(spent: Tensor, left: Tensor, claimers: Tensor, claimed: Tensor) -> Tensor:
    """Minus the log-probability of what happened. The first three are rates, over that of nobody.

    `spent` is the sum of the rates before the last wave, and `left` after it.
    """
    silent_before, silent_after = torch.log1p(spent), torch.log1p(left / (1 + spent))
    won = torch.log(-torch.expm1(-silent_after) * claimers / left + 1e-30)
    return silent_before + torch.where(claimed, -won, silent_after)
