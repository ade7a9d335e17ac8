"""The two properties of the record: arrival order does not matter, and nor does a restart."""

import random
from dataclasses import replace
from datetime import timedelta

import pytest

from app.record.fold import fold
from app.record.rescue import Call, Event, Reaction, Story, Wave
from tests.derived import assert_same, derived
from tests.support import START, at, ok

NAMES = [f"v{n:02}" for n in range(8)]


def dated_feedback(rng, count):
    """Times fall on few minutes, so that many events tie."""
    facts = [
        lambda: {"claimed_by": rng.choice(NAMES)},
        lambda: {"claimed_by": rng.choice(NAMES), "claimed_at": at(rng.random())},
        lambda: {"dropped_by": rng.choice(NAMES)},
        lambda: {"outcome": rng.choice(["claimed", "unclaimed", "cancelled"])},
        lambda: {"notified": rng.sample(NAMES, rng.randint(0, 3))},
        lambda: {"declined": rng.sample(NAMES, 2)},
        lambda: {"reactions": [{"volunteer_id": rng.choice(NAMES), "type": "muted"}]},
        lambda: {"reactions": []},
        lambda: {"cost": rng.choice([0, 0.1, 0.3])},
    ]
    return [rng.choice(facts)() | {"occurred_at": at(rng.randrange(6) / 4)} for _ in range(count)]


@pytest.mark.parametrize("needed", [1, 2])
def test_the_fold_ignores_the_order_of_dated_events(needed):
    rng = random.Random(needed)
    posted = Event("request", 1, START, changes={"published_at": START, "drivers_needed": needed})
    waves = tuple(
        Wave(n, n, START, START, START + timedelta(minutes=n), (n, n + 2), "live", *[None] * 7)
        for n in (1, 2)
    )
    facts = [
        *({"outcome": "claimed", "claimed_by": (v,)} for v in range(3)),
        *({"dropped_by": (v,)} for v in range(3)),
        *({"outcome": outcome} for outcome in ("claimed", "unclaimed", "cancelled")),
        *({"notified": who} for who in ((), (1,), (2, 3), (9,))),
        *({"reactions": given} for given in ((), (Reaction(1, "muted"),))),
        *({"cost": cost} for cost in (0.1, 0.2)),
        *({"declined": (Call(v),)} for v in range(2)),
    ]
    endings = set()
    for _ in range(300):
        events = [
            Event("feedback", 0, START, START + timedelta(minutes=rng.randrange(4)), **fact)
            for fact in rng.sample(facts, 7)
        ]
        found = set()
        for _ in range(6):
            rng.shuffle(events)
            arrived = (
                replace(event, revision=n, received_at=START + timedelta(days=n))
                for n, event in enumerate(events, 3)
            )
            found.add(fold(Story(0, "r", waves, (posted, *arrived))))
        assert len(found) == 1
        endings.add(found.pop().outcome)
    assert len(endings) == 4


def test_any_arrival_order_and_any_repeats_give_one_state(make_api, tmp_path):
    rng = random.Random(0)
    events = [(n, event) for n in range(8) for event in dated_feedback(rng, 7)]
    events = [
        (n, event | {"event_id": i if i % 2 else None}) for i, (n, event) in enumerate(events)
    ]
    states = []
    for api in (make_api(), make_api(database_url=f"sqlite:///{tmp_path}/other.db")):
        api.with_roster(8)
        for n in range(8):
            for wave in (1, 2):
                details = {"drivers_needed": 1 + n % 2, "pickup_start": at(n), "pickup_end": at(9)}
                api.recommend(n, k=2, wave=wave, sent_at=at(wave / 2 - 0.5), **details)
        for n, event in rng.sample(events + rng.sample(events, 20), len(events) + 20):
            api.feedback(n, **event)
        states.append((derived(api), ok(api.get("/rescues"))))
    assert states[0][1] == states[1][1]
    assert_same(states[0][0], states[1][0])


@pytest.mark.parametrize("seed", range(2))
def test_a_running_process_equals_a_restarted_one(make_api, seed):
    rng, api, replica = random.Random(seed), make_api().with_roster(8), make_api()

    def details():
        place = {"lat": rng.uniform(40.4, 40.5), "lon": -80} if rng.random() < 0.5 else {}
        window = {"pickup_start": at(rng.uniform(0, 90))} if rng.random() < 0.5 else {}
        when = {"published_at": at(rng.uniform(-50, 50)), "drivers_needed": rng.randint(1, 2)}
        return {"donor": {"id": rng.choice("abc"), **place}, **when, **window}

    def log_row(name):
        cells = (name, at(rng.uniform(-50, 50)), rng.choice("abc"), *rng.sample(NAMES, 2))
        return {"file": ("f", "id,date,donor,driver,notified\n" + ",".join(map(str, cells)))}

    for step in range(1, 241):
        name, roll, (one, two) = rng.randrange(14), rng.random(), rng.sample(NAMES, 2)
        if roll < 0.25:
            response = api.ask(name, k=2, wave=rng.randint(1, 3), **details())
        elif roll < 0.7:
            response = api.tell(name, **dated_feedback(rng, 1)[0])
        elif roll < 0.82:
            response = api.put(f"/rescues/{name}", json=details())
        elif roll < 0.92:
            response = api.post("/dashboard/data", data={"kind": "rescues"}, files=log_row(name))
        elif roll < 0.98:
            response = api.client.delete(f"/rescues/{name}")
        elif roll < 0.99:
            response = api.post(f"/volunteers/{one}/merge", json={"into": two})
        else:
            response = api.client.delete(f"/volunteers/{one}")
        assert response.status_code < 500
        replica.belief()
        if step % 60 == 0:
            restarted = derived(make_api())
            assert_same(derived(api), restarted)
            assert_same(derived(replica), restarted)
