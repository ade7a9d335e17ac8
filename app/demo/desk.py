"""A dispatcher app and its webhook, as a made-up town's desk."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import asdict
from datetime import UTC, datetime
from typing import Any

import numpy as np

from app import clock
from ml.records import UNCLAIMED
from ml.worlds.clock import News, Wave
from ml.worlds.town import Posting, Town

Body = dict[str, Any]
_FIELDS = {"yes": "claimed_by", "drop-out": "dropped_by"}


def volunteer_id(number: int) -> str:
    return f"v{number + 1:03}"


def rescue_id(key: int) -> str:
    return f"r-{key + 1:04}"


def iso(at: float) -> str:
    return clock.iso(datetime.fromtimestamp(at, UTC))


def details(posting: Posting) -> Body:
    rescue = posting.rescue
    return {
        "rescue_id": rescue_id(posting.key),
        "published_at": iso(rescue.at),
        "donor": asdict(rescue.donor),
        "recipient": asdict(rescue.recipient),
        "precipitation_mm": rescue.precipitation_mm,
        "pickup_start": iso(posting.starts_at),
        "pickup_end": iso(posting.ends_at),
    }


class AppDesk(ABC):
    """A subclass says how the calls reach Gleaner."""

    def __init__(self, town: Town, **more: object) -> None:
        """`more` goes into every request."""
        self._town, self._more = town, more
        self._numbers = {volunteer_id(number): number for number in range(town.temper.volunteers)}

    @abstractmethod
    def recommend(self, bodies: list[Body]) -> list[Body | None]:
        """None for a rescue that someone else has closed."""

    @abstractmethod
    def report(self, event: Body) -> None: ...

    @abstractmethod
    def is_due(self, posting: Posting, at: float) -> bool: ...

    def ask(self, due: Sequence[Posting], at: float) -> list[Wave]:
        common = {"sent_at": iso(at), **self._more}
        answers = self.recommend([details(p) | common | {"wave": len(p.sent) + 1} for p in due])
        return [self._wave(*pair, at) for pair in zip(due, answers, strict=True)]

    def hear(self, posting: Posting, news: News, volunteer: int, at: float) -> bool:
        name = volunteer_id(volunteer)
        self._tell(posting, at, {"declined": [name]} if news == "no" else {_FIELDS[news]: name})
        could_be = news == "drop-out" or (news == "no" and posting.is_refused)
        return could_be and self.is_due(posting, at)

    def close(self, posting: Posting) -> None:
        facts: Body = {"outcome": "unclaimed"} if posting.claimer == UNCLAIMED else {}
        if posting.complaining:
            names = map(volunteer_id, posting.complaining)
            facts["reactions"] = [{"volunteer_id": name, "type": "complained"} for name in names]
        if facts:
            self._tell(posting, posting.ends_at, facts)

    def _wave(self, posting: Posting, answer: Body | None, at: float) -> Wave:
        if answer and answer["mode"] == "shadow":  # the charity's turn: all within five miles
            nearby = np.setdiff1d(self._town.within_five_miles(posting), posting.asked)
            self._tell(posting, at, {"notified": [volunteer_id(number) for number in nearby]})
            return Wave(nearby)
        names = [pick["volunteer_id"] for pick in answer["volunteers"]] if answer else []
        picked = np.array([self._numbers[name] for name in names if name in self._numbers], int)
        if answer is None:
            return Wave(picked)
        due = answer["next_wave_at"] and datetime.fromisoformat(answer["next_wave_at"]).timestamp()
        return Wave(picked, due, 1 - answer["unclaimed_probability"])

    def _tell(self, posting: Posting, at: float, facts: Body) -> None:
        self.report({"rescue_id": rescue_id(posting.key), "occurred_at": iso(at), **facts})
