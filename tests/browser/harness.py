"""Real Chromium on our pages. A console error or a request that leaves the server is a failure."""

import runpy
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import urlsplit

from playwright.sync_api import expect, sync_playwright

from tests.support.needs import program
from tests.support.waiting import wait_for

FRONTEND = Path(__file__).parents[2] / "frontend"
# Only ends a test that has already failed.
TIMEOUT_MS = 90_000
WIDTHS = (375, 1280)
THEMES = ("light", "dark")

# Playwright checks its aim only at the press. If something loads above the control before the
# release, the click would go elsewhere without a word.
_KEEP_AIM = """document.addEventListener("pointerdown", ({target, pointerId}) => {
    const control = target.closest("button, a, summary, [type=checkbox], [type=radio]");
    control?.setPointerCapture(pointerId);
}, true)"""

_complaints = {}


def build_pages():
    """Does nothing when the built pages are up to date."""
    tasks = runpy.run_path(str(FRONTEND / "tasks.py"))
    tasks["install"]()
    tasks["build"]()


@contextmanager
def chromium(*arguments):
    """Keep this to a module's scope: while it is open, `asyncio.run` fails in the same thread."""
    path = program("chromium", "chromium-browser", "google-chrome", "chrome")
    build_pages()
    expect.set_options(timeout=TIMEOUT_MS)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=path, args=["--disable-gpu", *arguments], timeout=2 * TIMEOUT_MS
        )
        try:
            yield browser
        finally:
            browser.close()


class Complaints(list):
    """What went wrong on a page, less what the test said to expect."""

    def __init__(self):
        super().__init__()
        self.expected = []

    def add(self, text):
        if not any(part in text for part in self.expected):
            self.append(text)


@contextmanager
def open_page(browser, url, width=1280, theme="light", **context_options):
    """A tab with cookies of its own, whose relative addresses lead to `url`."""
    context = browser.new_context(
        base_url=url,
        viewport={"width": width, "height": 800},
        color_scheme=theme,
        **{"locale": "en-GB", "timezone_id": "Europe/Berlin", **context_options},
    )
    context.set_default_timeout(TIMEOUT_MS)
    context.add_init_script(_KEEP_AIM)
    page = context.new_page()
    complaints = _complaints[page] = Complaints()

    def check_destination(request):
        address = urlsplit(request.url)
        if address.scheme not in ("data", "blob") and address.netloc != urlsplit(url).netloc:
            complaints.add(f"a request left the server: {request.url}")

    def check_console(message):
        if message.type == "error":
            complaints.add(f"console: {message.text} ({message.location['url']})")

    page.on("request", check_destination)
    page.on("websocket", check_destination)
    page.on("console", check_console)
    page.on("pageerror", lambda error: complaints.add(f"uncaught: {error.stack or error}"))
    try:
        yield page
        found = list(complaints)
    finally:
        del _complaints[page]
        context.close()
    assert not found, "\n".join(found)


def expect_refusal(page, *statuses):
    """Chromium logs every 4xx and 5xx answer as an error; this test provokes these on purpose."""
    _complaints[page].expected += [f"responded with a status of {status}" for status in statuses]


def expect_outage(page):
    """This test takes the server away on purpose."""
    _complaints[page].expected += ["net::ERR_", "WebSocket connection to"]


def hold_request(page, pattern):
    """Holds the next such request back. Gives a function that waits for it and gives its route."""
    held = []
    page.route(pattern, lambda route: held.append(route), times=1)
    # Playwright runs its handlers only during a call to the page.
    return lambda: wait_for(lambda: page.evaluate("true") and held, f"a request to {pattern}")[0]


def settle(page):
    """Waits until the page has loaded what it shows and drawn its charts."""
    expect(page.locator("h1").first).to_be_visible()
    expect(page.locator("[aria-busy=true]")).to_have_count(0)
    expect(page.locator(".plot:not(:has(.main-svg))")).to_have_count(0)


def accessibility_faults(page):
    """What axe-core rates as serious or critical."""
    if not page.evaluate("'axe' in window"):
        page.evaluate((FRONTEND / "node_modules/axe-core/axe.min.js").read_text(encoding="utf-8"))
    found = page.evaluate(
        "axe.run({resultTypes: ['violations'], preload: false}).then(r => r.violations)"
    )
    return [
        f"{rule['id']}: {node['html'][:200]}: {node['failureSummary']}"
        for rule in found
        for node in rule["nodes"]
        if node["impact"] in ("serious", "critical")
    ]


def assert_accessible(page):
    settle(page)
    faults = accessibility_faults(page)
    assert not faults, "\n".join(faults)


def overflow_px(page):
    """How far the page scrolls sideways."""
    return page.evaluate("document.documentElement.scrollWidth - innerWidth")


def set_theme(page, theme):
    page.emulate_media(color_scheme=theme)
    expect(page.locator("html")).to_have_attribute("data-theme", theme)


def each_look(page):
    """Puts the page at each width in each theme, and names the look."""
    for width in WIDTHS:
        page.set_viewport_size({"width": width, "height": 800})
        for theme in THEMES:
            set_theme(page, theme)
            yield f"{width}-{theme}"


def screenshot(page, path):
    """The whole page. Charts draw only while in view, so the window grows to hold them all."""
    size = page.viewport_size
    height = page.evaluate("document.documentElement.scrollHeight")
    page.set_viewport_size({**size, "height": min(height, 8000)})
    settle(page)
    page.evaluate("new Promise(done => setTimeout(() => requestAnimationFrame(done), 500))")
    page.screenshot(path=path)
    page.set_viewport_size(size)


def set_hidden(page, hidden):
    """Headless Chromium never hides a tab, so the page is told that it has happened."""
    page.evaluate(
        """hidden => {
            Object.defineProperty(document, "hidden", {value: hidden, configurable: true});
            document.dispatchEvent(new Event("visibilitychange"));
        }""",
        hidden,
    )


def count_changes(page):
    """Gives a function that says how often the page's content has changed since this call."""
    page.evaluate(
        """() => {
            window.changes?.observer.disconnect();
            const observer = new MutationObserver(found => { changes.count += found.length });
            window.changes = {count: 0, observer};
            const all = {subtree: true, childList: true, attributes: true, characterData: true};
            observer.observe(document.body, all);
        }"""
    )
    return lambda: page.evaluate("changes.count")
