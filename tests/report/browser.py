"""Opening a report in a real browser."""

import os
import shutil
from contextlib import contextmanager

import pytest
from playwright.sync_api import sync_playwright

DESKTOP, PHONE = 1200, 375
ALL_DRAWN = """() => [...document.querySelectorAll(".panel")].every(panel =>
    panel.querySelector(".scatterlayer path")
    && panel.querySelector("svg").clientWidth == panel.clientWidth)"""


@contextmanager
def chromium():
    program = shutil.which("chromium") or shutil.which("google-chrome")
    if program is None:
        stop = pytest.fail if os.environ.get("JAXDA_NEEDS_BROWSER") else pytest.skip
        stop("Neither chromium nor google-chrome is on the PATH.")
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=program) as it:
        yield it


@contextmanager
def opened(browser, path, width=DESKTOP, drawn=True, **options):
    """A tab with every chart drawn. Any error or request, until it closes, fails the test."""
    touch = {"is_mobile": width == PHONE, "has_touch": width == PHONE}
    size = {"width": width, "height": 800}
    with browser.new_context(viewport=size, offline=True, **touch, **options) as context:
        tab, errors, requests = context.new_page(), [], []
        tab.on("pageerror", lambda error: errors.append(error.message))
        # This is where a request that the page's policy refuses would show.
        tab.on("console", lambda message: errors.append(message.text))
        tab.on("request", lambda request: requests.append(request.url))
        tab.goto(path.as_uri())
        assert not errors
        if drawn:
            assert tab.locator(".panel").count()
            tab.wait_for_function(ALL_DRAWN, timeout=60_000)
        yield tab
    assert (errors, requests) == ([], [path.as_uri()])
