from app.volunteers import roster
from tests.support import ok, refused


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
    monkeypatch.setattr(roster, "MOST_VOLUNTEERS", 21)
    ok(api.put("/volunteers/last", json={}))
    refused(api.put("/volunteers/one-too-many", json={}), 422, "database of its own")
