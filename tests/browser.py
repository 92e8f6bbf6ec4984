"""Open a page in a real browser, and fail on any console error or network request."""

import shutil
from contextlib import contextmanager
from urllib.parse import unquote

import pytest
from playwright.sync_api import sync_playwright

PHONE = {"viewport": {"width": 380, "height": 800}, "has_touch": True, "is_mobile": True}
# Of A4, less its margins.
PAPER_WIDTH = 688
# Whatever reaches past the right or left edge of the page, unless it is in a box that scrolls.
OVERFLOWING = """() => [...document.querySelectorAll("table, img, .key, .key *, aside *")]
    .filter((part) => part.checkVisibility())
    .filter((part) => !part.closest(".scroll") || matchMedia("print").matches)
    .filter((part) => {
        const range = document.createRange();
        range.selectNode(part);
        const { left, right } = range.getBoundingClientRect();
        return left < -1 || right > document.documentElement.clientWidth + 1;
    })
    .map((part) => part.id || part.outerHTML.slice(0, 80))"""


@contextmanager
def opened(path, **device):
    names = ("chromium", "chromium-browser", "google-chrome")
    program = next(filter(None, map(shutil.which, names)), None)
    if not program:
        pytest.skip("no Chromium is on the PATH")
    faults = []
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=program).new_page(**device)
        page.on(
            "console", lambda line: line.type in ("error", "warning") and faults.append(line.text)
        )
        page.on("pageerror", faults.append)
        page.on(
            "request",
            lambda call: call.url.split("#")[0] != path.as_uri() and faults.append(call.url),
        )
        page.goto(path.as_uri())
        yield page
    assert not faults, faults


def assert_is_sound(page, path):
    """Any of the pages: its links lead somewhere, and it fits a desktop, a phone and paper."""
    for target in set(
        page.eval_on_selector_all("a", "links => links.map(a => a.getAttribute('href'))")
    ):
        if not target.startswith("#"):
            assert (path.parent / unquote(target)).is_file(), target
        elif not target.startswith("#tree-"):
            assert page.locator(target).count() == 1, target
    assert not page.locator(":is(.table, figure:has(> img)):not(:has(a.file))").count()
    for media, width in (("screen", 1200), ("screen", 380), ("print", PAPER_WIDTH)):
        page.emulate_media(media=media)
        page.set_viewport_size({"width": width, "height": 800})
        assert not page.evaluate(OVERFLOWING), (media, width)
        assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert page.locator("main table:visible").count() == page.locator("main table").count()
    page.emulate_media(media="screen")
    page.set_viewport_size({"width": 1200, "height": 800})


def check_page(path):
    with opened(path) as page:
        assert_is_sound(page, path)
        return page.inner_text("body")
