"""The system's Chromium, and a tab that keeps whatever went wrong in it."""

from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

from tests.support import program

DESKTOP = {"viewport": {"width": 1440, "height": 900}}
PHONE = {"viewport": {"width": 390, "height": 844}, "is_mobile": True, "has_touch": True}
# It only ends a test that would hang.
_PATIENCE_MS = 60_000
_OFFLINE = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-sync"]


@contextmanager
def chromium():
    path = program("chromium", "chromium")
    expect.set_options(timeout=_PATIENCE_MS)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=_OFFLINE)
        yield browser
        browser.close()


class Tab:
    """`faults` gathers console errors and warnings, exceptions, and requests to other hosts."""

    def __init__(self, browser, url, **options):
        self.url, self.faults = url, []
        # A zone far from every site's, so that a time in the browser's own zone would show.
        self._context = browser.new_context(**{"timezone_id": "Asia/Tokyo"} | DESKTOP | options)
        self._context.set_default_timeout(_PATIENCE_MS)
        self.page = page = self._context.new_page()
        page.on("console", self._on_console)
        page.on("pageerror", lambda error: self.faults.append(str(error)))
        page.on("request", self._on_request)

    def open(self, path):
        self.page.goto(self.url + path)
        return self.page

    def wait_for_charts(self):
        expect(self.page.locator("main .plot:empty:not([data-message])")).to_have_count(0)

    def overflow(self):
        """By how many pixels the page scrolls sideways."""
        width = self.page.evaluate("document.documentElement.scrollWidth")
        return width - self.page.viewport_size["width"]

    def kill(self):
        self._context.close()

    def _on_console(self, message):
        if message.type in ("error", "warning"):
            self.faults.append(f"{message.text} at {message.location['url']}")

    def _on_request(self, request):
        if not request.url.startswith((f"{self.url}/", "data:", "blob:")):
            self.faults.append(f"asked for {request.url}")
