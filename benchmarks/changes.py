"""True regret in a simulated city, where people are steady and where they change."""

import tempfile
from pathlib import Path

import numpy as np

from benchmarks.logs import read_log, write_log
from ml.claims.forecast import RulesOfThumb
from ml.history import History
from ml.replay.dispatchers import Gleaner
from ml.replay.log import Log
from ml.replay.regret import true_regret
from ml.worlds.city import Shape
from ml.worlds.costs import CostWorld, Kind

_SEEDS, _RESCUES = 2, 400
_WORLDS: tuple[Kind, ...] = ("totals", "complaints", "summed")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        write_log(Path(folder), Shape(100, newcomers=0), history=400, stream=_RESCUES)
        log = read_log(Path(folder))
    history, size, half = History(log.history), len(log.roster), _RESCUES // 2
    along = [RulesOfThumb().forecast(history, log.roster, o.rescue) for o in log.stream]
    rest = Log(log.roster, log.history, log.stream[half:])
    for kind in _WORLDS:
        for changing in (False, True):  # if so, everyone's cost is drawn again half way
            means = []
            for seed in range(_SEEDS):
                gleaner, world = Gleaner(log.roster), CostWorld.drawn(kind, size, seed)
                early = true_regret(log, along[:half], gleaner, world)
                world = CostWorld.drawn(kind, size, seed + 100) if changing else world
                late = true_regret(rest, along[half:], gleaner, world)
                means.append(np.hstack([early, late]).sum(0).mean())
            print(kind, "changing" if changing else "steady", f"{np.mean(means):.3f}", flush=True)


if __name__ == "__main__":
    main()
