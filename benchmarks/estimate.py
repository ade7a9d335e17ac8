"""The Regret page's estimate beside the truth, and its verdict on a rule that cannot learn."""

import argparse
import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from app.commands.terminal import print_table
from ml.arrays import Floats
from ml.costs.ball import ConfidenceBall, Evidence
from ml.records import Outcome
from ml.regret import regret
from ml.replay import towns
from ml.replay.coordinator import Coordinator, Rule
from ml.replay.towns import DAYS_BEFORE, FiveMiles, GleanersDesk
from ml.trend import trend
from ml.worlds.clock import Desk, Wave
from ml.worlds.costs import COMPLAINT
from ml.worlds.town import HELD_OUT, TUNING, Posting, Town

_TOWNS = TUNING | HELD_OUT
_LUCKS = (1, 2, 3, 4)  # of the runs that give the truth; the estimate has luck 0
_NEAREST = Rule(stranger=1e9)  # no number of claims outweighs that, so it goes by distance


class AtRandom(FiveMiles):
    def ask(self, due: Sequence[Posting], at: float) -> list[Wave]:
        rng, roster = np.random.default_rng(int(at)), self._town.city.roster
        return [Wave(rng.permutation(posting.eligible(roster, at))[:10]) for posting in due]


def _by_rule(rule: Rule, town: Town, past: list[Outcome]) -> Desk:
    return Coordinator(town.city.roster, past, rule)


POLICIES: dict[str, Callable[[Town, list[Outcome]], Desk]] = {
    "Gleaner": lambda town, past: GleanersDesk(town.city.roster, past, every=10**6),
    "The coordinator's rule": partial(_by_rule, Rule()),
    "Nearest first, which cannot learn": partial(_by_rule, _NEAREST),
    "The 5-mile rule": lambda town, _: FiveMiles(town),
    "Ten at random": lambda town, _: AtRandom(town),
    "One person, then give up": partial(_by_rule, Rule(ladder=(1,))),
}


def _played(town: Town, desk: Desk, days: int) -> list[Posting]:
    return towns.play(town, desk, range(DAYS_BEFORE + 1, DAYS_BEFORE + 1 + days))


def estimated(town: Town, postings: list[Posting]) -> Floats:
    """Each rescue's three parts added up, from only what the service would have been told."""
    ball, size = ConfidenceBall(), town.temper.volunteers
    for posting in postings:
        costs = dict.fromkeys(posting.complaining, COMPLAINT)
        ball.record(posting.key, Evidence(posting.asked, None, costs, settled=True))
    mean, claimers = ball.belief(size).mean, np.array([posting.claimer for posting in postings])
    hits = np.array([posting.claimer in posting.asked for posting in postings], float)
    paid = np.array([mean[posting.asked].sum() for posting in postings])
    known, unknown = regret(mean, np.ones(size, bool), 10, claimers, hits, paid)
    return known + unknown + (claimers < 0).astype(float)


def true(town: Town, postings: list[Posting]) -> float:
    """Against a policy that reaches a willing driver whenever there is one, at the least cost."""
    savable = [1 - (1 - town.temper.free * town.willingness(p)).prod() for p in postings]
    gained = [(p.claimer in p.asked) - town.costs[p.asked].sum() for p in postings]
    return float(np.mean(savable) - town.costs.min() - np.mean(gained))


def rank(name: str, seed: int, days: int) -> None:
    rows = {}
    for policy, make in POLICIES.items():
        runs = []
        for luck in (0, *_LUCKS):
            town = Town(_TOWNS[name], seed)
            desk, town.luck = make(town, towns.past(town)), luck
            runs.append((town, _played(town, desk, days)))
        truths = np.array([true(*run) for run in runs[1:]])
        rows[policy] = estimated(*runs[0]).mean(), truths.mean(), truths.std(ddof=1)
    table = ((policy, *(f"{x:.3f}" for x in row)) for policy, row in rows.items())
    print_table((name, "Estimated", "True", "One run's spread"), table)
    # Two policies are separated where one run each would tell them apart 19 times in 20.
    agreed = [
        (one[0] - other[0]) * (one[1] - other[1]) > 0
        for one, other in itertools.combinations(rows.values(), 2)
        if abs(one[1] - other[1]) > 2 * np.hypot(one[2], other[2])
    ]
    errors = [row[0] - row[1] for row in rows.values()]
    print(f"{sum(agreed)} of {len(agreed)} separated pairs are in the true order.")
    print(f"The estimate less the truth: {min(errors):+.3f} to {max(errors):+.3f}.\n", flush=True)


def verdicts(rule: Rule, runs: int, days: int) -> Iterator[str]:
    """Where nobody tires and newcomers keep joining, so that the town itself gets easier."""
    for seed in range(100, 100 + runs):
        town = Town(TUNING["Never tire"], seed)
        postings = _played(town, _by_rule(rule, town, []), days)
        found = trend(estimated(town, postings), np.array([p.rescue.day for p in postings]))
        yield found.verdict if found else "early"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--towns", nargs="*", choices=_TOWNS, default=["Close knit", "Wear down"])
    parser.add_argument("--runs", type=int, default=100, help="of each rule, for the verdicts")
    given = parser.parse_args()
    for name in given.towns:
        rank(name, seed=30, days=30)
    # With no distances to go by, the coordinator's rule has everything to learn.
    learner = replace(Rule(), reach_km=1e9, stranger=0.1)
    for name, rule in (("Cannot learn", _NEAREST), ("Learns from nothing", learner)):
        said = list(verdicts(rule, given.runs, days=60))
        print(f"{name}:", {verdict: said.count(verdict) for verdict in sorted(set(said))})


if __name__ == "__main__":
    main()
