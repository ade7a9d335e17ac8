"""One confidence ball for all rescues: a Bayesian ridge regression on both kinds of evidence.

A = I/τ² + Σ w·wᵀ/σ² (totals) + diag(n)/σᵣ² (own reactions), and μ̂ = A⁻¹b. The ball is
{ν : ‖ν - μ̂‖_A ≤ radius}, so the radius is in standard deviations. That steady fit is then
mixed with the chance that someone has changed, at a hazard that is taken from the evidence.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from ml.arrays import NO_ONE, Floats, Ints, grown
from ml.costs.changes import HAZARD_PRIOR, HAZARDS, Changes
from ml.costs.jumps import NEWEST, Jumps
from ml.costs.noise import Noise, Total, fit_reactions
from ml.costs.totals import MOST_COUPLED, Totals, inverse


@dataclass(frozen=True, slots=True, eq=False)
class Evidence:
    """All that is known of the cost of one notified set."""

    notified: Ints
    total: float | None = None  # when given, it stands for the reactions too
    reactions: Mapping[int, float] = field(default_factory=dict)  # volunteer → priced cost
    settled: bool = False  # the outcome is in, so no reaction is an observed zero
    order: int = 0  # by when the set was notified; 0 means "after all so far"


@dataclass(frozen=True, slots=True)
class Belief:
    """μ̂ and A⁻¹. Outside `coupled`, A⁻¹ has only its diagonal."""

    mean: Floats  # (n,)
    variance: Floats  # (n,)
    coupled: Ints = field(default_factory=lambda: NO_ONE)  # (c,)
    covariance: Floats = field(default_factory=lambda: np.zeros((0, 0)))  # (c, c)


class ConfidenceBall:
    def __init__(self, noise: tuple[Noise, Noise] | None = None, most_coupled: int = MOST_COUPLED):
        """`noise` fixes the levels of (totals, reactions) instead of estimating them.

        Nobody is then taken to change.
        """
        self._fixed = noise
        self.totals = Totals(most_coupled)
        if noise:
            self.totals.adopt(Noise(noise[0].prior_mean, noise[0].prior_sd, noise[0].sd, 2**62))
        self._own: dict[int, Evidence] = {}
        self._moments = np.zeros((0, 3))  # count, sum and sum of squares of own observations
        self._belief: Belief | None = None
        self._levels: tuple[Noise, Noise] | None = None
        self._order = 0
        self._changes, self._hazard = Changes(), 0.0

    def record(self, key: int, evidence: Evidence | None) -> None:
        """Set the evidence under `key`, replacing what was there; None withdraws it."""
        self._belief = self._levels = None
        if key in self._own:
            self._count(self._own.pop(key), -1)
        self._changes.put(key, None)
        total = None
        if evidence is not None:
            self._order = max(self._order + 1, evidence.order)
            order = evidence.order or self._order
            if evidence.total is None and (evidence.settled or evidence.reactions):
                self._own[key] = evidence
                self._changes.put(key, order, own=self._count(evidence, +1))
            elif evidence.total is not None and len(evidence.notified):
                total = Total(order, tuple(evidence.notified.tolist()), evidence.total)
        doubted = self.totals.set_aside
        self.totals.put(key, total)
        for each in (doubted ^ self.totals.set_aside) | {key}:
            if believed := self.totals.believed(each):
                self._changes.put(each, believed.order, believed.notified)
            elif each not in self._own:
                self._changes.put(each, None)

    def adopt(self, noise: Noise) -> None:
        """Use noise levels that `totals.refit` gave, here or in another process."""
        self._belief = self._levels = None
        self.totals.adopt(noise)

    def levels(self) -> tuple[Noise, Noise]:
        """The noise of totals, and that of own reactions with the prior that both share."""
        self._levels = self._levels or self._fit_levels()
        return self._levels

    def _fit_levels(self) -> tuple[Noise, Noise]:
        self.totals.settle()
        if self._fixed:
            return self._fixed
        totals, own = self.totals.noise, fit_reactions(*self._moments.T)
        if not len(self.totals):
            return totals, own
        share = own.observations / (own.observations + 10 * len(self.totals))
        return totals, Noise(
            share * own.prior_mean + (1 - share) * totals.prior_mean,
            max(own.prior_sd * share, totals.prior_sd),
            max(own.sd, totals.sd),  # keeps a run of zeros from outweighing the totals
            own.observations,
        )

    def belief(self, volunteers: int) -> Belief:
        if self._belief is None or len(self._belief.mean) != volunteers:
            steady = self._solve(volunteers)
            self._belief = steady if self._fixed else self._allow_for_change(steady)
        return self._belief

    def summary(self, volunteers: int) -> dict[str, float]:
        """Enough to say later what state the ball was in."""
        totals, own = self.levels()
        variance = self.belief(volunteers).variance
        return {
            "totals": len(self.totals),
            "own_observations": own.observations,
            "prior_mean": own.prior_mean,
            "prior_sd": own.prior_sd,
            "total_sd": totals.sd,
            "reaction_sd": own.sd,
            "hazard": self._hazard,
            "width": math.sqrt(variance.mean()) if volunteers else own.prior_sd,
        }

    def _count(self, evidence: Evidence, sign: int) -> dict[int, float]:
        costs = dict.fromkeys(evidence.notified.tolist(), 0.0) if evidence.settled else {}
        costs |= evidence.reactions
        if costs:
            self._moments = grown(self._moments, max(costs) + 1)
            cost = np.array(list(costs.values()))
            self._moments[list(costs)] += sign * np.stack([np.ones(len(cost)), cost, cost**2], 1)
        return costs

    def _allow_for_change(self, steady: Belief) -> Belief:
        """The mean and covariance of a mixture: as fitted, seen to change, or changed unseen."""
        mean, variance, who = steady.mean, steady.variance, steady.coupled
        covariance, (totals, prior) = steady.covariance, self.levels()
        self._changes.settle(len(mean))
        fit, jumps = np.log(HAZARD_PRIOR) + self._changes.log_likelihood(), None
        if newest := self.totals.newest(NEWEST):
            jumps = Jumps(newest, who, mean[who], covariance, totals.sd)
            fit += jumps.log_likelihood()
        weights = np.exp(fit - fit.max())
        weights /= weights.sum()
        self._hazard = math.exp(weights @ np.log(HAZARDS))
        if jumps:
            moved, widened = jumps.shift(weights)
            mean[who] += moved
            covariance = covariance + widened
            variance[who] = covariance.diagonal()
        changed, first, second = self._changes.changed(len(mean), weights)
        first = first + (1 - changed) * mean
        second = second + (1 - changed) * (variance + mean**2)
        # Whoever changed since their newest evidence is a stranger again.
        kept = np.exp(-self._hazard * self._changes.idle(len(mean)))
        mean = kept * first + (1 - kept) * prior.prior_mean
        second = kept * second + (1 - kept) * (prior.prior_sd**2 + prior.prior_mean**2)
        variance, same = (second - mean**2).clip(1e-12), (kept * (1 - changed))[who]
        covariance = covariance * same * same[:, None]
        np.fill_diagonal(covariance, variance[who])
        return Belief(mean, variance, who, covariance)

    def _solve(self, volunteers: int) -> Belief:
        totals, own = self.levels()
        counts, sums, _ = grown(self._moments, volunteers)[:volunteers].T
        precision = own.prior_sd**-2 + counts / own.sd**2
        shift = own.prior_mean * own.prior_sd**-2 + sums / own.sd**2
        folded = min(volunteers, len(self.totals.folded_precision))
        precision[:folded] += self.totals.folded_precision[:folded]
        shift[:folded] += self.totals.folded_shift[:folded]
        mean, variance, who = shift / precision, 1 / precision, self.totals.coupled
        if not len(who):
            return Belief(mean, variance)
        matrix = self.totals.gram / totals.sd**2
        matrix.flat[:: len(who) + 1] += precision[who]
        covariance = inverse(matrix)
        mean[who] = covariance @ (shift[who] + self.totals.moment / totals.sd**2)
        variance[who] = covariance.diagonal()
        return Belief(mean, variance, who, covariance)
