import html
import json
import re

import numpy as np
import pytest

from tests.support import ADMIN_KEY, ids, ok

PAGES = [
    "",
    "/rescues",
    "/volunteers",
    "/results",
    "/regret",
    "/models",
    "/try",
    "/data",
    "/fairness",
]


def words(api, page, status=200):
    response = api.get(f"/dashboard{page}")
    assert response.status_code == status, response.text
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", response.text)).split())


def figures(api, page):
    found = re.findall("data-figure='([^']*)'", api.get(f"/dashboard{page}").text)
    return [json.loads(figure) for figure in found]


def log_in(api, key=ADMIN_KEY):
    api.client.headers.pop("authorization", None)
    return api.post("/dashboard/login", data={"key": key})


def test_with_an_empty_database_each_page_says_what_to_do_next(make_api):
    api = make_api()
    for page in PAGES:
        assert "next" in words(api, page).lower(), page


def test_the_results_count_what_happened_beside_the_five_mile_rule(api):
    for n, claimer in enumerate(["v01", "v02", "v19", None]):
        api.recommend(f"r{n}", n, k=2, candidates=["v01", "v19"])
        api.feedback(f"r{n}", **({"claimed_by": claimer} if claimer else {"outcome": "unclaimed"}))
    shown = words(api, "/results")
    assert "3 of 4 rescues found a driver , and 1 did not. On average 2.0 people" in shown
    assert "Rescues covered 75%" in shown and "No claim has a time" in shown
    assert "5-mile rule would have asked 9.0" in shown  # v00 to v08 are within 8.05 km
    assert "1 rescue went unclaimed" in words(api, "")


def test_quiet_feedback_needs_attention(api):
    for n in range(5):
        api.recommend(f"r{n}", n)
    assert "Feedback has gone quiet" in words(api, "")
    api.feedback("r4", outcome="cancelled")
    assert "gone quiet" not in words(api, "") and "4 rescues in the last" in words(api, "")


def test_the_regret_chart_agrees_with_the_api_and_marks_a_new_model(api):
    api.live(30, claimer=lambda n: f"v{n % 20:02}")
    api.retrain()
    api.recommend()
    api.feedback(outcome="unclaimed")
    report, (days, _, cumulative) = ok(api.get("/admin/regret")), figures(api, "/regret")
    counts = [day["rescues"] for day in report["series"]]
    parts = [report[name] for name in ("unclaimed_part", "known_part", "unknown_part")]
    drawn = [np.average(trace["y"], weights=counts) for trace in days["data"]]
    assert drawn == pytest.approx(parts, abs=1e-4) and parts[0] == 1 / 31
    assert cumulative["data"][0]["y"][-1] == pytest.approx(31 * report["total_regret"], abs=1e-3)
    assert [(a["x"], a["text"]) for a in days["layout"]["annotations"]] == [
        ("2026-03-02", "model 1")
    ]
    assert "Over 18 rescues" in words(api, "/regret?start=2026-03-01&end=2026-03-01")
    assert "Swap" in words(api, "/regret?start=2026-03-02&end=2026-03-01", 422)


def test_rescues_are_searched_and_paged_in_local_time(make_api):
    api = make_api(timezone="Asia/Tokyo").with_roster()
    ok(api.put("/volunteers/v02", json={"name": "Zoë"}))
    api.live(60)
    listed = [re.findall(r"past\d+", words(api, f"/rescues?page={n}")) for n in (1, 2)]
    assert listed[0] + listed[1] == [f"past{n}" for n in range(59, -1, -1)]
    assert "past59 2 Mar 2026, 20:00" in words(api, "/rescues")
    for query, count in (("ST5", 11), ("bake", 60), ("zoë", 20), ("%25", 0)):
        assert f" {count} rescues, newest" in words(api, f"/rescues?q={query}")


def test_pausing_and_resuming(api):
    api.post("/dashboard/volunteers/pause", data={"volunteer_id": "v00"})
    assert "v00" not in ids(api.recommend("a"))
    assert "v00" in words(api, "/volunteers?show=resting")
    api.post("/dashboard/volunteers/resume", data={"volunteer_id": "v00"})
    assert "v00" in ids(api.recommend("b"))
    never = words(api, "/volunteers?show=never")
    assert "v19" in never and "v00" not in never


def test_a_preview_is_the_real_answer_and_records_nothing(api):
    before = api.dump()
    shown = words(api, "/try?lat=40.44&lon=-80&k=3&when=2026-03-02T12:00")
    assert "Give an id, or lat and lon" in words(api, "/try?k=3", 422)
    assert api.dump() == before
    assert re.findall(r"v\d\d", shown)[:3] == ids(api.recommend(k=3))


def test_a_list_of_one_is_worded_as_one_person(api):
    assert "chance that this person claims it" in words(api, "/try?lat=40.44&lon=-80&k=1")
    assert "chance that one of these 2 claims it" in words(api, "/try?lat=40.44&lon=-80&k=2")


def test_a_slip_in_the_claimers_name_changes_nothing(api):
    api.recommend()
    api.get("/dashboard/rescues/view?id=r")  # showing its ready messages stores their links
    before, form = api.dump(), {"rescue_id": "r", "outcome": "claimed", "claimed_by": "v1"}
    assert api.post("/dashboard/rescues/outcome", data=form).status_code == 422
    assert api.dump() == before


def test_a_cookie_needs_its_csrf_token_and_ends_at_logout(api):
    assert log_in(api, "wrong").status_code == 401
    assert api.get("/dashboard").url.path == "/dashboard/login"
    page = log_in(api)
    assert "HttpOnly" in page.history[0].headers["set-cookie"]
    assert "script-src 'self';" in page.headers["content-security-policy"]
    form, cookie = (
        {"csrf": re.search('name="csrf" value="(.*?)"', page.text)[1]},
        dict(api.client.cookies),
    )
    for forged in ({}, {"csrf": "é"}):
        assert api.post("/dashboard/models/retrain", data=forged).status_code == 403
    elsewhere = {"sec-fetch-site": "cross-site"}
    assert api.post("/dashboard/models/retrain", data=form, headers=elsewhere).status_code == 403
    assert not api.dump()["jobs"]
    assert api.post("/dashboard/models/retrain", data=form).is_success and api.dump()["jobs"]
    assert api.get("/admin/models").status_code == 401  # the cookie opens only the pages
    api.post("/dashboard/logout", data=form)
    api.client.cookies.update(cookie)
    assert api.get("/dashboard").url.path == "/dashboard/login"
