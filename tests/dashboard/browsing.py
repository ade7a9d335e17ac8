"""In headless Chromium. Any console error, or request to another host, fails the test."""

import os
from contextlib import contextmanager

from playwright.sync_api import expect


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


def look(page, name):
    """With SCREENSHOTS naming a folder, it saves the page there."""
    assert page.evaluate("() => document.documentElement.scrollWidth") <= 390
    if folder := os.environ.get("SCREENSHOTS"):
        page.screenshot(path=f"{folder}/{name}.png", full_page=True)
