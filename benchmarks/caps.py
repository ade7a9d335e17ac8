"""Hit rate under a daily cap: planned prices, no price, and the best flat one in hindsight."""

import numpy as np

from app.commands.terminal import print_table
from benchmarks.logs import log_from_arguments
from ml.costs.ball import Evidence
from ml.replay.capped import Capped
from ml.replay.log import Learning, Log
from ml.worlds.city import City, Shape

_FLAT = (0, 0.005, 0.01, 0.02, 0.03, 0.04, 0.06, 0.09)


def compare(name: str, log: Log, caps: tuple[int, ...]) -> list[tuple[str, ...]]:
    learning, stream = Learning(log.roster, log.history), log.stream[:500]
    rivals = {
        (cap, flat): Capped(log.roster, learning, cap, replan_days=3, flat=flat)
        for cap in caps
        for flat in (None, *_FLAT)
    }
    totals = {key: np.zeros(2) for key in rivals}  # hits, notifications
    for outcome in stream:
        forecast, eligible = learning.forecast(outcome.rescue), log.eligible(outcome.rescue)
        for key, dispatcher in rivals.items():
            chosen = dispatcher.pick(forecast, outcome.rescue, eligible)
            dispatcher.learn(Evidence(chosen, settled=True), outcome.claimer in chosen)
            totals[key] += np.array([outcome.claimer in chosen, len(chosen)]) / len(stream)
        learning.add(outcome)
    rows: list[tuple[str, ...]] = []
    for cap in caps:
        figures = totals[cap, 0][0], max(totals[cap, flat][0] for flat in _FLAT), *totals[cap, None]
        rows.append((name, str(cap), *(f"{figure:.3f}" for figure in figures)))
    return rows


def main() -> None:
    rows = compare("The given log", log_from_arguments(__doc__), (1, 3, 10, 100))
    for volunteers, a_day in ((40, 10), (1000, 90)):
        city = City(Shape(volunteers, a_day, inequality=1.5), seed=0)
        outcomes = city.log(2000)
        name = f"Simulated: {volunteers} volunteers, {a_day} a day"
        rows += compare(name, Log(city.roster, outcomes[:1500], outcomes[1500:]), (3,))
    print_table(("Log", "Cap", "No price", "Best flat price", "Planned", "Notified"), rows)


if __name__ == "__main__":
    main()
