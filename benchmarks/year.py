"""A simulated year in a city where notifications raise the chance of a claim, and tire people."""

import argparse

import numpy as np

from app.commands.terminal import print_table
from app.settings import Settings
from ml.answers.blending import informed
from ml.answers.model import AnswerModel
from ml.costs.ball import Evidence
from ml.records import UNCLAIMED, Outcome
from ml.replay.capped import Capped
from ml.replay.dispatchers import Dispatcher, Gleaner, PaperProof, PredictOnly
from ml.replay.log import Learning
from ml.replay.towns import from_log
from ml.worlds.city import City, Shape

# Fixed before any policy was run on it.
CITY = Shape(
    volunteers=400,
    rescues_a_day=20,
    spread_km=6,
    inequality=1.5,
    unclaimed=0.1,
    newcomers=0.3,
    joining_days=365,
    lift=10,
    tolerance=50,
    leaving=0.0005,
)
_RULE, _RECIPE, _CAPPED = "The 5-mile rule", "The paper's recipe", "Gleaner, cap of 3"
_POLICIES = (_RULE, "Predict only", _RECIPE, "Gleaner, no cap", _CAPPED)
_DAYS_BEFORE, _RETRAIN_EVERY = 45, 1500


def _dispatcher(policy: str, city: City, learning: Learning) -> Dispatcher:
    if policy == _CAPPED:
        return Capped(city.roster, learning, 3, replan_days=14)
    if policy == _RECIPE:
        return PaperProof(CITY.volunteers)
    return Gleaner(city.roster) if policy.startswith("Gleaner") else PredictOnly()


def live_a_year(policy: str, seed: int) -> tuple[float, float, float]:
    """The share of rescues claimed, the notifications sent, and the share of volunteers kept."""
    city, prices = City(CITY, seed), Settings.model_construct().prices
    learning = Learning(
        city.roster, [], "paper" if policy == _RECIPE else "ensemble", _RETRAIN_EVERY
    )
    dispatcher, claimed, sent = _dispatcher(policy, city, learning), [], 0
    answers = AnswerModel()
    for day in range(_DAYS_BEFORE + 365):
        for rescue in city.rescues(day):
            if by_rule := day < _DAYS_BEFORE or policy == _RULE:
                chosen = city.within_five_miles(rescue)
            else:
                eligible = np.flatnonzero(city.roster.present(rescue.at))
                forecast = learning.forecast(rescue)
                if isinstance(dispatcher, Gleaner | Capped) and answers.sway:
                    outlook = answers.outlook(city.roster, rescue)
                    forecast = informed(forecast, outlook, answers.sway)
                chosen = dispatcher.pick(forecast, rescue, eligible)
            response, costs = city.respond(rescue, chosen), dict[int, float]()
            outcome = Outcome(len(learning.outcomes), rescue, response.claimer, None, chosen)
            answers.put(outcome.key, from_log(outcome))
            learning.add(outcome)
            for volunteer, kind in response.reactions:
                costs[volunteer] = costs.get(volunteer, 0) + prices[kind]
            if not by_rule:
                dispatcher.learn(Evidence(chosen, None, costs, True), response.claimer in chosen)
            if day >= _DAYS_BEFORE:
                claimed.append(response.claimer != UNCLAIMED)
                sent += len(chosen)
    return float(np.mean(claimed)), sent, float(1 - city.left.mean())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--policies", nargs="+", choices=_POLICIES, default=_POLICIES)
    given = parser.parse_args()
    seeds, rows = range(given.seeds), []
    for policy in given.policies:
        runs = np.array([live_a_year(policy, seed) for seed in seeds])
        claimed, sent, kept = runs.mean(0)
        each = ", ".join(f"{share:.1%}" for share in runs[:, 0])
        rows.append((policy, f"{claimed:.1%}", each, f"{sent:,.0f}", f"{kept:.1%}"))
        print("Finished:", *rows[-1], sep="  ", flush=True)
    print_table(("Policy", "Claimed", "By seed", "Notifications", "Volunteers kept"), rows)


if __name__ == "__main__":
    main()
