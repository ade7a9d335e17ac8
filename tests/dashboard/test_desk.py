"""Today and a rescue's page, through their forms."""

import html
import re
from datetime import timedelta

from app import clock
from app.access import keys
from tests.dashboard.test_pages import log_in, words
from tests.support import DONOR, ids, ok, sqlite_only

pytestmark = sqlite_only
MARKUP = '<b>"Deli"</b> & co'


def ahead(hours):
    return (clock.now() + timedelta(hours=hours)).isoformat()


def send(api, path, status=200, **form):
    response = api.post(f"/dashboard/rescues/{path}", data={"rescue_id": "r", **form})
    assert response.status_code == status, response.text
    return response.text


def twice(api, path, **form):
    send(api, path, **form)
    stored = api.dump() | {"ledger": None}
    send(api, path, **form)
    assert api.dump() | {"ledger": None} == stored


def beside(page, name):
    """What a refused field holds, and its message."""
    pattern = rf'value="([^"]*)"[^>]* name="{name}" aria-invalid[^>]*>\s*<span[^>]*>([^<]*)'
    return tuple(map(html.unescape, re.search(pattern, page).groups()))


def dispatcher(api):
    with api.service.database.write() as write:
        return keys.create(write, "test", "desk", "dispatcher")[1]


def test_today_is_in_order_of_urgency_and_counts_the_stale(api):
    ends = {"later": 30, "stale": -40, "soon": 1.51, "missed": -2, "taken": 0.5, "off": 1}
    for name, hours in ends.items():
        api.edit(f"r-{name}", donor=DONOR, pickup_end=ahead(hours), drivers_needed=2)
    api.edit("r-untimed", donor=DONOR)
    api.feedback("r-off", outcome="cancelled")
    for rescue, driver in (("taken", "v01"), ("taken", "v02"), ("soon", "v03")):
        api.feedback(f"r-{rescue}", claimed_by=driver)
    shown = words(api, "")
    assert re.findall(r"\br-(\w+)", shown) == ["soon", "untimed", "later", "missed", "taken"]
    assert re.search(r"r-soon .*?Ends in 1 h 3[01] min .*?1 still needed of 2", shown)
    assert "1 older rescue with no outcome" in shown


def test_a_row_gives_the_answer_less_anyone_who_may_no_longer_be_asked(make_api):
    api = make_api(at_risk_above=0.0001).with_roster()
    answer = api.recommend(published_at=ahead(0), k=3)
    (gone, *rest), (no, *phone) = ids(answer), ids(answer, "phone")
    api.feedback(declined=[no], reactions=[{"volunteer_id": gone, "type": "opted_out"}])
    shown = words(api, "")
    assert f"Chance {1 - answer['unclaimed_probability']:.0%} that" in shown
    assert f"Phone {', '.join(phone)} " in shown
    assert rest and f"notify {', '.join(rest)} Copy" in shown
    due = api.recommend("planned", published_at=ahead(0), pickup_end=ahead(5))["next_wave_at"]
    assert re.search(f"Next wave Due in [^:]*{due[11:16]}", words(api, ""))


def test_a_pickup_that_is_still_ahead_is_not_missing_an_outcome(api):
    api.recommend(published_at=ahead(-5), pickup_end=ahead(20))
    assert "no outcome reported" not in words(api, "")
    api.edit(pickup_end=ahead(-1))
    assert "no outcome reported" in words(api, "")


def test_every_action_counts_once_and_is_audited_by_number(api):
    ok(api.put("/volunteers/v03", json={"name": "Zoë"}))
    twice(api, "new", donor_id="deli", pickup_end=ahead(4))
    twice(api, "wave", wave=1)
    twice(api, "record/no", event_id="a", who="v02")
    twice(api, "record/claim", event_id="b", who="zoë")
    twice(api, "record/drop-out", event_id="c", who="Zoë (v03)")
    twice(api, "edit", drivers_needed=2, was_drivers_needed=1)
    twice(api, "record/cancel", event_id="d")
    record = api.record()
    assert (record["outcome"], record["dropped_by"]) == ("cancelled", ["v03"])
    assert [bool(event["occurred_at"]) for event in record["feedback"]] == [True] * 4
    story = "Posted: donor deli.*Wave 1 listed.*v02 said no.*Claimed by Zoë.*dropped out.*"
    assert re.search(story + r"needed 2 \(was 1\).*Cancelled", words(api, "/rescues/view?id=r"))
    twice(api, "withdraw", number=0)
    api.edit(donor=DONOR)
    send(api, "withdraw", number=0)  # the id now belongs to another rescue
    assert api.record()["feedback"] == []
    trail = ok(api.get("/admin/audit"))[::-1]
    assert [(entry["action"], entry["detail"].get("volunteer")) for entry in trail] == [
        ("post rescue", None),
        ("ask wave", None),
        ("record no", 2),
        ("record claim", 3),
        ("record drop-out", 3),
        ("edit rescue", None),
        ("record cancel", None),
        ("withdraw rescue", None),
    ]


def test_bad_input_is_answered_beside_its_field_and_kept(api):
    api.edit(donor=DONOR)
    before = api.dump()
    good = {"rescue_id": "n", "donor_id": MARKUP, "pickup_start": "2026-03-02T12:00"}
    for name, typed, message in [
        ("drivers_needed", "two", "integer"),
        ("pickup_end", "2026-03-02T11:00", "The end is before the start"),
        ("donor_lat", "40", "both lat and lon"),
        ("required_tags", "x" * 41, "1 to 40"),
    ]:
        page = send(api, "new", 422, **good, **{name: typed})
        assert beside(page, name)[0] == typed and message in beside(page, name)[1]
        assert MARKUP in html.unescape(page) and "<b>" not in page
    for origin in ("today", ""):
        page = send(api, "record/claim", 422, who=MARKUP, **{"from": origin})
        assert beside(page, "who")[0] == MARKUP and "<b>" not in page
        assert ("<h1>Today" in page) == bool(origin)
    for hours, message in ((1, "not come yet"), (-1, "before the rescue")):
        page = send(api, "record/no", 422, who="v01", occurred_at=ahead(hours))
        assert message in beside(page, "occurred_at")[1]
    page = send(api, "outcome", 422, outcome="claimed", claimed_by="v1")
    assert beside(page, "claimed_by")[0] == "v1"
    assert api.dump() == before


def test_an_old_page_undoes_nothing_newer(api):
    send(api, "new", donor_id="deli", drivers_needed=1)
    assert "post another" in send(api, "new", 409, donor_id="farm")
    page = api.get("/dashboard/rescues/edit?id=r").text
    inputs = [dict(re.findall(r'(\w+)="(.*?)"', tag)) for tag in re.findall("<input.*?>", page)]
    api.edit(required_tags=["van"])
    api.feedback(claimed_by="v01")
    send(api, "edit", **{tag["name"]: tag["value"] for tag in inputs} | {"recipient_id": "hall"})
    assert "already claimed" in beside(send(api, "record/claim", 409, who="v02"), "who")[1]
    assert "no longer needs" in send(api, "wave", 409, wave=1)
    record = api.record()
    assert (record["donor"]["id"], record["recipient"]["id"]) == ("deli", "hall")
    assert (record["required_tags"], record["claimers"]) == (["van"], ["v01"])


def test_a_shadow_wave_is_not_to_be_sent_and_takes_who_was(make_api):
    api = make_api(mode="shadow").with_roster()
    api.edit(donor=DONOR)
    shown = send(api, "wave", wave=1, **{"from": "today"})
    assert "do not send Gleaner's list" in shown and "Copy the list" not in shown
    assert ">v01\nv99</textarea>" in send(api, "record/notified", 422, wave=1, who="v01\nv99")
    twice(api, "record/notified", event_id="e", wave=1, who="v18\r\nv19, v07\n")
    assert api.record()["notified"] == ["v18", "v19", "v07"]
    assert re.findall(r"(v\d\d) No answer yet", words(api, "")) == ["v18", "v19", "v07"]


def test_a_dispatcher_is_shown_no_way_to_an_admins_page(make_api):
    api, desk = make_api(), make_api()
    log_in(desk, dispatcher(api))

    def places(who):
        text = "".join(who.get(f"/dashboard{page}").text for page in ("", "/rescues"))
        return set(re.findall(r'href="/dashboard/(\w+)', text))

    assert re.search("next Upload one log", words(api, ""))
    assert places(desk) == {"rescues", "week", "routes", "volunteers", "places"} < places(api)
    api.with_roster().recommend(hours=-24 * 400)
    assert "no rescue since" in words(api, "") and "no rescue since" not in words(desk, "")
