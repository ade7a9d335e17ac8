import pytest

from tests.dashboard.test_pages import words
from tests.dashboard.test_volunteer_pages import HOSTILE, controls, messages
from tests.support import at, ok, refused, sqlite_only


def listed(api, role="donors"):
    return [place["id"] for place in ok(api.get(f"/{role}"))["items"]]


def test_a_rescue_adds_its_places_and_a_put_changes_only_what_it_gives(api):
    api.edit(donor={"id": "7", "lat": 40.4, "lon": -80}, recipient={"id": "7"})
    donor = ok(api.put("/donors/7", json={"name": "Deli", "phone": "412-555-0100"}))
    assert (donor["lat"], donor["phone"], donor["active"]) == (40.4, "+14125550100", True)
    assert ok(api.put("/donors/7", json=donor | {"phone": None})) == donor | {"phone": None}
    assert ok(api.get("/recipients/7"))["name"] is None
    placed = ok(api.put("/recipients/7", json={"address": "5 Oak St, Pittsburgh, PA 15213"}))
    assert placed["lat"] == pytest.approx(40.44, abs=0.02) == api.record()["recipient"]["lat"]
    assert ok(api.put("/recipients/7", json={"postcode": "10001"}))["lon"] > -75
    assert api.edit("next", donor={"id": "7"}, recipient={"id": "7"})["recipient"]["lon"] > -75
    refused(api.get("/donors/8"), 404)
    refused(api.put("/donors/8", json={"lat": 1}), 422, "both lat and lon")
    assert listed(api) == listed(api, "recipients") == ["7"]


def test_a_merge_joins_the_histories_on_every_replica_and_the_old_id_still_works(api, make_api):
    other = make_api()
    for n, donor in enumerate(["Café", "cafe", "Café"]):
        body = {"donor": {"id": donor}, "candidates": ["v00"]}
        first = other.recommend(n, n, **body)
        other.feedback(n, claimed_by="v00")
    assert "merge them" in ok(api.put("/donors/cafe", json={}))["warnings"][0]
    for _ in range(2):
        assert ok(api.post("/donors/Café/merge", json={"into": "cafe"}))["id"] == "cafe"
    assert other.recommend(2, 2, **body) == first
    reasons = other.recommend("next", 9, **body)["volunteers"][0]["reasons"]
    assert "3 rescues from this donor" in reasons and listed(api) == ["cafe"]
    assert {r["donor"]["id"] for r in ok(other.get("/rescues"))["items"]} == {"cafe"}
    refused(api.post("/donors/cafe/merge", json={"into": "nowhere"}), 404, "nowhere")


@sqlite_only
def test_files_and_the_desk_match_a_place_by_name_and_the_api_by_id(api):
    api.upload("rescues", "Date,Donor,Driver\n2026-03-01,Campus Dining,v00")
    api.upload("rescues", "Date,Donor,Driver\n2026-03-02,campus dining,v00")
    api.upload("donors", "Donor ID,Name,Phone\nd1,CAMPUS DINING,4125550100\nd2,Hill Café,")
    api.upload("rescues", "Date,Donor,Driver\n2026-03-03,hill cafe,v00")
    api.post("/dashboard/rescues/new", data={"rescue_id": "r", "donor_id": "Dining, Campus"})
    assert listed(api) == ["Campus Dining", "d2"] and api.record()["donor"]["id"] == "Campus Dining"
    assert ok(api.get("/donors/d1"))["phone"] == "+14125550100"
    assert "Hill Café" in words(api, "/rescues?q=cafe") and "1 rescue," in words(
        api, "/rescues?q=cafe"
    )
    api.edit("app", donor={"id": "campus dining"})
    assert listed(api)[-1] == "campus dining" and "Two donors" in words(api, "/lookalikes")


@sqlite_only
def test_the_pages_add_edit_close_and_merge(api):
    def send(action, **form):
        return api.post(f"/dashboard/places/{action}?role=donor", data=form)

    assert (
        "Added." in send("add", name=HOSTILE).text and "already" in send("add", name=HOSTILE).text
    )
    api.edit(donor={"id": "Deli"}, pickup_end=at(24 * 700))
    shown = api.get("/dashboard/places/view", params={"role": "donor", "id": HOSTILE})
    assert "<b>" not in shown.text + api.get("/dashboard/places").text
    ok(api.put("/donors/Deli", json={"phone": "4125550100"}))
    assert list(messages(send("edit", **controls(shown) | {"phone": "12"}))) == ["phone"]
    send("edit", **controls(shown) | {"postcode": "15213", "notes": "Side door"})
    assert "cancel these pickups" in send("close", id="Deli").text
    assert "The donor is closed" in words(api, "") and "closed" in api.edit()["warnings"][0]
    assert 'value="Deli"' not in api.get("/dashboard/rescues/new").text
    confirm = api.get(
        "/dashboard/places/merge", params={"role": "donor", "id": "Deli", "into": HOSTILE}
    )
    send("merge", **controls(confirm))
    merged = ok(api.get("/donors/Deli"))
    assert (merged["id"], merged["notes"], merged["phone"]) == (
        HOSTILE,
        "Side door",
        "+14125550100",
    )
    assert api.record()["donor"]["lat"] == merged["lat"] is not None


@sqlite_only
def test_a_file_neither_joins_stored_places_nor_undoes_an_edit(api):
    for name in ("Market Square", "Square Market"):
        ok(api.put(f"/donors/{name}", json={"active": False, "notes": "Side door"}))
    rows = ["a,2026-03-01,Market Square,v00", "b,2026-03-01,Square Market,v01"]
    api.upload("rescues", "\n".join(["ID,Date,Donor,Driver", *rows]))
    assert [api.record(rescue)["donor"]["id"] for rescue in "ab"] == listed(api)
    assert "1 unchanged" in api.upload("donors", "ID,Active,Notes\nMarket Square,yes,")
