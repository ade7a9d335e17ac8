"""Trains a challenger on all but the newest rescues, and judges it there against the live model."""

import hashlib
import math
from collections.abc import Container, Sequence
from dataclasses import dataclass

import numpy as np

from ml.arrays import NO_ONE, largest
from ml.claims.fitting import DIVERGED, Fitting, TrainingError
from ml.claims.forecast import ClaimModel
from ml.claims.recipe_fitting import fit_recipe
from ml.geo import point
from ml.history import History
from ml.records import UNCLAIMED, Outcome
from ml.roster import Roster

LEAST_OUTCOMES = 10
LEAST_TO_OVERRULE = 30  # rescues; on fewer, their standard error is itself a guess
_MOST_HELD_OUT = 250
# Nats of log loss. A challenger has often learned from the same rescues as the live model, so luck
# decides between them; but only the challenger goes on to learn from the held-out ones.
_ALLOWANCE = 0.05
_CALIBRATION_EDGES = (0, 0.01, 0.03, 0.1, 0.2, 0.4, 0.7, math.inf)


@dataclass(frozen=True)
class Scores:
    rescues: int
    log_loss: float
    hit_rate: float  # of the likeliest ten
    promised: float  # the hit rate that the model expected
    calibration: list[tuple[float, float, int]]  # mean chance, share who claimed, pairs


@dataclass(frozen=True)
class Candidate:
    model: ClaimModel
    scores: Scores
    rival_scores: Scores | None
    trained_until: float  # when the newest rescue that it learned from was published
    promoted: bool


def fingerprint(outcomes: Sequence[Outcome], roster: Roster) -> str:
    """The same for as long as there is nothing new to learn from."""
    digest = hashlib.sha256(roster.joined.tobytes() + roster.active.tobytes())
    digest.update(roster.distances(point(0, 0)).tobytes())
    for outcome in sorted(outcomes, key=lambda outcome: outcome.key):
        waves = [(wave.at, wave.volunteers.tolist()) for wave in outcome.sendings]
        ending = outcome.claimer, outcome.claimed_at, outcome.closes_at, outcome.declined.tolist()
        digest.update(repr((outcome.rescue, waves, ending)).encode())
    return digest.hexdigest()


def outcomes_until_retraining(trained_on: int, every: int) -> int:
    """A young log changes fast, so it is retrained whenever it has grown by half."""
    return min(every, max(2 * LEAST_OUTCOMES, trained_on // 2))


def train(
    outcomes: Sequence[Outcome],
    roster: Roster,
    rng: np.random.Generator,
    kind: str = "ensemble",
    rival: ClaimModel | None = None,
    rival_until: float = -math.inf,
    history: History | None = None,
    since_rollback: Container[int] | None = None,
) -> Candidate:
    """The held-out rescues are newer than any that either side has learned from.

    Where the rival has learned from them all there can be no fair contest, and none is held. Once
    it is scored, an ensemble learns from the held-out rescues too.

    A rival that a person chose loses only to proof, on the outcomes keyed in `since_rollback`.
    """
    if len(outcomes) < LEAST_OUTCOMES:
        raise TrainingError(
            f"Training needs at least {LEAST_OUTCOMES} rescues with an outcome, and there are "
            f"{len(outcomes)}. Import past rescues, or send feedback."
        )
    ordered = sorted(outcomes, key=lambda outcome: (outcome.rescue.at, outcome.key))
    unseen = sum(outcome.rescue.at > rival_until for outcome in ordered)
    held = max(2, min(_MOST_HELD_OUT, len(ordered) // 10))
    if unseen < 2:
        rival = None
    else:
        held = min(held, unseen)
    evidence = [] if since_rollback is None else _evidence(ordered, rival_until, since_rollback)
    if evidence:
        held = max(held, len(ordered) - evidence[-LEAST_TO_OVERRULE])
    history = History(ordered) if history is None else history
    fitting = Fitting(ordered, held, history, roster, rng) if kind == "ensemble" else None
    model = fitting.model if fitting else fit_recipe(ordered[:-held], history, roster, rng)
    scores = score(model, ordered[-held:], history, roster)
    if not math.isfinite(scores.log_loss):
        raise TrainingError(DIVERGED)
    rival_scores = score(rival, ordered[-held:], history, roster) if rival else None
    if rival_scores and not math.isfinite(rival_scores.log_loss):
        rival_scores = None
    if since_rollback is None:
        allowance = _ALLOWANCE if fitting else 1e-6
        promoted = not rival_scores or scores.log_loss <= rival_scores.log_loss + allowance
    else:
        judged = [ordered[place] for place in evidence if place >= len(ordered) - held]
        promoted = bool(rival and judged and _proves_better(model, rival, judged, history, roster))
    if fitting:
        return Candidate(fitting.caught_up(), scores, rival_scores, ordered[-1].rescue.at, promoted)
    return Candidate(model, scores, rival_scores, ordered[-held - 1].rescue.at, promoted)


def _evidence(ordered: Sequence[Outcome], rival_until: float, keys: Container[int]) -> list[int]:
    """The places of the outcomes that can overrule a rollback; none until there are enough."""
    # The oldest are left for the challenger to learn from.
    first = max(LEAST_OUTCOMES, len(ordered) - 2 * _MOST_HELD_OUT)
    places = [
        place
        for place in range(first, len(ordered))
        if ordered[place].key in keys and ordered[place].rescue.at > rival_until
    ]
    return places if len(places) >= LEAST_TO_OVERRULE else []


def _proves_better(
    model: ClaimModel,
    rival: ClaimModel,
    outcomes: Sequence[Outcome],
    history: History,
    roster: Roster,
) -> bool:
    """By two standard errors, since a bare lead would come by luck within a few nights."""
    ours, theirs = (
        np.array([side.forecast(history, roster, o.rescue).surprise(o) for o in outcomes])
        for side in (model, rival)
    )
    leads = theirs - ours
    return bool(leads.mean() > 2 * leads.std(ddof=1) / math.sqrt(len(leads)))


def score(
    model: ClaimModel, outcomes: Sequence[Outcome], history: History, roster: Roster
) -> Scores:
    surprise = hits = promised = 0.0
    bins = np.zeros((3, len(_CALIBRATION_EDGES) - 1))
    for outcome in outcomes:
        forecast = model.forecast(history, roster, outcome.rescue)
        notified = NO_ONE if outcome.notified is None else outcome.notified
        # Chances under the notifications that were really sent, since those are what happened.
        chances = forecast.chances_as_sent(notified)
        top = largest(forecast.weights, 10)
        surprise += forecast.surprise(outcome)
        hits += outcome.claimer in top
        promised += min(1.0, float(chances[top].sum()))
        pool = chances[chances > 0]
        bins[0] += np.histogram(pool, _CALIBRATION_EDGES, weights=pool)[0]
        bins[2] += np.histogram(pool, _CALIBRATION_EDGES)[0]
        if outcome.claimer != UNCLAIMED and chances[outcome.claimer] > 0:
            bins[1] += np.histogram(chances[outcome.claimer], _CALIBRATION_EDGES)[0]
    count = len(outcomes)
    curve = [(mass / n, claims / n, int(n)) for mass, claims, n in bins.T.tolist() if n]
    return Scores(count, surprise / count, hits / count, promised / count, curve)
