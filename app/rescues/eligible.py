"""Who may be notified. These are constraints: no score is traded against them."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

import numpy as np

from app.record import ml_inputs
from app.record.rescue import Wave
from app.record.standing import Standing, union
from app.rescues.questions import Question
from app.settings import Settings
from app.state.directory import QUIET, TOO_FAR, Directory
from app.state.state import State
from ml.arrays import Bools, Floats, Ints
from ml.records import Rescue

_CAPPED = "at their daily cap"
_UNREACHABLE, _ASKED = "who cannot be sent a message", "already asked"
_OVER = "The pickup has ended, so nobody is asked. Report its outcome, or give a later pickup_end."


@dataclass(frozen=True)
class Eligibility:
    allowed: Bools
    allowed_later: Bools  # those, and whoever is ruled out only by the hour or by today's cap
    passed: tuple[int, ...]  # asked already, or a driver already, so not the next claimer
    slots: Floats | None  # notifications left today; None when nobody has a cap
    warnings: list[str]
    barred: dict[str, Bools]  # by cause

    def but_for(self, *causes: str) -> Bools:
        return ~np.logical_or.reduce([m for cause, m in self.barred.items() if cause not in causes])

    @property
    def to_phone(self) -> Bools:
        """A call needs no address, uses no slot, and can wait for the morning."""
        return self.but_for(QUIET, _CAPPED, _UNREACHABLE, _ASKED)

    @cached_property
    def eligible(self) -> Ints:
        return np.flatnonzero(self.allowed)


def eligibility(
    state: State, question: Question, rescue: Rescue, unsaved: Sequence[Wave] = ()
) -> Eligibility:
    """`rescue.at` is when the wave goes out. `unsaved` are other rescues' waves, in its batch."""
    directory, request, standing = state.directory, question.request, question.rescue.standing
    details, warnings = standing.details, list[str]()
    if question.is_too_late:
        nobody = np.zeros(len(directory), bool)
        return Eligibility(nobody, nobody, (), None, [_OVER], {_OVER: ~nobody})
    barred = {
        "inactive": ~directory.roster.active,
        "not yet registered": directory.roster.joined > rescue.at,
    }
    if request.candidates is not None:
        barred["not among the candidates"] = ~_listed(
            directory, request.candidates, "candidates", warnings
        )
    if request.exclude:
        barred["excluded"] = _listed(directory, request.exclude, "exclude", warnings)
    if details.required_tags:
        barred["without the required tags"] = ~directory.tagged(details.required_tags)
    barred |= directory.unwilling(rescue, details.trip)
    if question.quiet.holds(question.sent_at):
        barred[QUIET] = np.ones(len(directory), bool)
    if question.reachable is not None:
        barred[_UNREACHABLE] = ~directory.mask(question.reachable)
    gave_back = (volunteer for volunteer in standing.dropped if volunteer not in standing.lapsed)
    if drivers := (*standing.claimers, *gave_back):
        barred["who hold this rescue, or gave it back"] = directory.mask(drivers)
    if details.trip:
        barred["busy with another pickup"] = directory.mask(state.bookings.busy(details.trip))
    offers = standing.offers
    # Someone picked before is not picked again, even if an app never sent the notification.
    # Gleaner knows which of its own messages went out.
    unsent = [wave.picks for wave in offers if question.reachable is None]
    told = [
        *(wave.notified or () for wave in offers),
        *(w.picks for w in offers if w.shadow and unsent),
    ]
    asked = union([*told, (v for v in standing.refusers if v not in drivers)])
    if picked := union([asked, *unsent]):
        barred[_ASKED] = directory.mask(picked)
    slots = caps = directory.caps()
    if caps is not None:
        slots = caps - state.daily_counts.on(rescue.day, len(directory))
        for wave in unsaved:
            slots[list(wave.picks)] -= state.daily_counts.day_of(wave.sent_at) == rescue.day
        barred[_CAPPED] = slots <= 0
    allowed = ~np.logical_or.reduce(list(barred.values()))
    if not allowed.any():
        warnings.append(_why_nobody(barred, len(directory)))
    later = allowed
    if details.deadline is not None:
        lasting = [mask for cause, mask in barred.items() if cause not in (QUIET, _CAPPED)]
        later = ~np.logical_or.reduce(lasting + ([] if caps is None else [caps == 0]))
    return Eligibility(allowed, later, union([asked, drivers]), slots, warnings, barred)


def newly_barred(settings: Settings, state: State, standing: Standing, at: datetime) -> Bools:
    """Whose wishes, or other pickups, rule out an offer sent `at`, though a wave picked them."""
    directory, details = state.directory, standing.details
    wishes = directory.unwilling(
        ml_inputs.rescue_of(details, settings.timezone, state.weather, at), details.trip
    )
    wishes.pop(TOO_FAR, None)  # the wave may have been for another donor
    barred = np.logical_or.reduce([~directory.roster.active, *wishes.values()])
    if details.trip and standing.drivers_missing > 0:
        barred[[v for v in state.bookings.busy(details.trip) if v not in standing.claimers]] = True
    return barred


def _listed(directory: Directory, ids: list[str], field: str, warnings: list[str]) -> Bools:
    """A warning is stored with the answer, so it counts the unknown ids and does not name them."""
    known = [number for name in ids if (number := directory.number(name)) is not None]
    if unknown := len(ids) - len(known):
        warnings.append(f"Ids in {field} that are not on the roster were ignored: {unknown}.")
    return directory.mask(known)


def _why_nobody(barred: dict[str, Bools], volunteers: int) -> str:
    if not volunteers:
        return "Nobody is eligible: the roster is empty. Add volunteers with POST /volunteers."
    left, causes = np.ones(volunteers, bool), []
    for cause, mask in barred.items():
        if count := np.count_nonzero(left & mask):
            causes.append(f"{count} {cause}")
        left &= ~mask
    return f"Nobody is eligible: {', '.join(causes)}."
