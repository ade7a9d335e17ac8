"""Ways of notifying, in the simulated towns: one wave, or several before a deadline."""

import argparse
import tempfile
from dataclasses import astuple
from pathlib import Path

import numpy as np

from benchmarks.harness import Installation
from benchmarks.served_towns import ServedRun
from ml.replay import towns
from ml.replay.towns import LADDER, ONE_WAVE, THREE_TENS, Policy, Result, Run, on_a_ladder
from ml.worlds.town import HELD_OUT, TUNING, Temper, Town

POLICIES: dict[str, Policy] = {
    "rule": towns.five_miles,
    "predict": on_a_ladder(towns.likeliest, ONE_WAVE),
    "gleaner": on_a_ladder(towns.gleaners, ONE_WAVE),
    "oracle": on_a_ladder(towns.oracle, ONE_WAVE),
    "tens": on_a_ladder(towns.gleaners, THREE_TENS),
    "ladder": on_a_ladder(towns.gleaners, LADDER),
    "planned": towns.as_gleaner_plans,
    "oracle-ladder": on_a_ladder(towns.oracle, LADDER),
}
SERVED = {"served": False, "served-planned": True}  # over HTTP; whether waves are planned
DAYS_BEFORE = 30  # of the 5-mile rule


def measure(temper: Temper, policy: str, seed: int, days: int, every: int) -> Result:
    if policy in SERVED:
        with (
            tempfile.TemporaryDirectory() as name,
            Installation(Path(name), "", retrain_after=0) as gleaner,
        ):
            served = ServedRun(Town(temper, seed), every, gleaner.serve())
            served.live(towns.five_miles, DAYS_BEFORE)
            return served.live(served.policy(planned=SERVED[policy]), days)
    run = Run(Town(temper, seed), every)
    run.live(towns.five_miles, DAYS_BEFORE)
    return run.live(POLICIES[policy], days)


def main() -> None:
    every_town = TUNING | HELD_OUT
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--towns", nargs="+", choices=every_town, default=list(every_town))
    parser.add_argument(
        "--policies", nargs="+", choices=[*POLICIES, *SERVED], default=list(POLICIES)
    )
    parser.add_argument("--seeds", nargs="+", type=int, default=[3], help="0 to 2 were for tuning")
    parser.add_argument("--days", type=int, default=90)
    parser.add_argument("--retrain-after", type=int, default=400)
    given = parser.parse_args()
    print(f"{'Town':16}{'Policy':14}", *(f"{name:>10}" for name in Result.__annotations__))
    for name in given.towns:
        for policy in given.policies:
            runs = [
                astuple(measure(every_town[name], policy, seed, given.days, given.retrain_after))
                for seed in given.seeds
            ]
            print(f"{name:16}{policy:14}", *(f"{x:10.3f}" for x in np.mean(runs, 0)), flush=True)


if __name__ == "__main__":
    main()
