"""Ways of notifying, in the simulated towns: means over seeds, and gains over the first."""

import argparse
import tempfile
from collections.abc import Callable
from dataclasses import astuple, replace
from functools import partial
from pathlib import Path

import numpy as np
from scipy import stats

from benchmarks.harness import Installation
from benchmarks.served_towns import ServedDesk
from ml.arrays import Floats
from ml.records import Outcome
from ml.replay import towns
from ml.replay.coordinator import Coordinator, Rule
from ml.replay.towns import FiveMiles, GleanersDesk, Result
from ml.roster import Roster
from ml.step.assignment import assign
from ml.worlds.clock import Desk
from ml.worlds.town import HELD_OUT, TUNING, Temper, Town

_EVERY = 400  # outcomes between retrainings
_ours = partial(GleanersDesk, every=_EVERY)
DESKS: dict[str, Callable[[Roster, list[Outcome]], Desk]] = {
    "coordinator": partial(Coordinator, rule=Rule()),
    "gleaner": _ours,
    "together": partial(_ours, assigner=assign),
    "three-waves": partial(_ours, max_waves=3),
    "one-wave": partial(_ours, plans=False),
    "coordinator-one-wave": partial(Coordinator, rule=Rule(ladder=(10,))),
}
SERVED = {"served": True, "served-one-wave": False}  # over HTTP; whether waves are planned
_LADDERS = ((1, 1, 2, 2, 3, 4, 6, 8), (1, 1, 1, 2, 2, 3, 4, 6), (2, 2, 3, 3, 4, 5, 6, 8))
_CHOICES: dict[str, tuple[object, ...]] = {
    "donor": (1, 2, 4, 8),
    "weekday": (0.5, 1, 2, 4),
    "stranger": (1, 3, 8),
    "fade_days": (15, 30, 60, 120),
    "reach_km": (2, 3, 4, 6),
    "just_asked": (0.1, 0.2, 0.4, 0.7),
    "taken": (0.1, 0.3, 0.6),
    "ladder": _LADDERS,
    "gap": (2700, 4500, 6000),
}


def measure(temper: Temper, policy: str | Rule, seed: int, days: int) -> Result:
    town = Town(temper, seed)
    past, roster = towns.past(town), town.city.roster
    if isinstance(policy, Rule):
        return towns.live(town, Coordinator(roster, past, policy), days)
    if policy not in SERVED:
        desk = FiveMiles(town) if policy == "five-miles" else DESKS[policy](roster, past)
        return towns.live(town, desk, days)
    with (
        tempfile.TemporaryDirectory() as name,
        Installation(Path(name), "", retrain_after=0) as gleaner,
    ):
        return towns.live(
            town, ServedDesk(town, past, gleaner.serve(), SERVED[policy], _EVERY), days
        )


def tune_the_rule(days: int) -> None:
    """One setting at a time, for the most claimed with each person asked costing 0.006."""

    def worth(rule: Rule) -> float:
        planned = (temper for name, temper in TUNING.items() if "one wave" not in name)
        runs = [measure(temper, rule, seed, days) for temper in planned for seed in (0, 1)]
        return float(np.mean([run.claimed - 0.006 * run.asked for run in runs]))

    best = Rule()
    for name, choices in _CHOICES.items():
        best = max((replace(best, **{name: choice}) for choice in choices), key=worth)  # type: ignore[arg-type]
        print(best, flush=True)


def _interval(gaps: Floats) -> str:
    reach = stats.t.ppf(0.975, len(gaps) - 1) * stats.sem(gaps) if len(gaps) > 1 else np.nan
    return f"{gaps.mean():+.3f} ± {reach:.3f}"


def main() -> None:
    every_town = TUNING | HELD_OUT
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--towns", nargs="+", choices=every_town, default=list(every_town))
    parser.add_argument(
        "--policies",
        nargs="+",
        choices=[*DESKS, "five-miles", *SERVED],
        default=["coordinator", "five-miles", "gleaner"],
        help="each is compared with the first",
    )
    parser.add_argument(
        "--seeds", nargs="+", type=int, default=range(20, 25), help="0 to 14 were for tuning"
    )
    parser.add_argument("--days", type=int, default=60)
    parser.add_argument("--tune-the-rule", action="store_true")
    given = parser.parse_args()
    if given.tune_the_rule:
        return tune_the_rule(given.days)
    print(f"{'Town':20}{'Policy':21}", *(f"{name:>8}" for name in Result.__annotations__), " gain")
    for name in given.towns:
        first = None
        for policy in given.policies:
            runs = np.array(
                [astuple(measure(every_town[name], policy, s, given.days)) for s in given.seeds]
            )
            first = runs if first is None else first
            means, gain = (f"{x:8.3f}" for x in runs.mean(0)), _interval((runs - first)[:, 0])
            print(f"{name:20}{policy:21}", *means, f" {gain}", flush=True)
    return None


if __name__ == "__main__":
    main()
