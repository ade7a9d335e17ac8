"""Trains the paper's claim model, with its sampled negatives and its stopping rule."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits as cross_entropy

from ml.arrays import Floats, Ints
from ml.claims.fitting import MOST_EXAMPLES, TrainingError
from ml.claims.recipe import RecipeNetwork, Visits, fit_grid
from ml.geo import FIVE_MILES_KM
from ml.history import History
from ml.records import UNCLAIMED, Outcome
from ml.roster import Roster

NEGATIVES = 3.5  # for each positive
_FIRST_WAVE_SECONDS = 15 * 60
_MOST_NOTIFIED = 100  # negatives kept for one rescue, which bounds memory in a large pool
_BATCH, _MOST_EPOCHS, _MOVING = 256, 100, 3


def ignored_by(outcome: Outcome, roster: Roster) -> Ints:
    """Who was notified and did not claim.

    With no record: those within five miles, and everyone if no claim came in 15 minutes. A claim
    with no time is taken as prompt, unless the claimer lived beyond the five miles.
    """
    if outcome.notified is not None:
        reached = outcome.notified
    else:
        far = roster.distances(outcome.rescue.donor.point) > FIVE_MILES_KM
        slow = outcome.claimer == UNCLAIMED or bool(far[outcome.claimer])
        if outcome.claimed_at is not None:
            slow = outcome.claimed_at - outcome.rescue.at > _FIRST_WAVE_SECONDS
        reached = np.flatnonzero(roster.present(outcome.rescue.at) & (slow | ~far))
    return np.setdiff1d(reached, [outcome.claimer, *outcome.declined])


class Pairs:
    """Rescue-volunteer pairs: claims, declined calls and ignored notifications."""

    def __init__(
        self, outcomes: Sequence[Outcome], visits: Visits, roster: Roster, rng: np.random.Generator
    ) -> None:
        kinds: list[list[Floats]] = [[], [], []]
        for outcome in outcomes:
            values = visits.features(roster, outcome.rescue).astype(np.float32)
            claimer = [outcome.claimer] * (outcome.claimer != UNCLAIMED)
            ignored = rng.permutation(ignored_by(outcome, roster))[:_MOST_NOTIFIED]
            for kind, who in zip(kinds, (claimer, outcome.declined, ignored), strict=True):
                kind.append(values[np.array(who, int)])
        self.claims, self.calls, self.ignored = (torch.from_numpy(np.concatenate(k)) for k in kinds)

    def epoch(self, rng: np.random.Generator) -> tuple[Tensor, Tensor]:
        """Every claim and call, and fresh ignored notifications up to the ratio."""
        wanted = max(0, round(NEGATIVES * len(self.claims)) - len(self.calls))
        drawn = self.ignored[rng.permutation(len(self.ignored))[:wanted]]
        values = torch.cat([self.claims, self.calls, drawn])
        return values, (torch.arange(len(values)) < len(self.claims)).float()


def has_stopped_improving(losses: Sequence[float]) -> bool:
    """The three-epoch moving average of the validation loss did not fall."""
    return len(losses) > _MOVING and sum(losses[-_MOVING:]) >= sum(losses[-_MOVING - 1 : -1])


def fit_recipe(
    outcomes: Sequence[Outcome], history: History, roster: Roster, rng: np.random.Generator
) -> RecipeNetwork:
    """`outcomes` are in time order; the newest eighth validates."""
    outcomes = outcomes[-MOST_EXAMPLES:]
    grid, split = fit_grid(outcomes), len(outcomes) - max(1, len(outcomes) // 8)
    visits = Visits(grid, history.before(np.inf), len(roster))
    training = Pairs(outcomes[:split], visits, roster, rng)
    checks, answers = Pairs(outcomes[split:], visits, roster, rng).epoch(rng)
    if not len(training.claims):
        raise TrainingError("The paper's model needs claimed rescues. Import or report some.")
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(int(rng.integers(2**31)))
        model = RecipeNetwork()
    sample = training.epoch(rng)[0]
    model.grid, model.centre = torch.from_numpy(grid), sample.nanmean(0).nan_to_num()
    spread = ((sample - model.centre) ** 2).nanmean(0).sqrt()
    model.gain = torch.where(spread > 1e-6, 1 / spread, 0.0)
    optimiser = torch.optim.Adam(model.parameters(), lr=1e-3, weight_decay=1e-4, fused=True)
    losses: list[float] = []
    torch.set_flush_denormal(True)  # L2 drives unused weights to denormals, which are very slow
    while len(losses) < _MOST_EPOCHS and not has_stopped_improving(losses):
        values, labels = training.epoch(rng)
        for rows in torch.from_numpy(rng.permutation(len(values))).split(_BATCH):
            optimiser.zero_grad()
            cross_entropy(model(values[rows]), labels[rows]).backward()
            optimiser.step()
        with torch.no_grad():
            losses.append(float(cross_entropy(model(checks), answers, reduction="sum")))
    torch.set_flush_denormal(False)
    return model.eval()
