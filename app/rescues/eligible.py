"""Who may be notified. These are constraints: no score is traded against them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from app.rescues.schemas import RescueRequest
from app.rescues.waves import all_notified, counted, union
from app.state.mirror import State
from ml.arrays import Bools, Floats
from ml.records import Rescue


@dataclass(frozen=True)
class Eligibility:
    allowed: Bools
    passed: list[int]  # asked in an earlier wave or by phone, and did not claim
    slots: Floats | None  # notifications left today; None when nobody has a cap
    warnings: list[str]


def eligibility(state: State, request: RescueRequest, rescue: Rescue, stored: Any) -> Eligibility:
    people, warnings = state.people, []

    def marked(numbers: list[int]) -> Bools:
        mask = np.zeros(len(people), bool)
        mask[numbers] = True
        return mask

    def numbers(ids: list[str]) -> list[int]:
        return [people.numbers[name] for name in ids if name in people.numbers]

    barred = {
        "inactive": ~people.roster.active,
        "not yet registered at published_at": people.roster.joined > rescue.at,
    }
    if request.candidates is not None:
        known = numbers(request.candidates)
        barred["not among the candidates"] = ~marked(known)
        if unknown := len(request.candidates) - len(known):
            warnings.append(f"{unknown} of the candidates are not on the roster, and were ignored.")
    if request.exclude:
        barred["excluded"] = marked(numbers(request.exclude))
    barred |= people.unwilling(rescue)
    passed: list[int] = []
    if stored is not None:
        called = [volunteer for volunteer, _ in stored.calls or ()]
        reached = all_notified(stored.waves, stored.notified) or []
        passed = union([reached, *(counted(wave) for wave in stored.waves or ()), called])
        # Someone picked before is not picked again, even if the notification never went out.
        picked = union(wave.get("picks", ()) for wave in stored.waves or ())
        barred["already asked"] = marked(passed + picked)
    slots = caps = people.caps()
    if caps is not None:
        slots = caps - state.notified_on(rescue.day)
        barred["at their daily cap"] = slots <= 0
    allowed = ~np.logical_or.reduce(list(barred.values()))
    if not allowed.any():
        warnings.append(_why_nobody(barred, len(people)))
    return Eligibility(allowed, passed, slots, warnings)


def _why_nobody(barred: dict[str, Bools], volunteers: int) -> str:
    if not volunteers:
        return "Nobody is eligible: the roster is empty. Add volunteers with POST /volunteers."
    left, causes = np.ones(volunteers, bool), []
    for cause, mask in barred.items():
        if count := np.count_nonzero(left & mask):
            causes.append(f"{count} {cause}")
        left &= ~mask
    return f"Nobody is eligible: {', '.join(causes)}."
