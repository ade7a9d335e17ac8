"""The default settings on other shapes of log. All are simulated, and no cost is ever reported."""

from dataclasses import dataclass

import numpy as np

from app.commands.terminal import print_table
from benchmarks.decisions import hits
from ml.arrays import largest
from ml.history import History
from ml.replay.dispatchers import Gleaner
from ml.replay.log import Log, forecasts
from ml.worlds.city import City, Shape

SHAPES = {  # and how many past rescues each starts with
    "20 past rescues": (Shape(), 20),
    "300 past rescues": (Shape(), 300),
    "No coordinates": (Shape(coordinates=False), 800),
    "Times to a part of the day": (Shape(time_step_hours=6), 800),
    "A few regulars": (Shape(inequality=2.2), 800),
    "Many unclaimed": (Shape(unclaimed=0.45), 800),
    "Many newcomers": (Shape(newcomers=0.5, joining_days=60), 800),
}


@dataclass(frozen=True)
class Result:
    hit_rate: float
    promised: float
    most_active: float  # the hit rate of the ten most active
    oracle: float  # of the ten who truly are likeliest
    top_five_share: float  # of all claims
    newcomers_asked: float  # share of those who joined during the replay, by its end


def measure(shape: Shape, past: int, replayed: int = 500, seed: int = 0) -> Result:
    city = City(shape, seed)
    outcomes = city.log(past + replayed)
    log, history = Log(city.roster, outcomes[:past], outcomes[past:]), History(outcomes)
    gleaner = Gleaner(log.roster)
    found, promised = hits(log, list(forecasts(log)), gleaner)
    claims = [history.claims_before(o.rescue.at, len(log.roster)).astype(float) for o in log.stream]
    start, end = log.stream[0].rescue.at, log.stream[-40].rescue.at
    asked = gleaner.notices[(city.joined > start) & (city.joined < end)] > 0
    return Result(
        float(np.mean(found)),
        promised,
        float(
            np.mean([o.claimer in largest(c, 10) for o, c in zip(log.stream, claims, strict=True)])
        ),
        float(np.mean([o.claimer in largest(city.interest(o.rescue), 10) for o in log.stream])),
        float(np.sort(claims[-1])[-5:].sum() / claims[-1].sum()),
        float(asked.mean()) if len(asked) else np.nan,
    )


def main() -> None:
    rows = []
    for name, (shape, past) in SHAPES.items():
        runs = [list(vars(measure(shape, past, seed=seed)).values()) for seed in range(3)]
        rows.append((name, *(f"{figure:.3f}" for figure in np.mean(runs, 0))))
    print_table(("Log", *Result.__annotations__), rows)


if __name__ == "__main__":
    main()
