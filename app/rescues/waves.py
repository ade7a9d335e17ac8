"""Where a rescue's waves stand, and what they teach the ball."""

from collections.abc import Iterable, Iterator, Mapping
from typing import TypedDict

import numpy as np

from ml.costs.ball import Evidence


class Wave(TypedDict, total=False):
    """One entry of `rescues.waves`. Feedback on an imported rescue makes one with no picks."""

    wave: int
    at: float  # Unix time; its local day is the one that daily caps count
    picks: list[int]
    shadow: bool
    model: int | None
    rule_count: int | None  # how many the 5-mile rule would have notified
    width: float  # of the ball
    fallback: str
    notified: list[int]  # as reported
    cost: float
    cost_order: int


def really_notified(wave: Wave) -> list[int] | None:
    """None where it is not known: in shadow mode, picks are not sent."""
    return wave.get("notified", None if wave.get("shadow") else wave.get("picks"))


def counted(wave: Wave) -> list[int]:
    """Whom daily caps count. In shadow mode they bind the picks, as they would once live."""
    return wave.get("picks", []) if wave.get("shadow") else really_notified(wave) or []


def all_notified(waves: list[Wave] | None, imported: list[int] | None) -> list[int] | None:
    known = [found for wave in waves or () if (found := really_notified(wave)) is not None]
    if imported and not (waves and "picks" not in waves[0] and "notified" in waves[0]):
        known.insert(0, imported)  # unless feedback has corrected it
    return union(known) if known else imported


def union(lists: Iterable[Iterable[int]]) -> list[int]:
    return list(dict.fromkeys(number for numbers in lists for number in numbers))


def evidence(
    waves: list[Wave],
    reactions: list[tuple[int, str]] | None,
    settled: bool,
    prices: Mapping[str, float],
) -> Iterator[tuple[int, Evidence]]:
    """Each wave's number and evidence. A reaction belongs to the last wave that reached them."""
    notified = [really_notified(wave) or [] for wave in waves]
    priced: list[dict[int, float]] = [{} for _ in waves]
    for volunteer, kind in reactions or ():
        index = max((i for i, reached in enumerate(notified) if volunteer in reached), default=-1)
        priced[index][volunteer] = priced[index].get(volunteer, 0.0) + prices[kind]
    for wave, reached, costs in zip(waves, notified, priced, strict=True):
        total = wave.get("cost") if reached else None
        who = np.array(reached, np.int32)
        yield wave["wave"], Evidence(who, total, costs, settled, wave.get("cost_order", 0))
