"""Hits beside the simple rules, where all that is known is a few rescues from within a history."""

import numpy as np

from app.commands.terminal import print_table
from benchmarks.decisions import hits, simple_hits
from benchmarks.logs import logs_from_arguments
from ml.replay.dispatchers import Gleaner
from ml.replay.log import Log, forecasts

_KNOWN, _REPLAYED, _WINDOWS = (15, 60, 250), 100, 6


def _figures(whole: Log, known: int, end: int) -> list[float]:
    window = whole.history[end - known - _REPLAYED : end]
    log = Log(whole.roster, window[:known], window[known:])
    found, promised = hits(log, list(forecasts(log)), Gleaner(log.roster))
    rules = [float(np.mean(each)) for each in simple_hits(log).values()]
    return [*rules, float(np.mean(found)), promised, float(np.mean(found)) - max(rules)]


def main() -> None:
    rows = []
    for name, whole in logs_from_arguments(__doc__).items():
        ends = np.linspace(max(_KNOWN) + _REPLAYED, len(whole.history), _WINDOWS).astype(int)
        for known in _KNOWN:
            runs = np.array([_figures(whole, known, end) for end in ends])
            figures = (*runs[:, :-1].mean(0), runs[:, -1].min())
            rows.append((name, str(known), *(f"{x:.3f}" for x in figures)))
    header = ("Log", "Known", "Regulars", "Coordinator", "Gleaner", "Promised", "Least lead")
    print_table(header, rows)


if __name__ == "__main__":
    main()
