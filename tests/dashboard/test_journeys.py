"""Whole tasks in a browser, each on an installation of its own."""

import os
from datetime import UTC, datetime, timedelta
from pathlib import Path

from playwright.sync_api import expect

from benchmarks.harness import Installation, free_port, until
from benchmarks.providers import Twilio
from tests.dashboard.browsing import logged_in, look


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
