"""A real Chromium, and pages that fail a test on a console error or a request to another host."""

from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.browser.chromium import TIMEOUT_MS, launch, watchdog
from tests.browser.server import serving
from tests.browser.tab import Tab

LONGEST_TEST_SECONDS = 900


@pytest.fixture(scope="session")
def browser():
    expect.set_options(timeout=TIMEOUT_MS)
    with sync_playwright() as playwright:
        chromium = launch(playwright)
        yield chromium
        chromium.close()


@pytest.fixture
def new_page(browser):
    """Opens tabs. Each has `.problems`: its console errors, uncaught exceptions and requests to other hosts."""
    contexts = []

    def open_page(width=1440, height=900, **options):
        contexts.append(browser.new_context(viewport={"width": width, "height": height}, **options))
        page = contexts[-1].new_page()
        page.set_default_timeout(TIMEOUT_MS)
        page.problems = problems = []

        def check_host(request):
            address = urlsplit(request.url)
            if address.scheme in ("http", "https") and address.hostname not in ("localhost", "127.0.0.1"):
                problems.append(f"request to {request.url}")

        page.on("request", check_host)
        page.on("console", lambda entry: entry.type == "error" and problems.append(entry.text))
        page.on("pageerror", lambda error: problems.append(str(error)))
        return page

    with watchdog(LONGEST_TEST_SECONDS):
        yield open_page
    for context in contexts:
        context.close()


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("server"), MPMVIZ_MAX_RUNS="2") as running:
        yield running


@pytest.fixture
def open_tab(new_page, server):
    """No journey may cause a console error, a request to another host, or a traceback on the server."""
    pages, logged = [], len(server.log.read_text())

    def open_one(query="", **options):
        pages.append(new_page(**options))
        return Tab(pages[-1], server.url, query)

    yield open_one
    assert [problem for page in pages for problem in page.problems] == []
    assert "Traceback" not in server.log.read_text()[logged:]
