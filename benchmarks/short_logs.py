"""Promised against real hits, where all that is known is 250 rescues from within a history."""

import numpy as np

from app.commands.terminal import print_table
from benchmarks.decisions import hits, regulars_hits
from benchmarks.logs import logs_from_arguments
from ml.replay.dispatchers import Gleaner
from ml.replay.log import Log, forecasts

_KNOWN = _REPLAYED = 250


def main() -> None:
    rows = []
    for name, whole in logs_from_arguments(__doc__).items():
        figures = []
        for end in range(len(whole.history), _KNOWN + _REPLAYED - 1, -_KNOWN - _REPLAYED):
            window = whole.history[end - _KNOWN - _REPLAYED : end]
            log = Log(whole.roster, window[:_KNOWN], window[_KNOWN:])
            found, promised = hits(log, list(forecasts(log)), Gleaner(log.roster))
            figures.append((np.mean(regulars_hits(log)), np.mean(found), promised))
        rule, real, promises = np.array(figures).T
        gaps, luck = np.abs(promises - real), np.sqrt(2 / np.pi * real * (1 - real) / _REPLAYED)
        means = (rule.mean(), real.mean(), promises.mean(), gaps.mean(), gaps.max(), luck.mean())
        rows.append((name, str(len(figures)), *(f"{x:.3f}" for x in means)))
    header = ("Log", "Windows", "Regulars", "Gleaner", "Promised", "Mean gap", "Worst", "By luck")
    print_table(header, rows)


if __name__ == "__main__":
    main()
