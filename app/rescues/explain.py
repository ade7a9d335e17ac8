"""Why a volunteer was picked, in a dispatcher's words."""

from app.record.answers import Pick
from ml.arrays import Floats, Ints
from ml.claims.forecast import Forecast
from ml.costs.ball import Belief


def picks(
    who: Ints, forecast: Forecast, chances: Floats, belief: Belief, prices: Floats
) -> list[Pick]:
    rows = forecast.described.searchsorted(who).clip(max=max(len(forecast.described) - 1, 0))
    known = len(forecast.described) > 0
    facts = {name: column[rows].tolist() for name, column in forecast.facts.items() if known}
    found = []
    for place, number in enumerate(who.tolist()):
        described = known and forecast.described[rows[place]] == number
        reasons = _reasons({name: facts[name][place] for name in facts}) if described else []
        chance, cost = float(chances[number]), float(belief.mean[number])
        spread = float(belief.variance[number]) ** 0.5
        if cost < -max(chance, spread):
            reasons.append("notifying them has tended to help")
        elif spread > chance:
            reasons.append("worth trying: little is known yet")
        reasons = reasons or ["among the likeliest to claim"]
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
