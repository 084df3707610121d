"""Pages in Chromium, which is offline and reports whatever goes wrong."""

import shutil
from contextlib import contextmanager

import pytest

DESKTOP, PHONE = {"width": 1280, "height": 800}, {"width": 375, "height": 740}
HOSTILE = "=<img src=x onerror=alert(1)></script>\"'&amp; `a` km2 $x^$ ../..\\{{7*7}}"
needs_chromium = pytest.mark.skipif(not shutil.which("chromium"), reason="chromium is not installed")
_QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]


@contextmanager
def launched():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"), args=_QUIET)


def go(page, path):
    page.goto(path.as_uri())
    settle(page)


def settle(page):
    page.wait_for_function("document.readyState == 'complete' && !document.querySelector('.series:not([data-ready])')")


@contextmanager
def visiting(chromium, folder, name="index.html", viewport=DESKTOP, clock=None, **options):
    """Fails if the page logs anything, opens a dialog, or asks for a file that is missing or outside `folder`."""
    faults, home = [], (folder.as_uri() + "/", "data:")
    with chromium.new_context(offline=True, viewport=viewport, timezone_id="Pacific/Auckland", **options) as context:
        page = context.new_page()
        page.set_default_timeout(20_000)
        for event in ("pageerror", "dialog", "console"):
            page.on(event, lambda what: faults.append(str(what)))
        page.on("requestfailed", lambda sent: "ABORTED" in sent.failure or faults.append(sent.url))
        page.on("request", lambda sent: sent.url.startswith(home) or faults.append(sent.url))
        if clock:
            page.clock.install(time=clock)
        go(page, folder / name)
        yield page
    assert not faults, faults


def barriers(page):
    """What axe-core finds against WCAG 2.1 AA, and a page that is wider than its window."""
    from axe_playwright_python.sync_playwright import Axe

    rules = {"runOnly": ["wcag2a", "wcag2aa", "wcag21a", "wcag21aa"], "preload": 0}  # or it would fetch the styles
    found = Axe().run(page, options=rules).response["violations"]
    wide = page.evaluate("document.documentElement.scrollWidth > innerWidth")
    return [f"{one['id']}: {one['nodes'][0]['html'][:200]}" for one in found] + ["too wide"] * wide


def tab_to(page, locator):
    """By the keyboard alone."""
    for _ in range(60):
        page.keyboard.press("Tab")
        if locator.evaluate("one => one === document.activeElement"):
            return
    raise AssertionError(f"the Tab key does not reach {locator}")
