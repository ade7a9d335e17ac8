"""LightGBM's ranker and Vowpal Wabbit, on Gleaner's features and its retraining times.

Needs `pip install '.[peers]'`.
"""

from collections.abc import Callable, Sequence

import lightgbm
import numpy as np
import vowpalwabbit

from ml.arrays import Floats, Ints, largest
from ml.claims.features import features
from ml.history import History
from ml.replay.log import Log

Example = tuple[Floats, Floats, Ints]  # a rescue's features (s, F), its context, who claimed (s,)
Scorer = Callable[[Example], Floats]


def _flat(example: Example) -> Floats:
    values, context, _ = example
    return np.hstack([values, np.tile(context, (len(values), 1))])


def ranker(examples: Sequence[Example]) -> Scorer:
    def table(part: Sequence[Example]) -> lightgbm.Dataset:
        labels = np.concatenate([claimed for *_, claimed in part])
        sizes = [len(claimed) for *_, claimed in part]
        return lightgbm.Dataset(np.concatenate([_flat(e) for e in part]), labels, group=sizes)

    split = len(examples) - len(examples) // 8
    settings = {
        "objective": "lambdarank",
        "eval_at": [10],
        "learning_rate": 0.05,
        "num_leaves": 15,
        "min_data_in_leaf": 100,
        "feature_fraction": 0.5,
        "max_bin": 63,
        "num_threads": 1,
        "verbose": -1,
    }
    stop = lightgbm.early_stopping(30, verbose=False)
    checks = [table(examples[split:])]
    model = lightgbm.train(settings, table(examples[:split]), 500, checks, callbacks=[stop])
    return lambda example: np.asarray(model.predict(_flat(example), num_threads=1))


class Wabbit:
    """Learns online, so it needs no retraining."""

    def __init__(self) -> None:
        self._model = vowpalwabbit.Workspace(
            "--csoaa_ldf=mc --probabilities --loss_function=logistic --quiet"
        )

    @staticmethod
    def _lines(example: Example) -> list[str]:
        values, _, claimed = example
        pattern = "%d:%d |v " + " ".join(f"{column}:%.2f" for column in range(values.shape[1]))
        centred = (values - values.mean(0)).tolist()
        return [pattern % (i + 1, 1 - claimed[i], *row) for i, row in enumerate(centred)]

    def learn(self, example: Example) -> None:
        self._model.learn(self._lines(example))

    def score(self, example: Example) -> Floats:
        return np.array(self._model.predict(self._lines(example)))


def peer_hits(log: Log, every: int = 250) -> dict[str, list[bool]]:
    outcomes = log.history + log.stream
    history, examples = History(outcomes), list[Example]()
    for outcome in outcomes:
        seen = features(history, log.roster, outcome.rescue)
        examples.append((seen.values, seen.context, (seen.volunteers == outcome.claimer) * 1))
    start, wabbit = len(log.history), Wabbit()
    hits: dict[str, list[bool]] = {"LightGBM ranker": [], "Vowpal Wabbit": []}
    for row, example in enumerate(examples):
        if row >= start:
            if (row - start) % every == 0:
                trees = ranker([e for e in examples[:row] if e[2].any()])
            for name, scorer in zip(hits, (trees, wabbit.score), strict=True):
                hits[name].append(bool(example[2][largest(scorer(example), 10)].any()))
        if example[2].any():
            wabbit.learn(example)
    return hits
