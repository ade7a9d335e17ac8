"""When each rescue is to be collected, so that today's are found without reading any story."""

import numpy as np

from app.record.rescue import Story
from app.record.standing import USUAL_WAIT, Details
from ml.arrays import Arrays, Floats, grown


class Agenda:
    """Times are by rescue number, in Unix seconds."""

    def __init__(self) -> None:
        self._due, self._ends, self._last = np.zeros((3, 0))

    def put(self, story: Story, details: Details) -> None:
        self._make_room((number := story.number) + 1)
        usual = (details.published_at + USUAL_WAIT).timestamp()
        given = details.pickup_start or details.pickup_end
        self._due[number] = given.timestamp() if given else usual
        self._ends[number] = end = window[1] if (window := details.window) else usual
        self._last[number] = max([end, *(wave.sent_at.timestamp() for wave in story.waves)])

    def packed(self, block: slice) -> Arrays:
        self._make_room(block.stop)
        return {"agenda": np.array([self._due[block], self._ends[block], self._last[block]])}

    def unpack(self, block: slice, arrays: Arrays) -> None:
        self._make_room(block.stop)
        self._due[block], self._ends[block], self._last[block] = arrays["agenda"]

    def times(self, rescues: int) -> tuple[Floats, Floats]:
        """When each pickup is due, and when it ends."""
        self._make_room(rescues)
        return self._due[:rescues], self._ends[:rescues]

    def last_moments(self, rescues: int) -> Floats:
        """The end of each pickup, or its last wave if that was later."""
        self._make_room(rescues)
        return self._last[:rescues]

    def _make_room(self, rescues: int) -> None:
        if rescues > len(self._due):
            times = (self._due, self._ends, self._last)
            self._due, self._ends, self._last = (grown(each, rescues) for each in times)
