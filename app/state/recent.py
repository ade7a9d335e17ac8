"""What decisions are made from. It holds only the rescues that end after the horizon."""

from collections.abc import Iterable, Sequence

from app.limits import MOST_WAVES
from app.record import ml_inputs
from app.record.appending import Folded
from app.settings import Settings
from app.state.bookings import Bookings
from app.state.daily_counts import DailyCounts
from ml.answers.model import AnswerModel
from ml.answers.promises import Promises
from ml.attention.notices import Notices
from ml.costs.ball import ConfidenceBall
from ml.history import History
from ml.records import Outcome, Rescue

WAVE_KEYS = MOST_WAVES + 1  # the ball's key for a wave is rescue × this + wave


class Recent:
    def __init__(self, settings: Settings, for_a_job: bool) -> None:
        self._prices, self._for_a_job = settings.prices, for_a_job
        self.history, self.ball = History(notices=Notices()), ConfidenceBall()
        self.answers, self.promises = AnswerModel(), Promises()
        self.daily_counts, self.bookings = DailyCounts(settings.timezone), Bookings()
        self.for_training: dict[int, tuple[Rescue, list[Outcome]]] = {}  # only a job keeps these
        self._waves_in_ball: dict[int, tuple[int, ...]] = {}  # by rescue

    def put(self, rescues: Sequence[tuple[Folded, Rescue]]) -> None:
        """Each replaces all that was derived from that rescue before."""
        self._forget_outcomes(folded.story.number for folded, _ in rescues)
        outcomes = []
        for folded, rescue in rescues:
            number, standing = folded.story.number, folded.standing
            sent = ml_inputs.sendings(standing)
            self.answers.put(number, ml_inputs.asking(folded.story, standing, rescue, sent))
            self.promises.put(number, ml_inputs.promise(folded.story, standing))
            self.history.notices.put(number, rescue, sent, standing.outcome == "unclaimed")
            outcomes += (own := ml_inputs.outcomes(folded.story, standing, rescue, sent))
            evidence = dict(ml_inputs.evidence(standing, self._prices))
            self._forget_evidence(number, kept=tuple(evidence))
            for wave, found in evidence.items():
                self.ball.record(number * WAVE_KEYS + wave, found)
            self.daily_counts.put(number, standing.reach)
            self.bookings.put(number, standing)
            if self._for_a_job and not standing.misdated:
                chosen = [each for each in own if each.claimer not in standing.regulars]
                self.for_training[number] = rescue, chosen
        self.history.extend(outcomes)

    def forget(self, numbers: Sequence[int]) -> None:
        self._forget_outcomes(numbers)
        for number in numbers:
            self._forget_evidence(number, kept=())
            self.history.notices.discard(number)
            self.answers.put(number, None)
            self.promises.put(number, None)
            self.daily_counts.put(number, ())
            self.bookings.put(number, None)

    def _forget_outcomes(self, numbers: Iterable[int]) -> None:
        keys = []
        for key in numbers:
            while key in self.history:
                keys.append(key)
                key += ml_inputs.CLAIMER_KEYS
        self.history.discard(keys)

    def _forget_evidence(self, number: int, kept: tuple[int, ...]) -> None:
        for wave in self._waves_in_ball.pop(number, ()):
            if wave not in kept:
                self.ball.record(number * WAVE_KEYS + wave, None)
        if kept:
            self._waves_in_ball[number] = kept
