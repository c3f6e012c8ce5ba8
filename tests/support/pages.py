"""Working the pages in a browser."""

import os
from contextlib import contextmanager
from pathlib import Path

from playwright.sync_api import expect

DESK = {"viewport": {"width": 1280, "height": 800}}
POCKET = {"viewport": {"width": 360, "height": 740}, "has_touch": True, "is_mobile": True}


@contextmanager
def opened(browser, setup, step="", **options):
    """A page that must throw no error. `setup` is a process, or an address."""
    with browser.new_context(**DESK | options) as context:
        page, errors = context.new_page(), []
        page.on("pageerror", lambda error: errors.append(error))
        page.on("console", lambda message: "Error" in message.text and errors.append(message.text))
        page.goto(f"{getattr(setup, 'url', setup)}#{step}")
        yield page
        assert errors == []


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def connect(page, broker):
    page.get_by_label("Address", exact=True).fill(broker.url)
    press(page, "Connect")
    expect(page.locator("#heard")).to_contain_text("Heard 8 sensors and 3 devices")
    expect(page.get_by_label("ESPresense")).to_be_checked()


def room_on(page, name):
    return page.locator("#rooms li", has=page.get_by_role("heading", name=name, exact=True))


def photograph(page, name):
    """Into the folder that SCREENSHOTS names, if it is set."""
    if folder := os.environ.get("SCREENSHOTS"):
        page.screenshot(path=Path(folder, f"{name}.png"), full_page=True)
