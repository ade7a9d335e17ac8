"""The food that was moved, from each place where it is recorded to each where it is shown."""

import csv

import pytest

from app import clock
from tests.dashboard.test_pages import words
from tests.support import at, ok, refused, sqlite_only

pytestmark = sqlite_only


def test_claimed_is_not_collected_and_no_weight_is_filled_in(make_api):
    api = make_api(timezone="America/New_York").with_roster()
    for name in ("weighed", "unweighed", "silent", "no_show", "gave_back", "in_february", "other"):
        donor = {"id": "=deli" if name == "other" else "bakery"}
        api.edit(
            name, donor=donor, recipient={"id": "hall"}, published_at=at(-50), pickup_end=at(2)
        )
        api.feedback(name, claimed_by="v01", occurred_at=at(-49))
    api.feedback("weighed", collected_at=at(1), weight_kg=99)
    api.feedback("weighed", weight_kg=45.359237)
    api.feedback("in_february", collected_at="2026-03-01T03:00Z", weight_kg=4.5359237)
    api.feedback("gave_back", dropped_by="v01", occurred_at=at(0))
    api.feedback("gave_back", outcome="unclaimed")
    for name, news, weight in (
        ("unweighed", "collected", ""),
        ("other", "collected", "30"),
        ("no_show", "no-show", ""),
    ):
        api.post(
            f"/dashboard/rescues/record/{news}", data={"rescue_id": name, "weight": weight}
        ).raise_for_status()
    assert api.record("other")["collected_at"] == at(2).replace("+00:00", "Z")

    shown = words(api, "/results")
    assert "4 pickups were collected, weighing at least 140 lb. 1 of them had no weight" in shown
    assert (
        "Another 1 had a driver, but nobody confirmed" in shown
        and "1 pickup had a driver who did not come" in shown
    )
    assert "no_show" in words(api, "/rescues?show=no-show") and "gave_back" not in words(
        api, "/rescues?show=no-show"
    )
    file = api.get("/dashboard/results/food.csv?year=2026").content.decode("utf-8-sig")
    assert [" ".join(row[:2] + row[3:]) for row in csv.reader(file.splitlines())] == [
        "by id collected weight_lb no_weight not_confirmed no_shows",
        "month 2026-02 1 10.0 0 0 0",
        "month 2026-03 3 130.0 1 1 1",
        "donor bakery 3 110.0 1 1 1",
        "donor '=deli 1 30.0 0 0 0",
        "recipient hall 4 140.0 1 1 1",
    ]
    statement = words(
        make_api(timezone="America/New_York", country="GB"), "/results/statement?donor=bakery"
    )
    assert "3 pickups were collected, weighing at least 49.9 kg" in statement
    assert "28 Feb 2026 hall 4.5 kg" in statement and "Not weighed" in statement


def test_a_collection_implies_a_claim_and_can_be_undone(api):
    api.recommend()
    assert api.feedback(collected_at=at(1))["outcome"] == "claimed"
    assert (
        api.feedback(collected_at=at(1))["duplicate"] and not api.feedback(weight_kg=3)["duplicate"]
    )
    for facts in ({"weight_kg": 0}, {"weight_kg": True}, {"weight_kg": 2, "outcome": "cancelled"}):
        refused(api.tell(**facts), 422)
    for event in (1, 2):
        api.post("/dashboard/rescues/undo", data={"rescue_id": "r", "number": 0, "event": event})
    assert [api.record()[name] for name in ("outcome", "collected_at", "weight_kg")] == [None] * 3


@pytest.mark.parametrize(
    ("heading", "cell", "kg"),
    [
        ("Pounds", "100", 45.359),
        ("Weight (lbs)", '"1,200"', 544.311),
        ("Total Lbs.", "10 kg", 10),
        ("Weight (kg)", "12.5", 12.5),
        ("Weight", "100", 45.359),
        ("Pounds", "0", None),
        ("Pounds", "two boxes", None),
    ],
)
def test_a_sheets_weights_are_converted(api, heading, cell, kg):
    rows = ("past,2026-01-05", "to_come,2027-12-05")
    sheet = f"Rescue ID,Date,Donor,Driver,{heading}\n" + "".join(
        f"{row},deli,v01,{cell}\n" for row in rows
    )
    api.upload("rescues", sheet.replace("2027", str(clock.now().year + 1)).encode())
    assert api.record("past")["weight_kg"] == (kg and pytest.approx(kg, abs=0.001))
    assert ok(api.get("/rescues/to_come"))["weight_kg"] is None
