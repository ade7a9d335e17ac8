"""When each rescue is to be collected, so that today's are found without reading any story."""

import numpy as np

from app.record.standing import Details
from ml.arrays import Arrays, Floats, grown

_USUAL_WAIT = 3 * 3600  # seconds from posting to pickup, for a rescue that gives no time


class Agenda:
    """Both arrays are by rescue number, in Unix seconds."""

    def __init__(self) -> None:
        self._due, self._ends = np.zeros(0), np.zeros(0)

    def put(self, number: int, details: Details) -> None:
        self._due, self._ends = grown(self._due, number + 1), grown(self._ends, number + 1)
        usual = details.published_at.timestamp() + _USUAL_WAIT
        given = details.pickup_start or details.pickup_end
        self._due[number] = given.timestamp() if given else usual
        self._ends[number] = window[1] if (window := details.window) else usual

    def packed(self, block: slice) -> Arrays:
        due, ends = self.times(block.stop)
        return {"agenda.due": due[block], "agenda.ends": ends[block]}

    def unpack(self, block: slice, arrays: Arrays) -> None:
        due, ends = self.times(block.stop)
        due[block], ends[block] = arrays["agenda.due"], arrays["agenda.ends"]

    def times(self, rescues: int) -> tuple[Floats, Floats]:
        """When each pickup is due, and when it ends."""
        self._due, self._ends = grown(self._due, rescues), grown(self._ends, rescues)
        return self._due[:rescues], self._ends[:rescues]
