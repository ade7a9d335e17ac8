"""What a process holds of every rescue, however old: a few hundred bytes each, all in arrays."""

from zoneinfo import ZoneInfo

from app.record.appending import Folded
from app.state.agenda import Agenda
from app.state.finder import Finder
from app.state.summaries import Summaries
from app.state.trial import TrialDays
from ml.arrays import Arrays
from ml.records import Rescue


class Overview:
    def __init__(self, zone: ZoneInfo) -> None:
        self.summaries, self.finder = Summaries(zone), Finder()
        self.agenda, self.trial = Agenda(), TrialDays(zone)

    def put(self, folded: Folded, rescue: Rescue) -> None:
        story, standing = folded.story, folded.standing
        self.summaries.put(story, standing, rescue)
        self.finder.put(story.number, story.rescue_id, rescue)
        self.agenda.put(story, standing.details)
        self.trial.put(story, standing)

    def withdraw(self, number: int) -> None:
        self.summaries.withdraw(number)
        self.finder.withdraw(number)
        self.trial.withdraw(number)

    def packed(self, block: slice) -> Arrays:
        """The rescues with these numbers, which must be all that it holds."""
        parts = (self.summaries, self.finder, self.agenda, self.trial)
        return {name: array for part in parts for name, array in part.packed(block).items()}

    def unpack(self, block: slice, arrays: Arrays) -> None:
        """Takes in what `packed` gave. None of those rescues may be here yet."""
        for part in (self.summaries, self.finder, self.agenda, self.trial):
            part.unpack(block, arrays)
