from app.record import volunteers
from tests.support import ids, ok, refused


def test_put_keeps_what_is_left_out_and_null_clears(api):
    ok(api.put("/volunteers/007", json={"name": "Seven", "lat": 1, "lon": 2, "max_per_day": 2}))
    found = ok(api.put("/volunteers/007", json={"max_per_day": None}))
    assert (found["name"], found["lat"], found["max_per_day"]) == ("Seven", 1, None)
    assert ok(api.put("/volunteers/007", json=found)) == ok(api.get("/volunteers/007")) == found
    refused(api.get("/volunteers/7"), 404, "volunteer_id")


def test_a_list_is_upserted_all_or_nothing(api):
    entries = [{"volunteer_id": "v00"}, {"volunteer_id": "v01", "name": "One"}, {"volunteer_id": 5}]
    before = api.dump()
    refused(api.post("/volunteers", json=[*entries, {"volunteer_id": "x", "lat": 1}]), 422, "lon")
    refused(api.post("/volunteers", json=[*entries, {"volunteer_id": "5"}]), 422, "2 times")
    assert api.dump() == before
    assert ok(api.post("/volunteers", json=entries)) == {"created": 1, "updated": 1, "unchanged": 1}


def test_pages_cover_the_roster_once(api):
    pages = [ok(api.get(f"/volunteers?limit=8&offset={offset}")) for offset in (0, 8, 16)]
    listed = [volunteer["volunteer_id"] for page in pages for volunteer in page["items"]]
    assert listed == [f"v{n:02}" for n in range(20)] and pages[0]["total"] == 20


def test_the_examples_in_the_openapi_document_work(make_api):
    api = make_api()
    document = ok(api.get("/openapi.json"))
    for path, url, method in [
        ("/volunteers", "/volunteers", "post"),
        ("/volunteers/{volunteer_id}", "/volunteers/v042", "put"),
        ("/recommend", "/recommend", "post"),
        ("/feedback", "/feedback", "post"),
    ]:
        shape = document["paths"][path][method]["requestBody"]["content"]["application/json"][
            "schema"
        ]
        shape = document["components"]["schemas"].get(shape.get("$ref", "").split("/")[-1], shape)
        ok(api.client.request(method, url, json=shape["examples"][0]))
    assert ok(api.get("/rescues/r-1042"))["claimed_by"] == "v042"


def test_a_pool_beyond_the_largest_is_refused(api, monkeypatch):
    monkeypatch.setattr(volunteers, "MOST_VOLUNTEERS", 21)
    ok(api.put("/volunteers/last", json={}))
    refused(api.put("/volunteers/one-too-many", json={}), 422, "database of its own")


def test_correcting_a_former_volunteers_name_does_not_bring_them_back(api):
    ok(api.put("/volunteers/v00", json={"former": True}))
    ok(api.put("/volunteers/v00", json={"name": "Zero"}))
    api.upload("volunteers", "id,name\nv00,Nought\n")
    found = ok(api.get("/volunteers/v00"))
    assert (found["name"], found["former"], found["active"]) == ("Nought", True, False)
    assert ok(api.put("/volunteers/v00", json={"active": True}))["former"] is False


def test_a_merge_gives_one_person_both_histories_and_the_stricter_wishes(api, make_api):
    other = make_api()
    one = {"max_per_day": 9, "quiet_hours": "22:00-06:00", "tags": ["van"], "name": "Ann"}
    two = {"max_per_day": 20, "quiet_hours": "23:00-08:00", "max_distance_km": 30, "tags": ["lift"]}
    ok(api.put("/volunteers/v18", json=one)), ok(api.put("/volunteers/v19", json=two))
    api.live(4, claimer=lambda n: f"v{18 + n % 2}")
    api.recommend("both", candidates=["v18", "v19"])
    other.belief()
    for _ in range(2):
        merged = ok(api.post("/volunteers/v18/merge", json={"into": "v19"}))
    assert merged == ok(api.get("/volunteers/v18")) and merged["volunteer_id"] == "v19"
    wishes = [merged[name] for name in ("name", "max_per_day", "quiet_hours", "max_distance_km")]
    assert wishes == ["Ann", 9, "22:00-08:00", 30] and merged["tags"] == ["lift", "van"]
    assert api.record("past0")["claimed_by"] == "v19"
    assert ids(api.recommend("both", candidates=["v18", "v19"])) == ["v19"]
    best = other.recommend("next", 1, candidates=["v18"])["volunteers"][0]
    assert (best["volunteer_id"], best["reasons"][0]) == ("v19", "4 rescues from this donor")
    assert api.feedback("past0", claimed_by="v18")["duplicate"]
    api.with_roster()  # the old roster again, with both ids
    assert ok(api.get("/volunteers"))["total"] == 19
    ok(api.put("/volunteers/v01", json={"opted_out": True}))
    assert ok(api.post("/volunteers/v01/merge", json={"into": "v02"}))["opted_out"]
    refused(api.post("/volunteers/v03/merge", json={"into": "ghost"}), 404, "into")
