"""Hit rate beside the peers, and true regret in the simulated cost worlds, in one run."""

from collections.abc import Callable
from importlib.util import find_spec

import numpy as np

from app.commands.terminal import print_table
from benchmarks.logs import logs_from_arguments
from ml import intervals
from ml.arrays import Ints
from ml.claims.forecast import Forecast
from ml.costs.ball import Evidence
from ml.history import History
from ml.records import Rescue
from ml.replay.coordinator import COORDINATOR, Rule
from ml.replay.dispatchers import Dispatcher, Gleaner, PaperProof, PredictOnly
from ml.replay.log import Log, forecasts
from ml.replay.regret import true_regret
from ml.replay.regulars import REGULARS, regulars
from ml.worlds.costs import CostWorld, Kind

_SEEDS, _RESCUES = 6, 600
_WORLDS: tuple[Kind, ...] = ("totals", "complaints", "summed")


def hits(log: Log, along: list[Forecast], dispatcher: Dispatcher) -> tuple[list[bool], float]:
    """Each rescue's hit, and the hit rate that was promised. No cost is ever reported."""
    found, promised = [], 0.0
    for outcome, forecast in zip(log.stream, along, strict=True):
        chosen = dispatcher.pick(forecast, outcome.rescue, log.eligible(outcome.rescue))
        found.append(outcome.claimer in chosen)
        promised += forecast.hit(chosen)
        dispatcher.learn(Evidence(chosen, settled=True), found[-1])
    return found, promised / len(found)


def simple_hits(log: Log) -> dict[str, list[bool]]:
    history, rule = History(log.history + log.stream), Rule()
    lists: dict[str, Callable[[Rescue], Ints]] = {
        REGULARS: lambda rescue: regulars(history, rescue, log.eligible(rescue)),
        COORDINATOR: lambda rescue: rule.ranked(history, log.roster, rescue, log.eligible(rescue)),
    }
    return {
        name: [outcome.claimer in ranked(outcome.rescue)[:10] for outcome in log.stream]
        for name, ranked in lists.items()
    }


def compare_hits(log: Log, ours: list[Forecast], theirs: list[Forecast]) -> None:
    found, promised = hits(log, ours, Gleaner(log.roster))
    rivals = {"Gleaner": found, "The paper's recipe": hits(log, theirs, PredictOnly())[0]}
    rivals |= simple_hits(log)
    if find_spec("lightgbm") and find_spec("vowpalwabbit"):
        from benchmarks.peers import peer_hits

        rivals |= peer_hits(log)
    else:
        print("The peers are left out; `pip install '.[peers]'` adds them.")
    days, rows = np.array([outcome.rescue.day for outcome in log.stream]), []
    for name, own in rivals.items():
        lead = intervals.difference(np.array(found, float), np.array(own, float), days)
        rows.append(
            (
                name,
                f"{np.mean(own):.3f}",
                f"{lead.value:+.3f} ({lead.low:+.3f} to {lead.high:+.3f})",
            )
        )
    print_table(("Method", "Hit@10", "Gleaner's lead"), rows)
    print(f"Gleaner promised {promised:.3f}\n", flush=True)


def compare_regret(log: Log, ours: list[Forecast], theirs: list[Forecast]) -> None:
    size = len(log.roster)
    policies: dict[str, tuple[list[Forecast], Callable[[], Dispatcher]]] = {
        "Vanilla OFU": (theirs, lambda: PaperProof(size, vanilla=True)),
        "The paper's recipe": (theirs, lambda: PaperProof(size)),
        "Predict only": (ours, PredictOnly),
        "Gleaner": (ours, lambda: Gleaner(log.roster)),
    }
    table = {}
    for name, (along, make) in policies.items():
        figures = []
        for kind in _WORLDS:
            worlds = (CostWorld.drawn(kind, size, seed) for seed in range(_SEEDS))
            runs = np.array([true_regret(log, along[:_RESCUES], make(), w).sum(0) for w in worlds])
            figures += [runs[:, :50].mean(), runs.mean()]
        table[name] = np.array(figures)
    table["Gleaner over the recipe"] = table["Gleaner"] / table["The paper's recipe"]
    header = ("Average regret", *(f"{kind} {n}" for kind in _WORLDS for n in (50, _RESCUES)))
    print_table(header, ((name, *(f"{x:.3f}" for x in row)) for name, row in table.items()))


def main() -> None:
    for name, log in logs_from_arguments(__doc__).items():
        print(f"\n{name}\n", flush=True)
        ours, theirs = list(forecasts(log)), list(forecasts(log, "paper"))
        compare_hits(log, ours, theirs)
        compare_regret(log, ours, theirs)


if __name__ == "__main__":
    main()
