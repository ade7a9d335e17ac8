"""What a backtest shows, and what it does not, in figures and in plain words."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from app.display.formats import counted, percent
from ml import fairness, intervals
from ml.fairness import Evenness
from ml.intervals import Estimate
from ml.records import UNCLAIMED
from ml.replay.backtest import ACTIVE, FIVE_MILES, GLEANER, NEAREST, SIZES, Backtest, Tally

CAVEAT = (
    "A replay cannot show how people would have reacted to other notifications. It takes the same "
    "person to claim, whoever is notified, and it sees no complaints and nobody leaving. Shadow "
    "mode is the next check, and only a live trial shows reactions."
)
_IN_WORDS = {1: "one", 3: "three", 5: "five", 10: "ten"}
_LARGEST_SHARE = 0.4  # of the pool: a longer list would hold the claimer by luck
_LEAST_FOR_A_VERDICT = 30  # rescues; the intervals of differences are not to be trusted on fewer


@dataclass(frozen=True)
class Line:
    name: str
    hit_rate: Estimate
    notified: Estimate
    lead: Estimate  # Gleaner's hit rate less this one's
    evenness: Evenness | None


class Findings:
    def __init__(self, result: Backtest) -> None:
        self.result, self.pool = result, int(np.median(result.pools))
        self._days = np.array([outcome.rescue.day for outcome in result.log.stream])
        # The pool alone sets the size, so that it cannot be chosen to flatter anyone.
        fitting = [size for size in SIZES if size <= _LARGEST_SHARE * self.pool]
        self.size = SIZES[-1] if result.cap else max(fitting, default=1)
        self.by_size = {
            size: [self._line(name, tally, size) for name, tally in methods.items()]
            for size, methods in result.tallies.items()
        }
        self.equals = [
            self._line(name + f" {_IN_WORDS[self.size]}" * (name in (NEAREST, ACTIVE)), tally)
            for name, tally in result.tallies[self.size].items()
        ]
        self.lines = list(self.equals)
        if result.five_miles:
            more = result.five_miles.sizes.mean() > self.equals[0].notified.value
            name = f"{FIVE_MILES} (asks {'more' if more else 'whoever is near'})"
            self.lines.append(self._line(name, result.five_miles))
        self.promised = float(result.promised[self.size].mean())

    def _line(self, name: str, tally: Tally, size: int | None = None) -> Line:
        log, days = self.result.log, self._days
        ours = self.result.tallies[size or self.size][GLEANER].hits.astype(float)
        return Line(
            name,
            intervals.share(tally.hits.sum(), len(days)),
            intervals.mean(tally.sizes.astype(float), days),
            intervals.difference(ours, tally.hits.astype(float), days),
            fairness.evenness(tally.notices[log.eligible(log.stream[-1].rescue)]),
        )

    @property
    def headline(self) -> str:
        hit, asked = self.equals[0].hit_rate, self.equals[0].notified.value
        return (
            f"Asking {round(asked, 1):g} of about {counted(self.pool, 'volunteer')}, Gleaner would "
            f"have reached the person who claimed in {percent(hit.value)} of "
            f"{counted(len(self._days), 'rescue')} "
            f"(95% interval: {percent(hit.low)} to {percent(hit.high)})."
        )

    @property
    def verdict(self) -> str:
        """A method is ahead only if the whole interval of the difference is."""
        if len(self._days) < _LEAST_FOR_A_VERDICT:
            return "That is too few rescues to say which method is best. Try a longer log."
        rivals = self.equals[1:]
        beaten = [line for line in rivals if line.lead.low > 0]
        if len(beaten) == len(rivals):
            return "Gleaner did better than every other method that asked as many people."
        groups = (
            ("Gleaner did worse than {}.", [line for line in rivals if line.lead.high < 0]),
            (
                "This log cannot tell Gleaner apart from {}: a gap that size may be chance.",
                [line for line in rivals if line.lead.low <= 0 <= line.lead.high],
            ),
            ("Gleaner did better than {}.", beaten),
        )
        return " ".join(words.format(_listed(lines)) for words, lines in groups if lines)

    def limits(self) -> Iterator[str]:
        log = self.result.log
        claims = [outcome for outcome in log.stream if outcome.claimer != UNCLAIMED]
        listed = [outcome for outcome in claims if log.roster.active[outcome.claimer]]
        if new := sum(log.roster.joined[o.claimer] > o.rescue.at for o in listed):
            yield (
                f"{new:,} of the {len(claims):,} claims came from first-timers, who were not yet "
                "known. No method could pick them, so they count as misses for all."
            )
        if absent := len(claims) - len(listed):
            yield (
                f"{absent:,} of the {len(claims):,} claims came from people who are not on the "
                "roster, or not to be notified. They count as misses for all."
            )
        if unclaimed := len(log.stream) - len(claims):
            yield (
                f"{unclaimed:,} of the {len(log.stream):,} rescues went unclaimed. They count as "
                "misses for all, since the log cannot say who would have taken them."
            )
        elif all(outcome.claimer != UNCLAIMED for outcome in log.history):
            yield (
                "This log has no unclaimed rescues. It shows whether Gleaner finds the person who "
                "went, but it cannot tell whether more food would be rescued, or which rescues "
                "are at risk. Record those that nobody takes, too."
            )
        if self.size < SIZES[-1]:
            yield (
                f"With about {counted(self.pool, 'volunteer')}, a list of ten would often hold the "
                f"claimer by luck. So the verdict rests on lists of {_IN_WORDS[self.size]}."
            )
        if self.result.cap:
            yield f"Gleaner, and no other method, kept to {self.result.cap} a volunteer a day."
        yield CAVEAT


def _listed(lines: list[Line]) -> str:
    *others, last = (line.name[0].lower() + line.name[1:] for line in lines)
    return f"{', '.join(others)} and {last}" if others else last
