"""A headless browser that opens pages offline, and fails a test on any request or complaint."""

import shutil

import pytest

from tests.tasks.report.pages import Reader

FLAGS = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


@pytest.fixture(scope="module")
def browser():
    """Of module scope, since Playwright's event loop must be gone before any test starts Prefect's."""
    api = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
    names = ("chromium", "chromium-browser", "google-chrome")
    if not (path := next(filter(None, map(shutil.which, names)), None)):
        pytest.skip("no chromium is on PATH")
    with api.sync_playwright() as playwright:
        started = playwright.chromium.launch(executable_path=path, args=FLAGS)
        yield started
        started.close()


@pytest.fixture
def read(browser):
    """Opens a page's file at an address and a width."""
    context, faults = browser.new_context(offline=True), []

    def open_page(path, address="", width=1280):
        page = context.new_page()
        page.set_viewport_size({"width": width, "height": 800})
        page.on(
            "console", lambda message: message.type in ("error", "warning") and faults.append(message.text)
        )
        page.on("pageerror", lambda error: faults.append(error.stack))
        page.on(
            "request", lambda request: request.url.startswith(path.as_uri()) or faults.append(request.url)
        )
        page.goto(path.as_uri() + address)
        page.wait_for_selector("body[data-shown], #failure:not([hidden])")
        assert page.is_hidden("#failure"), faults
        return Reader(page)

    yield open_page
    context.close()
    assert faults == []
