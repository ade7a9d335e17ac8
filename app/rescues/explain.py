"""Why a volunteer was picked, in a dispatcher's words."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from app.record.answers import Pick
from app.record.standing import union
from ml.arrays import NO_ONE, Floats, Ints, is_among, largest
from ml.costs.ball import Belief
from ml.policy import Decision
from ml.terms import Terms

RESTED = "being rested: asked often lately"
STANDS_IN = "stands in for someone who is being rested"
_FEW_CLAIMS, _FEW_NOTICES = 3, 25  # with more of either, someone is not little known
_OFTEN = 10  # notifications in about a month


class Lists(NamedTuple):
    picks: list[Pick]
    runners_up: list[Pick]
    phone: list[Pick]


class Acquaintance(NamedTuple):
    """Of all time, by volunteer."""

    claims: Ints
    notices: Ints


def lists(
    terms: Terms,
    eligible: Ints,
    decision: Decision,
    phone: Ints,
    belief: Belief,
    prices: Floats,
    known: Acquaintance,
) -> Lists:
    rested, standing_in = _resting(terms, eligible, decision.chosen)
    runners_up = np.array(union([rested.tolist(), decision.runners_up.tolist()]), int)
    notes = dict.fromkeys(rested.tolist(), RESTED) | dict.fromkeys(standing_in.tolist(), STANDS_IN)
    listed = np.concatenate([decision.chosen, runners_up, phone])
    explained = _picks(listed, terms, decision.chances, belief, prices, notes, known)
    first, second = len(decision.chosen), len(explained) - len(phone)
    return Lists(explained[:first], explained[first:second], explained[second:])


def _resting(terms: Terms, eligible: Ints, chosen: Ints) -> tuple[Ints, Ints]:
    """Who would have been picked but for the price of tiring them, and who was picked instead."""
    forecast = terms.forecast
    if terms.gains is None or forecast.tiring is None or forecast.piling is None:
        return NO_ONE, NO_ONE
    best = eligible[largest(terms.gains[eligible], terms.size)]
    passed = best[~is_among(best, chosen) & (forecast.piling[best] == 0)]
    passed = passed[forecast.tiring[passed] > 1e-3]
    rested = passed[is_among(passed, forecast.described[forecast.facts["asked"] >= _OFTEN])]
    return rested, chosen[~is_among(chosen, best)][: len(rested)]


def _picks(
    who: Ints,
    terms: Terms,
    chances: Floats,
    belief: Belief,
    prices: Floats,
    notes: Mapping[int, str],
    known: Acquaintance,
) -> list[Pick]:
    """`notes` are further reasons, by volunteer."""
    forecast = terms.forecast
    rows = forecast.described.searchsorted(who).clip(max=max(len(forecast.described) - 1, 0))
    has_facts = len(forecast.described) > 0
    facts = {name: column[rows].tolist() for name, column in forecast.facts.items() if has_facts}
    found = []
    for place, number in enumerate(who.tolist()):
        described = has_facts and forecast.described[rows[place]] == number
        reasons = _reasons({name: facts[name][place] for name in facts}) if described else []
        chance, cost = float(chances[number]), float(belief.mean[number])
        spread = float(belief.variance[number]) ** 0.5
        claims = int(known.claims[number])
        if cost < -max(chance, spread):
            reasons.append("notifying them has tended to help")
        elif spread > chance and claims < _FEW_CLAIMS and known.notices[number] < _FEW_NOTICES:
            reasons.append("worth trying: little is known yet")
        if number in notes:
            reasons.append(notes[number])
        reasons = reasons or [f"{_rescues(claims)} in all" if claims else "no rescue on record yet"]
        found.append(
            Pick(
                volunteer=number,
                claim_probability=round(chance, 6),
                estimated_cost=round(cost, 6),
                uncertainty=round(spread, 6),
                price=round(float(prices[number]), 6),
                reasons=reasons,
            )
        )
    return found


def _rescues(count: float) -> str:
    return "1 rescue" if count == 1 else f"{count:.0f} rescues"


def _reasons(fact: dict[str, float]) -> list[str]:
    reasons = []
    if fact["donor"]:
        reasons.append(f"{_rescues(fact['donor'])} from this donor")
    elif fact["near"] >= 1:
        reasons.append("has picked up nearby")
    if fact["recipient"]:
        reasons.append(f"{_rescues(fact['recipient'])} to this recipient")
    if fact["home_km"] < 15:
        reasons.append(f"{fact['home_km']:.1f} km away")
    if fact["tenure"] < 30:
        reasons.append("joined recently")
    if fact["slot"] >= 1:
        reasons.append("often claims at this time of week")
    if fact["week"] >= 1:
        reasons.append("active lately")
    elif fact["claims"]:
        reasons.append(f"{_rescues(fact['claims'])} in all")
    return reasons[:3]
