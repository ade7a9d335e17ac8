"""Where regret comes from: the donors, the hours and the people that account for most of it."""

from dataclasses import dataclass

import numpy as np

from app.state.regret import Parts
from app.state.state import State
from app.state.summaries import SLOTS
from ml import intervals
from ml.arrays import Floats, Ints, largest

_LISTED = 5
_LEAST_COST = 0.5  # in claims: less than this is not worth a phone call


@dataclass(frozen=True)
class Source:
    """A donor, or a time of the week."""

    key: str | int  # the donor's id, or a place in SLOTS
    rescues: int
    lost: int
    missed: int
    is_clear: bool  # its share of these is above everyone's by more than chance


@dataclass(frozen=True)
class Person:
    volunteer: int
    rescues: int
    regret: float


@dataclass(frozen=True)
class Sources:
    donors: list[Source]
    hours: list[Source]
    overlooked: list[Person]  # drove, and were not on the list
    bothered: list[Person]  # cost most to ask


def sources(state: State, rows: Ints, parts: Parts) -> Sources:
    summaries, size = state.summaries, len(state.directory)
    claimers = summaries["claimer"][rows]
    drives = np.bincount(claimers[(parts.known > 0) & (claimers >= 0)], minlength=size)
    belief, asks = state.ball.belief(size), summaries.picked.counts_among(rows, size)
    costs = asks * belief.mean * (belief.mean > intervals.Z * np.sqrt(belief.variance))
    known = np.array([name is not None for name in state.directory.ids], bool)  # not erased
    return Sources(
        [each for each in _worst(*state.finder.grouped("donor", rows), parts) if each.key][
            :_LISTED
        ],
        _worst(range(len(SLOTS)), summaries["slot"][rows], parts)[: _LISTED - 2],
        _people(drives, drives * known.astype(float), 1),
        _people(asks, costs * known, _LEAST_COST),
    )


def _worst(keys: list[str] | range, groups: Ints, parts: Parts) -> list[Source]:
    """By how many more were lost or missed than if the group were like the rest."""
    counts, lost, missed = (
        np.bincount(groups, part, len(keys)).round().astype(int)
        for part in (parts.rescues, parts.lost, parts.known > 0)
    )
    failed = lost + missed
    usual = failed.sum() / counts.sum()
    return [
        Source(
            keys[group],
            int(counts[group]),
            int(lost[group]),
            int(missed[group]),
            intervals.share(failed[group], counts[group]).low > usual and failed[group] > 2,
        )
        for group in largest(failed - usual * counts, _LISTED + 1).tolist()
        if failed[group] and failed[group] >= usual * counts[group] - 1e-9
    ]


def _people(rescues: Ints, regrets: Floats, least: float) -> list[Person]:
    top = largest(regrets, _LISTED).tolist()
    return [Person(v, int(rescues[v]), float(regrets[v])) for v in top if regrets[v] >= least]
