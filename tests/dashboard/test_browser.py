"""The pages in a browser, on one site that has a past."""

import os
import re
from datetime import UTC, datetime, timedelta

import pytest
from playwright.sync_api import expect

from benchmarks.harness import Installation, retrain
from benchmarks.replay import load, replay, rows
from tests.dashboard.browsing import logged_in
from tests.support import ids

NAME = "<b>Bold</b> & <a href=\"/x\">'link'</a><script>alert(1)</script>"
pytestmark = pytest.mark.xdist_group("browser")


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
