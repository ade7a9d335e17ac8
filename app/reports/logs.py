"""Turns the records of a charity's files into a log to replay."""

import math
from collections import Counter
from zoneinfo import ZoneInfo

import numpy as np

from app import clock
from app.errors import GleanerError
from app.files.reading import Record
from app.record.ml_inputs import rescue_of
from app.record.standing import Details, Site
from ml.records import UNCLAIMED, Outcome
from ml.replay.log import Log
from ml.roster import Roster
from ml.weather import Weather

_DETAILS = ("published_at", "precipitation_mm", "pickup_start", "pickup_end")
# When the split is Gleaner's to choose. 300 rescues tell a hit rate to about 5 points either way.
_ENOUGH_REPLAYED, _MOST_REPLAYED = 300, 2_000
_LEAST_RESCUES = 10
_TOO_LITTLE = (
    f"There is too little to replay. A backtest needs at least {_LEAST_RESCUES} rescues, with a "
    "column that says who claimed them."
)


def to_log(
    volunteers: list[Record] | None,
    history: list[Record],
    stream: list[Record] | None,
    days: list[Record],
    zone: ZoneInfo,
) -> Log:
    """With no `stream`, `history` is split by time. With no `volunteers`, the claimers serve."""
    weather = Weather(
        (clock.day_number(day["date"]), day.get("lat"), day.get("lon"), day["precipitation_mm"])
        for day in days
    )
    roster, numbers = Roster(), dict[str, int]()
    for record in volunteers or ():
        joined = record.get("registered_at")
        reachable = record.get("active") is not False and not (
            record.get("opted_out") or record.get("held")
        )
        numbers[record["volunteer_id"]] = len(roster)
        roster.put(
            len(roster),
            record.get("lat"),
            record.get("lon"),
            joined and joined.timestamp(),
            reachable,
        )

    def number(name: str) -> int:
        if name not in numbers:
            numbers[name] = len(roster)
            roster.put(len(roster), active=False)
        return numbers[name]

    def outcomes(records: list[Record], first_key: int) -> list[Outcome]:
        usable = (r for r in records if _claimers(r) or r.get("outcome") == "unclaimed")
        found: list[Outcome] = []
        for record in sorted(usable, key=lambda r: r["published_at"]):
            donor, recipient = (
                Site(record.get(f"{role}_id"), record.get(f"{role}_lat"), record.get(f"{role}_lon"))
                for role in ("donor", "recipient")
            )
            facts = {name: record[name] for name in _DETAILS if name in record}
            rescue = rescue_of(Details(donor=donor, recipient=recipient, **facts), zone, weather)
            claimed_at, notified = record.get("claimed_at"), record.get("notified")
            for claimer in _claimers(record) or [""]:
                outcome = Outcome(
                    first_key + len(found),
                    rescue,
                    number(claimer) if claimer else UNCLAIMED,
                    claimed_at and claimed_at.timestamp(),
                    None
                    if notified is None
                    else np.array([number(name) for name in notified], int),
                    np.array([number(name) for name in record.get("declined") or ()], int),
                )
                found.append(outcome)
        return found

    past = outcomes(history, 0)
    if stream is None:
        past, replayed = split_by_time(past)
    else:
        if repeated := {r["rescue_id"] for r in history} & {r["rescue_id"] for r in stream}:
            raise GleanerError(
                f"{len(repeated):,} rescues are in both files, so the model would know their "
                "outcomes. Remove them from one, or give a single file of rescues."
            )
        replayed = outcomes(stream, len(past))
        if past and replayed and past[-1].rescue.at > replayed[0].rescue.at:
            raise GleanerError(
                "The history runs past the start of the stream, so the model would learn from the "
                "future. Give the earlier file first, or give a single file of rescues."
            )
    if len(replayed) < 2:
        raise GleanerError(_TOO_LITTLE)
    if volunteers is None:
        for claimer, known in first_known([*past, *replayed]).items():
            roster.put(claimer, joined=known)
    elif not volunteers:
        raise GleanerError("The roster has nobody on it. Leave it out, and give the log alone.")
    return Log(roster, past, replayed)


def split_by_time(outcomes: list[Outcome]) -> tuple[list[Outcome], list[Outcome]]:
    """The newest fifth is replayed, or up to half of a short log."""
    count = len(outcomes)
    if count < _LEAST_RESCUES or all(outcome.claimer == UNCLAIMED for outcome in outcomes):
        raise GleanerError(_TOO_LITTLE)
    replayed = min(_MOST_REPLAYED, max(count // 5, min(count // 2, _ENOUGH_REPLAYED)))
    return outcomes[:-replayed], outcomes[-replayed:]


def first_known(outcomes: list[Outcome]) -> dict[int, float]:
    """When each claimer could first be picked: just after their first claim was known."""
    latest_first = sorted(outcomes, key=lambda outcome: -outcome.known_at)
    return {
        outcome.claimer: math.nextafter(outcome.known_at, math.inf)
        for outcome in latest_first
        if outcome.claimer != UNCLAIMED
    }


def _claimers(record: Record) -> list[str]:
    return list(
        dict.fromkeys(filter(None, [record.get("claimed_by"), *(record.get("claimers") or ())]))
    )


def busiest(log: Log, count: int) -> Log:
    """The `count` most active volunteers, and the rescues that they claimed, as in the paper."""
    if len(log.roster) <= count:
        return log
    claims = Counter(o.claimer for o in log.history if o.claimer != UNCLAIMED)
    kept = {old: new for new, (old, _) in enumerate(claims.most_common(count))}

    def narrowed(outcomes: list[Outcome]) -> list[Outcome]:
        return [
            Outcome(o.key, o.rescue, kept[o.claimer], o.claimed_at)
            for o in outcomes
            if o.claimer in kept
        ]

    return Log(log.roster.among(np.array(list(kept))), narrowed(log.history), narrowed(log.stream))
