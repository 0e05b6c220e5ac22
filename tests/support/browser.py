"""Real Chromium, for the console's and the portal's tests."""

from contextlib import contextmanager

from playwright.sync_api import sync_playwright

from tests.support.servers import tool

HOSTILE = "<img src=x onerror=alert(1)>'\"/../?a=b&c#{{7*7}}</svg><script>alert(2)</script>"
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]


def chromium_program():
    return tool("chromium-headless-shell", "chromium", "chromium-browser", "google-chrome")


@contextmanager
def chromium():
    """For one test at a time, as Playwright keeps an event loop running that other tests would trip over."""
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium_program(), args=QUIET)
