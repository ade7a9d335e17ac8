"""The life of a rescue, as requests, and where it must stand after each. Imports none of `app`."""

import random
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any, Literal

Json = dict[str, Any]
Kind = Literal["wave", "feedback", "edit", "withdrawal"]
VOLUNTEERS = 30
CAP = 2  # a day; low enough that the likeliest volunteers reach it
PRICES = {"muted": 0.25, "complained": 0.5}
FACTS = ("event_id", "claimed_by", "dropped_by", "cost", "reactions")
_RESCUES_A_DAY = 12


@dataclass(frozen=True)
class Step:
    kind: Kind
    body: Json
    after: Json | None  # where the rescue then stands; None once it is withdrawn


@dataclass
class Script:
    name: str
    steps: list[Step] = field(default_factory=list)
    done: int = 0  # steps that were acknowledged
    sent: int = 0  # one more than `done` while a step has no answer
    answers: dict[int, Json] = field(default_factory=dict)  # by wave

    def after(self, steps: int) -> Json | None:
        return self.steps[steps - 1].after if steps else None


def script(number: int, first_day: datetime) -> Script:
    rng, made = random.Random(number), Script(f"live-{number}")
    day, hour = divmod(number, _RESCUES_A_DAY)
    published = first_day + timedelta(days=day, hours=8 + hour)
    people = [f"v{v}" for v in rng.sample(range(VOLUNTEERS), 4)]
    details: Json = {"precipitation_mm": 0.0, "pickup_end": None}
    if number % 2:
        details["pickup_end"] = _text(published + timedelta(hours=4))
    request = {"rescue_id": made.name, "donor": {"id": f"donor-{rng.randint(1, 9)}"}, **details}
    request |= {"published_at": _text(published), "k": rng.randint(2, 6)}
    now: Json = {"outcome": None, "claimers": [], "dropped_by": [], "waves": [], "feedback": []}
    now |= details

    def add(kind: Kind, body: Json, **changes: Any) -> None:
        now.update(changes)
        made.steps.append(Step(kind, body, dict(now)))

    def report(facts: Json, **changes: Any) -> None:
        body = {"rescue_id": made.name, "event_id": f"{made.name}/{len(made.steps)}", **facts}
        heard = {name: body.get(name) for name in FACTS}
        add("feedback", body, feedback=[*now["feedback"], heard], **changes)

    def edit() -> None:
        changes: Json = {"precipitation_mm": float(len(made.steps))}  # so that each edit differs
        if rng.random() < 0.4:
            changes["pickup_end"] = _text(published + timedelta(hours=5, minutes=len(made.steps)))
        add("edit", changes, **changes)

    def wave() -> None:
        """Each repeats the first one's details, which must not undo an edit."""
        count = len(now["waves"]) + 1
        sent_at = _text(published + timedelta(minutes=20 * (count - 1)))
        add("wave", request | {"wave": count, "sent_at": sent_at}, waves=[*now["waves"], count])
        if rng.random() < 0.4:
            edit()
        if rng.random() < 0.4:  # with no id, only its content can show that it is a repeat
            report({"wave": count, "cost": rng.uniform(-0.1, 0.1), "event_id": None})

    for _ in range(rng.randint(1, 3)):
        wave()
    if rng.random() < 0.5:
        report({"claimed_by": people[0]}, outcome="claimed", claimers=people[:1])
        report({"dropped_by": people[0]}, outcome=None, claimers=[], dropped_by=people[:1])
        wave()
    if rng.random() < 0.8:
        report({"claimed_by": people[1]}, outcome="claimed", claimers=people[1:2])
    else:
        outcome = rng.choice(["unclaimed", "cancelled"])
        report({"outcome": outcome}, outcome=outcome)
    for person in people[2 : 2 + rng.randint(0, 2)]:
        report({"reactions": [{"volunteer_id": person, "type": rng.choice(list(PRICES))}]})
    if number % 8 == 2:
        made.steps.append(Step("withdrawal", {}, None))
    return made


def _text(moment: datetime) -> str:
    return f"{moment:%Y-%m-%dT%H:%M:%SZ}"
