"""LightGBM and Vowpal Wabbit, on Gleaner's features and its retraining times.

Each takes the settings from its grid that do best on the end of the history. Needs
`pip install '.[peers]'`.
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
_TREES = [
    {"objective": objective, "num_leaves": leaves}
    for objective in ("lambdarank", "binary")
    for leaves in (7, 31)
]
_COMMON = {
    "metric": "ndcg",
    "eval_at": [10],
    "learning_rate": 0.08,
    "min_data_in_leaf": 100,
    "lambda_l2": 10,
    "feature_fraction": 0.3,
    "max_bin": 31,
    "force_col_wise": True,
    "num_threads": 1,
    "verbose": -1,
}
_WABBIT_RATES = (0.03, 0.1, 0.5)
_MOST_VALIDATED = 750


def _flat(example: Example) -> Floats:
    values, context, _ = example
    return np.hstack([values, np.tile(context, (len(values), 1))])


def _hit(example: Example, scores: Floats) -> bool:
    return bool(example[2][largest(scores, 10)].any())


def _table(examples: Sequence[Example]) -> lightgbm.Dataset:
    part = [example for example in examples if example[2].any()]
    labels = np.concatenate([claimed for *_, claimed in part])
    sizes = [len(claimed) for *_, claimed in part]
    rows = np.concatenate([_flat(example) for example in part])
    return lightgbm.Dataset(rows, labels, group=sizes, params=_COMMON)


def _tree_hits(model: lightgbm.Booster, examples: Sequence[Example]) -> list[bool]:
    return [_hit(e, np.asarray(model.predict(_flat(e), num_threads=1))) for e in examples]


def trees(examples: Sequence[Example], split: int, start: int, every: int) -> list[bool]:
    """Validates on `split` to `start`, then learns from all that is known at each retraining."""
    learned, checked = _table(examples[:split]), _table(examples[split:start])
    trials = []
    for settings in _TREES:
        stop = lightgbm.early_stopping(30, verbose=False)
        model = lightgbm.train(_COMMON | settings, learned, 400, [checked], callbacks=[stop])
        rate = float(np.mean(_tree_hits(model, examples[split:start])))
        trials.append((rate, model.best_iteration, settings))
    rate, rounds, settings = max(trials, key=lambda trial: trial[0])
    print(f"LightGBM takes {settings} and {rounds} trees: {rate:.3f} in validation", flush=True)
    hits = []
    for row in range(start, len(examples), every):
        model = lightgbm.train(_COMMON | settings, _table(examples[:row]), rounds)
        hits += _tree_hits(model, examples[row : row + every])
    return hits


def _lines(example: Example) -> list[str]:
    values, _, claimed = example
    pattern = "%d:%d |v " + " ".join(f"{column}:%.2f" for column in range(values.shape[1]))
    centred = (values - values.mean(0)).tolist()
    return [pattern % (i + 1, 1 - claimed[i], *row) for i, row in enumerate(centred)]


def wabbit(examples: Sequence[Example], split: int, start: int, every: int) -> list[bool]:
    """Learns after every rescue, so it has no use for `every`."""
    options = "--csoaa_ldf=mc --probabilities --loss_function=logistic --quiet -l"
    models = {rate: vowpalwabbit.Workspace(f"{options} {rate}") for rate in _WABBIT_RATES}
    hits: dict[float, list[bool]] = {rate: [] for rate in models}
    for row, example in enumerate(examples):
        if row == start:
            best = max(hits, key=lambda rate: sum(hits[rate]))
            print(f"Vowpal Wabbit takes rate {best}: {np.mean(hits[best]):.3f} in validation")
            models, hits = {best: models[best]}, {best: []}
        lines = _lines(example)
        for rate, model in models.items():
            if row >= split:
                hits[rate].append(_hit(example, np.array(model.predict(lines))))
            if example[2].any():
                model.learn(lines)
    return hits[best]


PEERS: dict[str, Callable[[Sequence[Example], int, int, int], list[bool]]] = {
    "LightGBM": trees,
    "Vowpal Wabbit": wabbit,
}


def peer_hits(log: Log, every: int = 250) -> dict[str, list[bool]]:
    outcomes = log.history + log.stream
    history, examples = History(outcomes), list[Example]()
    for outcome in outcomes:
        seen = features(history, log.roster, outcome.rescue)
        examples.append((seen.values, seen.context, (seen.volunteers == outcome.claimer) * 1))
    start = len(log.history)
    split = start - min(_MOST_VALIDATED, start // 5)
    return {name: peer(examples, split, start, every) for name, peer in PEERS.items()}
