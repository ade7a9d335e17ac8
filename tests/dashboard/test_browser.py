"""In headless Chromium. Any console error, or request to another host, fails the test."""

import os
import re
import shutil
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

from benchmarks.harness import Installation, free_port, retrain, until
from benchmarks.providers import Twilio
from benchmarks.replay import load, replay, rows
from tests.support import ids, needs

NAME = "<b>Bold</b> & <a href=\"/x\">'link'</a><script>alert(1)</script>"
pytestmark = pytest.mark.xdist_group("browser")


@pytest.fixture(scope="module")
def browser():
    found = next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    needs(found, "Chromium on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=found, args=["--disable-quic"])


@pytest.fixture(scope="module")
def site(browser, tmp_path_factory, small_log):
    with Installation(tmp_path_factory.mktemp("site"), "", retrain_after=0) as gleaner:
        load(gleaner, small_log)
        client = gleaner.serve()
        stream = rows(small_log / "stream.csv")
        replay(client, stream[:1], every=1000)  # one new rescue, so that a second model goes live
        retrain(client)
        replay(client, stream[1:], every=1000)
        made = gleaner.run("keys", "create", "--role", "dispatcher").stdout
        yield gleaner.key, client, re.search(r"glk_[\w-]+", made)[0]


@pytest.fixture
def page(browser, site):
    with logged_in(browser, *site[:2]) as page:
        yield page


@contextmanager
def logged_in(browser, key, client):
    base, faults = str(client.base_url), []
    page = browser.new_page(base_url=base)
    expect.set_options(timeout=30_000)
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("request", lambda r: r.url.startswith((base, "data:")) or faults.append(r.url))
    page.goto("/dashboard")
    page.get_by_label("Admin key").fill(key)
    page.keyboard.press("Enter")
    page.wait_for_url("/dashboard")
    yield page
    page.close()
    assert faults == []


@pytest.mark.parametrize("width", [1280, 360])
def test_every_chart_draws_and_no_page_overflows(page, width):
    page.set_viewport_size({"width": width, "height": 800})
    for path, charts in [
        ("", 0),
        ("/results", 0),
        ("/regret", 2),
        ("/sending", 0),
        ("/week", 0),
        ("/routes/new", 0),
        ("/routes/suggested", 0),
        ("/results/statement?donor=donor-1", 0),
        ("/rescues", 0),
        ("/rescues/view?id=r200", 1),
        ("/volunteers", 1),
        ("/places", 0),
        ("/places/view?role=donor&id=donor-1", 0),
        ("/lookalikes", 0),
        ("/fairness", 1),
        ("/data", 0),
        ("/models", 1),
        ("/try?donor=donor-1", 1),
    ]:
        page.goto(f"/dashboard{path}")
        expect(page.locator(".chart:has(.scatterlayer .trace path)")).to_have_count(charts)
        assert page.evaluate("() => document.documentElement.scrollWidth") <= width, path


def test_an_outcome_is_corrected(page, site):
    page.get_by_role("link", name="Rescues", exact=True).click()
    page.get_by_label("Search").fill("r205")
    page.keyboard.press("Enter")
    page.get_by_role("link", name="r205").click()
    page.get_by_role("combobox", name="Outcome").select_option("cancelled")
    page.get_by_role("button", name="Save").click()
    expect(page.locator("#outcome")).to_have_text("Cancelled")
    record = site[1].get("/rescues/r205").json()
    assert (record["outcome"], len(record["feedback"])) == ("cancelled", 2)


def test_a_model_is_rolled_back(page, site):
    page.goto("/dashboard/models")
    page.get_by_role("button", name="Roll back to model 1").click()
    expect(page.get_by_role("row", name="Model 1")).to_contain_text("Live")
    assert [m["version"] for m in site[1].get("/admin/models").json() if m["active"]] == [1]


def test_a_name_stays_text_in_a_table_and_a_tooltip(page, site):
    picked = site[1].get("/rescues/r200").json()["recommendations"][0]["volunteers"][0]
    site[1].put(
        f"/volunteers/{picked['volunteer_id']}", json={"name": NAME, "lat": 40.6, "lon": -80}
    )
    page.goto("/dashboard/rescues/view?id=r200")
    expect(page.get_by_role("rowheader").first).to_contain_text(NAME)
    page.locator(".js-plotly-plot").scroll_into_view_if_needed()
    page.wait_for_selector(".scatterlayer .point")
    boxes = [point.bounding_box() for point in page.locator(".scatterlayer .point").all()]
    top = min(boxes, key=lambda box: box["y"])
    page.mouse.move(top["x"] + top["width"] / 2, top["y"] + top["height"] / 2)
    expect(page.locator(".hoverlayer")).to_have_text(NAME)


def test_the_api_reference_loads(page):
    page.goto("/docs")
    expect(page.get_by_text("/recommend", exact=True)).to_be_visible()


def test_a_file_is_previewed_and_then_imported(page, site):
    page.goto("/dashboard/data")
    file = {"name": "people.csv", "mimeType": "text/csv", "buffer": b"Name;Shoe\nNew Person;9\n"}
    page.get_by_label("What it holds").select_option("volunteers")
    page.get_by_label("File", exact=True).set_input_files(file)
    expect(page.locator("#result")).to_contain_text("Ignored, and never stored: Shoe")
    assert site[1].get("/volunteers/New Person").status_code == 404
    page.get_by_role("button", name="Import").click()
    expect(page.locator("#result")).to_contain_text("1 added")
    assert site[1].get("/volunteers/New Person").is_success


def test_a_files_questions_are_answered_with_menus_on_a_phone(page, site):
    page.set_viewport_size({"width": 360, "height": 800})
    page.goto("/dashboard/data")
    content = b"Name,Status\nFir Brown,bereit\nOak Black,On ice\n"
    page.get_by_label("What it holds").select_option("volunteers")
    file = {"name": "people.csv", "mimeType": "text/csv", "buffer": content}
    page.get_by_label("File", exact=True).set_input_files(file)
    page.get_by_label("Meaning of bereit").select_option(label="May be asked")
    expect(page.locator("#result")).to_contain_text("1 bad row")
    if folder := os.environ.get("SCREENSHOTS"):
        page.screenshot(path=f"{folder}/questions.png", full_page=True)
    page.get_by_label("Meaning of On ice").select_option(label="Not to be asked for now")
    expect(page.locator("#result")).to_contain_text("2 rows can be imported")
    page.get_by_role("button", name="Import").click()
    expect(page.locator("#result")).to_contain_text("2 added")
    people = (site[1].get(f"/volunteers/{name}").json() for name in ("Fir Brown", "Oak Black"))
    assert [person["active"] for person in people] == [True, False]


def test_one_messy_sheet_leads_to_a_backtest_and_a_live_answer(browser, tmp_path):
    lines = (Path(__file__).parents[2] / "docs/examples/sign-ups.csv").read_bytes().splitlines()
    file = {"name": "log.csv", "mimeType": "text/csv", "buffer": b"\n".join(lines[:84])}
    with (
        Installation(tmp_path, "", retrain_after=0) as gleaner,
        logged_in(browser, gleaner.key, gleaner.serve()) as page,
    ):
        page.goto("/dashboard/data")
        page.get_by_label("File", exact=True).set_input_files(file)
        page.get_by_label("Who claimed it").select_option(label="Covered")
        expect(page.get_by_role("row", name="Mon 2 Mar 2026").first).to_contain_text("Driver")
        expect(page.get_by_role("row", name="TBD")).to_be_visible()
        page.get_by_label("Skip bad rows").check()
        page.get_by_role("button", name="Import").click()
        expect(page.locator("#result")).to_contain_text("80 added")
        page.get_by_role("button", name="recent drivers active").click()
        page.get_by_role("button", name="Run the backtest").click()
        expect(page.get_by_role("progressbar")).to_be_visible()
        expect(page.locator(".lead")).to_contain_text("of 40 rescues", timeout=120_000)
        page.get_by_role("link", name="Try it for").first.click()
        expect(page.get_by_role("rowheader").first).to_contain_text("Driver")


def test_a_dispatcher_runs_a_day_by_keyboard_on_a_phone(browser, site):
    _, client, key = site

    def reach(target):
        for _ in range(80):
            if target.evaluate("element => element === document.activeElement"):
                return
            page.keyboard.press("Tab")
        pytest.fail(f"Tab does not reach {target}")

    def press(target):
        assert page.evaluate("() => document.documentElement.scrollWidth") <= 360
        reach(target)
        page.keyboard.press("Enter")

    def record(form, who):
        press(row.locator(".moves summary", has_text=form))
        page.keyboard.press("Tab")
        page.keyboard.type(who)
        press(row.locator(".moves details[open] button"))
        expect(row.get_by_role("status")).to_contain_text(re.compile(form.split()[-1], re.I))

    def hours_ahead(hours):
        return (datetime.now(UTC) + timedelta(hours=hours)).isoformat()

    with logged_in(browser, key, client) as page:
        page.set_viewport_size({"width": 360, "height": 740})
        page.context.grant_permissions(["clipboard-read", "clipboard-write"])
        page.clock.install()
        press(page.get_by_role("link", name="Post a rescue"))
        expect(page.get_by_label("Donor", exact=True)).to_be_focused()
        expect(page.locator("#donors [value=donor-1]")).to_have_count(1)
        page.keyboard.type("donor-1")
        page.keyboard.press("Tab")
        page.keyboard.type(NAME)
        page.get_by_label("Pickup by").fill(hours_ahead(2)[:16])
        press(page.get_by_role("button", name="Post the rescue"))
        row = page.get_by_role("article").filter(has_text=NAME)
        expect(row).to_contain_text("1 still needed")
        rescue = f"/rescues/{row.locator('h3 .small').inner_text()}"

        press(row.get_by_role("button", name="Ask for wave 1"))
        expect(row).to_contain_text("that it is claimed")
        press(row.get_by_role("button", name="Copy the list"))
        expect(row.get_by_role("button", name="Copied")).to_be_visible()
        copied = page.evaluate("() => navigator.clipboard.readText()")
        picked = ids(client.get(rescue).json()["recommendations"][0])
        assert picked and all(volunteer in copied for volunteer in picked)
        first, second, third = (
            v["volunteer_id"] for v in client.get("/volunteers").json()["items"][:3]
        )
        record("Said no", first)

        # Half-way through a name, a more urgent rescue arrives and this one is edited.
        press(row.locator(".moves summary", has_text="Claim"))
        page.keyboard.press("Tab")
        page.keyboard.type(second[:1])
        client.put("/rescues/urgent", json={"donor": {"id": "deli"}, "pickup_end": hours_ahead(1)})
        client.put(rescue, json={"drivers_needed": 2})
        page.clock.fast_forward(16_000)
        expect(page.get_by_role("article").first).to_contain_text("urgent")
        expect(row).to_contain_text("2 still needed")
        client.put("/rescues/urgent", json={"pickup_end": hours_ahead(9)})
        page.clock.fast_forward(16_000)
        expect(page.get_by_role("article").first).to_contain_text(NAME)
        page.keyboard.type(second[1:] + "\n")
        expect(row).to_contain_text("1 still needed of 2")

        record("Drop-out", "")
        expect(row).to_contain_text("Due now")
        row.get_by_role("button", name="Ask for wave 2").dblclick()
        expect(row.get_by_role("button", name="Ask for wave 3")).to_be_visible()
        press(row.get_by_role("link", name="Edit"))
        expect(page.get_by_label("Donor", exact=True)).to_be_focused()
        reach(page.get_by_label("Drivers needed"))
        page.keyboard.type("1\n")
        expect(row.get_by_role("status")).to_contain_text("saved")
        record("Claim", third)
        expect(page.get_by_role("heading", name="Covered (1)")).to_be_visible()
        told = client.get(rescue).json()
        assert (told["claimers"], told["dropped_by"]) == ([third], [second])
        assert len(told["recommendations"]) == 2

        page.goto("/dashboard")
        urgent = page.get_by_role("article", name="urgent")
        press(urgent.locator("summary", has_text="Cancel"))
        press(urgent.get_by_role("button", name="Cancel the rescue"))
        expect(page.get_by_text("The rescue is cancelled")).to_be_visible()
        press(row.get_by_role("link", name=NAME))
        expect(page.locator(".story li")).to_have_count(9)
        press(page.locator("summary", has_text="Withdraw"))
        press(page.get_by_role("button", name="Withdraw the rescue"))
        expect(page.get_by_text("The rescue is withdrawn")).to_be_visible()
        assert client.get(rescue).status_code == 404


def look(page, name):
    """With SCREENSHOTS naming a folder, it saves the page there."""
    assert page.evaluate("() => document.documentElement.scrollWidth") <= 390
    if folder := os.environ.get("SCREENSHOTS"):
        page.screenshot(path=f"{folder}/{name}.png", full_page=True)


def test_a_day_on_two_phones_with_gleaner_sending(browser, tmp_path):
    def text_about(words, known=0):
        return until(lambda: [text for text in twilio.received[known:] if words in text.text])[0]

    def hours_ahead(hours):
        return (datetime.now(UTC) + timedelta(hours=hours)).isoformat()[:16]

    port, size = free_port(), {"width": 390, "height": 750}
    settings = {"public_url": f"http://127.0.0.1:{port}", "alert_to": "+14155550199"}
    with (
        Twilio() as twilio,
        Installation(tmp_path, "", **settings, **twilio.settings, retrain_after=0) as gleaner,
        logged_in(browser, gleaner.key, client := gleaner.serve(port=port)) as desk,
        browser.new_page(viewport=size, java_script_enabled=False) as phone,
    ):
        desk.set_viewport_size(size)
        people = [
            {"volunteer_id": f"v{n}", "name": f"Driver {n}", "phone": f"41255501{n:02}"}
            | {"contact_by": "sms", "lat": 40.44 + n / 300, "lon": -80}
            for n in range(30)
        ]
        client.post("/volunteers", json=people).raise_for_status()
        place = {"name": "Hill Bakery", "address": "12 Mill Lane", "lat": 40.42, "lon": -80}
        client.put("/donors/bakery", json=place | {"phone": "4155550142", "notes": "Back door"})
        desk.goto("/dashboard/sending")
        desk.get_by_role("button", name="Send a test").click()
        expect(desk.get_by_role("status")).to_contain_text("was accepted")
        look(desk, "1-set-up")

        desk.goto("/dashboard/rescues/new")
        desk.get_by_label("Donor", exact=True).fill("Hill Bakery")
        desk.get_by_label("Recipient", exact=True).fill("East End Pantry")
        desk.get_by_label("Pickup by").fill(hours_ahead(6))
        look(desk, "2-posting")
        desk.get_by_role("button", name="Post the rescue").click()
        row = desk.get_by_role("article").filter(has_text="Hill Bakery")
        expect(row).to_contain_text("Gleaner is looking for a driver")
        phone.goto(settings["public_url"] + text_about("Hill Bakery").path)
        expect(phone.get_by_text("12 Mill Lane")).to_have_count(0)
        phone.screenshot(path=Path(os.environ.get("SCREENSHOTS", tmp_path)) / "3-offer.png")
        phone.get_by_role("button", name="Yes").click()
        expect(phone.get_by_text("12 Mill Lane")).to_be_visible()
        phone.screenshot(path=Path(os.environ.get("SCREENSHOTS", tmp_path)) / "4-yours.png")
        with phone.expect_download() as download:
            phone.get_by_role("link", name="calendar").click()
        assert b"LOCATION:12 Mill Lane" in download.value.path().read_bytes()
        expect(desk.get_by_role("heading", name="Covered (1)")).to_be_visible()

        known = len(twilio.received)
        phone.get_by_text("I can't make it after all").click()
        phone.get_by_role("button", name="Give it back").click()
        name = f"Driver {int(text_about('can you take', known).to[-2:])}"
        desk.reload()
        row.get_by_role("button", name=f"{name} said no").click()
        expect(row.get_by_role("listitem").filter(has_text=f"{name} Said no")).to_be_visible()
        look(desk, "5-asked")
        row.get_by_role("button", name=f"{name} said yes").click()
        phone.goto(
            settings["public_url"]
            + until(
                lambda: [
                    t
                    for t in twilio.received
                    if "You are driving" in t.text and name == f"Driver {int(t.to[-2:])}"
                ]
            )[0].path
        )

        for n in range(7):
            body = {"donor": {"id": f"Corner Market {n}"}, "recipient": {"id": "Northside Shelter"}}
            client.put(
                f"/rescues/261224-00000{n}",
                json=body | {"pickup_end": hours_ahead(0.9 + n), "dispatch": True},
            )
        assert "Phone Driver" in text_about("no driver").text
        text_about("Corner Market 6")
        desk.goto("/dashboard")
        expect(desk.get_by_role("article")).to_have_count(8)
        assert desk.evaluate("() => document.documentElement.scrollHeight") <= 2 * 667
        look(desk, "6-eight")
        desk.get_by_text("Phone now").click()
        look(desk, "7-phone-now")

        phone.get_by_label("Weight").fill("40")
        phone.get_by_role("button", name="It's done").click()
        expect(phone.get_by_text("40 lb")).to_be_visible()
        desk.reload()
        expect(row).to_contain_text("Collected")
        row.get_by_role("link", name="Hill Bakery").click()
        look(desk, "8-story")


def test_a_fortnight_with_a_regular_on_holiday(browser, tmp_path):
    def day(n):
        return (datetime.now(UTC) + timedelta(n)).date()

    port = free_port()
    with (
        Twilio() as twilio,
        Installation(
            tmp_path, "", public_url=f"http://127.0.0.1:{port}", **twilio.settings
        ) as gleaner,
        logged_in(browser, gleaner.key, client := gleaner.serve(port=port)) as desk,
    ):
        desk.set_viewport_size({"width": 390, "height": 750})
        people = [
            {"volunteer_id": f"v{n}", "name": name, "phone": f"412555010{n}", "contact_by": "sms"}
            for n, name in enumerate(("Ann Lee", "Bo Ray"))
        ]
        client.post("/volunteers", json=people).raise_for_status()
        desk.goto("/dashboard/routes")
        desk.get_by_role("link", name="Add a route").click()
        desk.get_by_label("Donor", exact=True).fill("Hill Bakery")
        expect(desk.get_by_label("second")).to_be_hidden()
        for n in (2, 5):
            desk.get_by_label(f"{day(n):%A}", exact=True).check()
        desk.get_by_label("Pickup from").fill("14:00")
        desk.get_by_label("Pickup by").fill("16:00")
        desk.get_by_label("Regular drivers").fill("ann lee")
        look(desk, "r1-form")
        desk.get_by_role("button", name="Add the route").click()
        expect(desk.locator("#dates li", has_text="Ann Lee")).to_have_count(4)
        route = desk.url

        desk.get_by_role("link", name="Ann Lee").click()
        holiday = desk.locator("form[action$='absences/add']")
        for box, n in zip(holiday.locator("[type=date]").all(), (1, 6), strict=True):
            box.fill(str(day(n)))
        holiday.get_by_role("button").click()
        desk.goto("/dashboard/week")
        expect(desk.locator("#answer")).to_contain_text("0 of 2 pickups covered")
        offer = until(lambda: twilio.received)[0]
        assert offer.to == "+14125550101" and f"{day(2):%a}" in offer.text
        desk.goto(offer.path)
        desk.get_by_role("button", name="Yes").click()
        desk.goto("/dashboard/week")
        expect(desk.locator("#answer")).to_contain_text("1 of 2 pickups covered")
        look(desk, "r2-week")
        desk.emulate_media(media="print")
        expect(desk.get_by_role("link", name="Later")).to_be_hidden()
        look(desk, "r3-paper")
        desk.emulate_media(media="screen")
        desk.get_by_role("link", name="Later").click()
        expect(desk.locator(".covered", has_text="Ann Lee")).to_have_count(2)

        desk.goto(route)
        desk.get_by_role("button", name=f"Skip {day(5):%a} {day(5).day} ").first.click()
        expect(desk.locator("#dates li").nth(0)).to_contain_text("Bo Ray (cover)")
        expect(desk.locator("#dates li").nth(1)).to_contain_text("Skipped")
        look(desk, "r4-route")
        desk.locator("#dates a").first.click()
        desk.locator(".moves summary", has_text="Collected").click()
        desk.get_by_label("Weight in lb").fill("120")
        desk.get_by_role("button", name="Record it as collected").click()
        desk.goto("/dashboard/results")
        expect(desk.locator("#food")).to_contain_text("1 pickup was collected, weighing 120 lb")
        look(desk, "r5-results")
        desk.get_by_role("link", name="Hill Bakery").click()
        look(desk, "r6-statement")
