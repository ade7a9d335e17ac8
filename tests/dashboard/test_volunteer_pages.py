import html
import re
from collections import Counter
from datetime import timedelta

import numpy as np
import pytest

from app import clock
from app.access import keys
from app.storage import audit
from tests.dashboard.test_pages import words
from tests.support import START, at, ids, ok, sqlite_only

pytestmark = sqlite_only
HOSTILE = '<b>Bold</b> & "it\'s" /?#%'


@pytest.fixture(autouse=True)
def now(monkeypatch):
    monkeypatch.setattr(clock, "now", lambda: START + timedelta(minutes=30))


def view(api, volunteer_id):
    return words(api, f"/volunteers/view?id={volunteer_id}")


def controls(response):
    """What a browser would send from the page's inputs."""
    tags = [
        dict(re.findall(r'(\w+)="([^"]*)"', tag))
        for tag in re.findall("<input[^>]*>", response.text)
    ]
    return {tag["name"]: html.unescape(tag["value"]) for tag in tags}


def messages(response):
    assert response.status_code == 422, response.text
    return dict(re.findall(r'class="error" id="field-(\w+)-note"[^>]*>([^<]*)', response.text))


def opened(api, action, **query):
    return controls(api.get(f"/dashboard/volunteers/{action}", params=query).raise_for_status())


def send(api, action, form):
    return api.post(f"/dashboard/volunteers/{action}", data=form)


def twice(api, action, form):
    """The second click succeeds, and stores nothing."""
    send(api, action, form).raise_for_status()
    before = api.dump()
    response = send(api, action, form).raise_for_status()
    assert api.dump() | {"ledger": None} == before | {"ledger": None}
    return response


def trail(api):
    with api.service.database.read() as connection:
        return [(entry.action, entry.detail) for entry in audit.newest(connection, 50)][::-1]


def test_loads_the_over_asked_and_fairness_match_a_count_of_the_answers(api):
    asked, claimed, lately = Counter(), Counter(), Counter()
    for n in range(21):
        old = n == 0  # inside Fairness's 90 days, and outside the list's 30
        who = ["v00", "v01", f"v{2 + n % 6:02}"]
        picks = ids(api.recommend(f"r{n}", -24 * 40 if old else n - 21, candidates=who))
        claimer = "v01" if n % 3 == 0 else "v19" if n % 3 == 1 else None
        api.feedback(f"r{n}", **({"claimed_by": claimer} if claimer else {"outcome": "unclaimed"}))
        asked.update(picks)
        lately.update([] if old else picks)
        claimed.update([] if old else [claimer])
    assert asked["v00"] == asked["v01"] == 21
    over = words(api, "/volunteers?show=over")
    assert re.findall(r"v\d\d \d+ \d+", over) == ["v00 20 0"]  # v01 is asked as much, but claims
    assert "Over-asked 1 " in over and f"Never asked {20 - len(asked)} " in over
    listed = re.findall(r"(v\d\d) (\d+) (\d+)", words(api, "/volunteers"))
    assert len(listed) == 20
    assert all((int(sent), int(won)) == (lately[v], claimed[v]) for v, sent, won in listed)

    shown = view(api, "v01")
    assert "Notifications 20 in the latest 30 days; 21 in all" in shown
    assert "Claims 6 in the latest 30 days; 7 in all" in shown and "Being asked" in shown
    assert re.findall(r"\br(\d+) ", shown) == [str(n) for n in range(20, 5, -1)]
    assert shown.count("Asked Claimed") == 5 and view(api, "v19").count("bakery Claimed") == 7
    assert "Over-asked" in view(api, "v00")
    assert "Less likely than others They were asked about 3 of the latest 20" in view(api, "v02")

    counts = [asked[f"v{n:02}"] for n in range(20)]
    gini = sum(abs(a - b) for a in counts for b in counts) / (2 * 20 * sum(counts))
    fairness = words(api, "/fairness")
    assert f"got {sum(sorted(counts)[-2:]) / sum(counts):.0%} of them" in fairness
    assert f"{counts.count(0) / 20:.0%} of volunteers got none" in fairness
    assert f"is {gini:.2f}." in fairness
    assert re.search(r"Centre 21 67%[^%]*%[^%]*%?.{0,5} 33%", fairness), fairness


def test_the_page_bars_exactly_those_whom_a_wave_leaves_out(make_api, monkeypatch):
    api = make_api(timezone="Asia/Tokyo", max_per_day=5).with_roster(14)  # 21:30 there
    causes = {
        "v00": ({"active": False}, "Inactive"),
        "v01": ({"former": True}, "Former They have left"),
        "v02": ({"opted_out": True}, "Opted out"),
        "v03": ({"paused_until": at(27)}, "Away They are not asked until 4 Mar 2026."),
        "v04": ({"quiet_hours": "21-7"}, "In quiet hours"),
        "v05": ({"max_per_day": 1}, "reached They have had 1 notification today, and their own"),
        "v06": ({"max_per_day": 0}, "Daily cap of 0"),
        "v07": ({"registered_at": at(48)}, "Not joined yet"),
        "v08": ({"quiet_hours": "12-13"}, "Quiet hours They are not asked from 12:00 to 13:00"),
        "v09": ({"paused_from": at(27)}, "from 4 Mar 2026 until further notice"),
        "v10": ({"max_distance_km": 11}, "within 11 km of home. That rules out 1 of the latest 2"),
        "v11": ({"lat": None, "lon": None}, "Home unknown"),
        "v12": ({}, "Never asked"),
        "v13": ({}, "Bothered"),
    }
    for volunteer_id, (wishes, _) in causes.items():
        ok(api.put(f"/volunteers/{volunteer_id}", json=wishes))
    api.recommend("near", candidates=["v05"])
    api.recommend("far", candidates=["v13"], donor={"id": "farm", "lat": 41, "lon": -80})
    api.feedback("far", reactions=[{"volunteer_id": "v13", "type": "complained"}])
    pages = {volunteer_id: view(api, volunteer_id) for volunteer_id in causes}
    assert [v for v, (_, cause) in causes.items() if cause not in pages[v]] == []
    assert "the charity's cap is 5" in pages["v12"] and "Bothered" not in pages["v12"]
    flags = np.zeros(14, bool), np.arange(14) == 12
    monkeypatch.setattr("ml.answers.model.AnswerModel.listening", lambda *_: flags)
    assert [v for v in ("v11", "v12") if "Being rested" in view(api, v)] == ["v12"]
    free = {v for v, shown in pages.items() if "Can be asked now" in shown}
    answers = {v: api.recommend(f"only-{v}", 0.5, candidates=[v]) for v in causes}
    eligible = {v for v, answer in answers.items() if "Nobody is eligible" not in str(answer)}
    assert free == eligible == set(list(causes)[8:])


def test_editing_stores_only_the_boxes_that_were_changed(make_api):
    api = make_api(timezone="Asia/Tokyo").with_roster(2)
    ok(api.put("/volunteers/v01", json={"paused_from": at(50), "tags": ["van, large"]}))
    form = opened(api, "view", id="v01")
    ok(api.put("/volunteers/v01", json={"max_distance_km": 7}))  # a colleague, meanwhile
    form |= {"quiet_hours": "22-7", "max_per_day": "2", "paused_until": "2026-03-10"}
    twice(api, "edit", form | {"tags": "van, large; Fridge, bike", "status": "inactive"})
    expected = {
        "quiet_hours": "22:00-07:00",
        "max_per_day": 2,
        "max_distance_km": 7,
        "tags": ["van, large", "fridge", "bike"],
        "paused_from": "2026-03-04T14:00:00Z",
        "paused_until": "2026-03-09T15:00:00Z",
        "active": False,
        "former": False,
    }
    assert ok(api.get("/volunteers/v01")).items() >= expected.items()
    assert trail(api) == [("edit volunteer", {"volunteer": 1})]
    cleared = dict.fromkeys(("quiet_hours", "max_per_day", "paused_from", "paused_until"))
    send(api, "edit", opened(api, "view", id="v01") | dict.fromkeys([*cleared, "tags"], ""))
    assert ok(api.get("/volunteers/v01")).items() >= (cleared | {"tags": []}).items()


def test_bad_input_is_marked_beside_its_box_and_nothing_typed_is_lost(api):
    ok(api.put("/volunteers/v01", json={"paused_from": "2026-02-01"}))
    form, before = opened(api, "view", id="v01") | {"name": HOSTILE}, api.dump()
    for bad in (
        {"max_per_day": "2.5", "quiet_hours": "night", "max_distance_km": "nan", "tags": "x" * 99},
        {"email": "at home", "weekly_hours": "Tue 9-5"},
        {"phone": "12"},
        {"postcode": "9" * 99, "paused_from": "soon", "paused_until": "2026-02-30"},
        {"paused_from": "0001-01-01", "paused_until": "9999-12-31"},
        {"paused_until": "2026-03-01"},
    ):
        response = send(api, "edit", form | bad)
        assert messages(response).keys() == bad.keys()
        assert controls(response) == form | bad and "<b>" not in response.text
    backwards = {"paused_from": "2026-04-02", "paused_until": "2026-04-01"}
    assert "after the first day" in messages(send(api, "edit", form | backwards))["paused_until"]
    assert api.dump() == before
    assert "may have been erased" in words(api, "/volunteers/view?id=nobody", 404)


def test_adding_never_overwrites_or_duplicates_anyone(api):
    twice(api, "add", {"name": HOSTILE, "postcode": "15213"})
    added = ok(api.get("/volunteers"))["items"][-1]
    assert added["volunteer_id"] == HOSTILE and added["lat"] == pytest.approx(40.44, abs=0.02)
    link = re.search(r'href="([^"]*view[^"]*)"', api.get("/dashboard/volunteers?q=bold").text)[1]
    for action in ("view", "erase"):
        shown = api.get(html.unescape(link).replace("view", action)).raise_for_status()
        assert "<b>" not in shown.text and controls(shown)["volunteer_id"] == HOSTILE
    ok(api.put("/volunteers/v02", json={"name": "Ash Gray"}))
    before = api.dump()["volunteers"]
    for form, field in [
        ({"name": "Bay", "volunteer_id": "v01"}, "volunteer_id"),
        ({"name": "ash gray"}, "volunteer_id"),
        ({"name": "", "postcode": "15213"}, "name"),
        ({"name": "Bay", "postcode": "9" * 99}, "postcode"),
    ]:
        response = send(api, "add", form)
        assert list(messages(response)) == [field] and controls(response).items() >= form.items()
    assert api.dump()["volunteers"] == before
    namesake = send(api, "add", {"name": "Ash Gray", "volunteer_id": "a2", "postcode": "00000"})
    assert "not on the map" in namesake.text
    assert trail(api) == [("add volunteer", {"volunteer": number}) for number in (20, 21)]


def test_a_dispatcher_opts_pauses_merges_and_erases_with_one_audit_entry_each(api):
    with api.service.database.write() as write:
        api.client.headers["authorization"] = (
            f"Bearer {keys.create(write, 't', 'dispatcher', 'dispatcher')[1]}"
        )
    for volunteer_id, name in (("v02", "Ash"), ("v03", "Bay"), ("v04", "Bay")):
        ok(api.put(f"/volunteers/{volunteer_id}", json={"name": name}))
    for action in ("opt-out", "opt-in", "pause", "resume", "opt-out"):
        shown = twice(api, action, {"volunteer_id": "v01", "back_to": "page"}).text
        assert ("Not being asked now" in shown) == (action in ("opt-out", "pause"))
    before = api.dump()
    for into, fault in (("bay", "Several"), ("v01", "this entry"), ("nobody", "No volunteer")):
        response = api.get("/dashboard/volunteers/merge", params={"id": "v01", "into": into})
        assert fault in messages(response)["into"] and controls(response)["into"] == into
    merging, stale = opened(api, "merge", id="v01", into="ash"), opened(api, "erase", id="v01")
    assert api.dump() == before  # asking for confirmation changes nothing
    twice(api, "merge", merging)
    assert ok(api.get("/volunteers/v01")).items() >= {"name": "Ash", "opted_out": True}.items()
    assert send(api, "erase", stale).status_code == 409
    assert "Erased." in twice(api, "erase", opened(api, "erase", id="v02")).text
    assert "Ash" not in repr(api.dump()) and api.get("/volunteers/v01").status_code == 404
    assert trail(api)[1:] == [
        *((name, {"volunteer": 1}) for name in ("opt out", "opt in", "pause", "resume", "opt out")),
        ("merge volunteer", {"volunteer": 1, "into": 2}),
        ("erase volunteer", {"volunteer": 2}),
    ]


def test_a_roster_that_gains_an_id_column_keeps_its_people_and_their_opt_outs(make_api):
    api = make_api()

    def load(table):
        api.upload("volunteers", table.encode())
        return {v["volunteer_id"]: v for v in ok(api.get("/volunteers"))["items"]}

    load("Name,Do not contact\nAsh Gray,x\nBay Green,\nCy Blue,\n")
    table = (
        "Contact ID,Name,Active\nC1,Ash Gray,yes\nC2,Bay Green,{}\nC3,Cy Blue,yes\nC4,Cy Blue,yes\n"
    )
    roster = load(table.format("yes"))
    assert list(roster) == ["Ash Gray", "Bay Green", "Cy Blue", "C3", "C4"]  # two Cys: no guess
    assert ok(api.get("/volunteers/C1")) == roster["Ash Gray"] and roster["Ash Gray"]["opted_out"]
    before = api.dump()
    assert load(table.format("yes")) == roster and api.dump() == before
    assert not load(table.format("no"))["Bay Green"]["active"]
    assert "C5" in load("Contact ID,Name\nC2,B. Green\nC5,Bay Green\n")  # C2 is the stored one
