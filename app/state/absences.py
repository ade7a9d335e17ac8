"""When volunteers are away or paused."""

import numpy as np

from app.record.volunteers import Absence, Volunteer
from ml.arrays import Bools, Floats, Ints


class Absences:
    """Times are Unix seconds."""

    def __init__(self) -> None:
        self._of: dict[int, list[tuple[float, float]]] = {}
        self._flat: tuple[Ints, Floats, Floats] | None = None

    def __bool__(self) -> bool:
        return bool(self._of)

    def put(self, volunteer: Volunteer) -> None:
        pause = [Absence(None, volunteer.resumes_at)] if volunteer.resumes_at else []
        spans = [
            (since.timestamp() if since else -np.inf, until.timestamp() if until else np.inf)
            for since, until in (*volunteer.every_absence, *pause)
        ]
        if self._of.pop(volunteer.number, None) or spans:
            self._flat = None
        if spans:
            self._of[volunteer.number] = spans

    def during(self, start: float, end: float | None = None) -> Ints:
        """Who is away at the moment `start`, or for any of the time from there to `end`."""
        who, since, until = self._arrays()
        return who[(since <= start if end is None else since < end) & (until > start)]

    def overlap(self, volunteer: int, start: float, end: float) -> bool:
        return any(since < end and until > start for since, until in self._of.get(volunteer, ()))

    def at(self, times: Floats, who: Ints) -> Bools:
        """(times, who)"""
        away = np.zeros((len(times), len(who)), bool)
        for column, volunteer in enumerate(who.tolist()):
            for since, until in self._of.get(volunteer, ()):
                away[:, column] |= (since <= times) & (times < until)
        return away

    def _arrays(self) -> tuple[Ints, Floats, Floats]:
        if self._flat is None:
            rows = [(who, *span) for who, spans in self._of.items() for span in spans]
            who, since, until = np.array(rows).reshape(-1, 3).T
            self._flat = who.astype(int), since, until
        return self._flat
