"""Whether the drivers who hold a pickup can really come."""

from collections.abc import Callable, Collection
from typing import Literal, NamedTuple

import numpy as np
from sqlalchemy import Connection

from app import clock
from app.display.formats import counted
from app.fields import printable
from app.record import stories
from app.record.places import StoredPlace
from app.record.standing import Standing
from app.state.state import State
from app.state.summaries import CLAIMED, OPEN

Cause = Literal["erased", "former", "inactive", "away", "clash"]
_WORDS: dict[Cause, str] = {
    "erased": "can no longer be reached",
    "former": "has left the roster",
    "inactive": "is inactive",
    "away": "is away or paused then",
    "clash": "cannot fit it in with",
}
_MOST_WARNINGS = 20


class Gap(NamedTuple):
    """A claim that may not hold."""

    rescue: int
    driver: int
    cause: Cause
    others: Collection[int] = ()  # the rescues that it clashes with


def gaps(state: State, rescues: Collection[int]) -> list[Gap]:
    """A clash is one at any time. The rest matter only until the pickup has ended."""
    directory, now = state.directory, clock.now().timestamp()
    starts, ends = state.agenda.times(len(state.summaries))
    clashes, found = state.bookings.overbooked(rescues), []
    for rescue in rescues:
        for driver in state.summaries.claimers.of(rescue):
            causes: dict[Cause, bool] = {
                "erased": directory.ids[driver] is None,
                "former": directory.statuses[driver] == "former",
                "inactive": directory.statuses[driver] == "inactive",
                "away": directory.absences.overlap(driver, max(starts[rescue], now), ends[rescue]),
            }
            cause = next((cause for cause, holds in causes.items() if holds), None)
            if cause and ends[rescue] > now:
                found.append(Gap(rescue, driver, cause))
            elif others := clashes.get((rescue, driver)):
                found.append(Gap(rescue, driver, "clash", others))
    return found


def upcoming(state: State) -> list[int]:
    """The rescues that have a driver, and have not ended. A route's later dates can wait."""
    summaries, now = state.summaries, clock.now().timestamp()
    ahead = np.flatnonzero(state.agenda.times(len(summaries))[1] > now)
    ahead = ahead[~summaries["routed"][ahead] | (summaries["at"][ahead] <= now)]
    return ahead[state.summaries.claimers.sizes(ahead) > 0].tolist()


def holds_any(state: State, driver: int) -> bool:
    """Of the pickups that may still be to come. Some have no true end, so today's all count."""
    summaries = state.summaries
    starts, ends = state.agenda.times(len(summaries))
    ahead = np.maximum(ends, starts + 13 * 3600) > clock.now().timestamp()
    rows = np.flatnonzero(ahead & ~summaries["collected"])
    return bool(summaries.claimers.counts_among(rows, len(state.directory))[driver])


def sentences(
    connection: Connection, found: list[Gap], label: Callable[[int], str]
) -> list[tuple[Gap, str, str]]:
    """Each gap, its rescue's id, and what is wrong, as in "Ann has left the roster"."""
    ids = stories.ids(connection, {n for gap in found for n in (gap.rescue, *gap.others)})

    def words(gap: Gap) -> str:
        others = ", ".join(printable(ids[other]) for other in list(gap.others)[:5])
        return f"{label(gap.driver)} {_WORDS[gap.cause]} {others}".strip()

    return [(gap, ids[gap.rescue], words(gap)) for gap in found]


def warnings_about(state: State, connection: Connection, rescue: int) -> list[str]:
    known = rescue < len(state.summaries)
    return _warnings(state, connection, gaps(state, [rescue] if known else []))


def to_come_at(state: State, connection: Connection, place: StoredPlace) -> list[str]:
    """The ids of its pickups that have not ended, soonest first."""
    size, outcome = len(state.summaries), state.summaries["outcome"]
    starts, ends = state.agenda.times(size)
    theirs = state.finder.at(place.role, [place.place_id], size) & np.isin(outcome, (OPEN, CLAIMED))
    ahead = sorted(
        np.flatnonzero(theirs & (ends > clock.now().timestamp())).tolist(), key=starts.item
    )
    ids = stories.ids(connection, ahead)
    return [ids[number] for number in ahead]


def left_at(state: State, connection: Connection, place: StoredPlace) -> list[str]:
    """A warning, if the place is closed and has pickups still to come."""
    if place.active or not (left := to_come_at(state, connection, place)):
        return []
    ids = ", ".join(map(printable, left[:10]))
    return [f"It is closed, and has {counted(len(left), 'pickup')} still to come. Cancel: {ids}."]


def surplus(standing: Standing) -> list[str]:
    if (held := len(standing.claims)) <= (needed := standing.details.drivers_needed):
        return []
    return [
        f"{held} drivers hold this rescue, and it needs {needed}. Tell whoever is not needed, and "
        "record a drop-out, or raise the number of drivers."
    ]


def warnings_for(state: State, connection: Connection, drivers: Collection[int]) -> list[str]:
    found = [gap for gap in gaps(state, upcoming(state)) if gap.driver in drivers]
    return _warnings(state, connection, found)


def _warnings(state: State, connection: Connection, found: list[Gap]) -> list[str]:
    def label(driver: int) -> str:
        known_as = state.directory.ids[driver]
        return f"'{printable(known_as)}'" if known_as else "who was erased,"

    return [
        f"Rescue '{printable(rescue_id)}' may not be covered: its driver {words}. To reopen it, "
        "report them as dropped_by."
        for _, rescue_id, words in sentences(connection, found[:_MOST_WARNINGS], label)
    ]
