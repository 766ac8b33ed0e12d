"""A real Chromium. Every test also fails on a script error or a breach of the security policy."""

import shutil
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support.processes import give_up

expect.set_options(timeout=30_000)


# Playwright keeps an event loop running, which must end before other folders' tests begin.
@pytest.fixture(scope="module")
def browser():
    found = map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))
    path = next(filter(None, found), None)
    with sync_playwright() as playwright:
        path = path or playwright.chromium.executable_path
        if not Path(path).exists():
            give_up(
                "Chromium is not installed. On Debian: apt install chromium. "
                "Anywhere: .venv/bin/playwright install --with-deps chromium"
            )
        browser = playwright.chromium.launch(executable_path=path)
        yield browser
        browser.close()


@pytest.fixture
def visit(browser, service_url):
    """`visit(session=None, url=..., width=..., **options)` gives a page with the dashboard."""
    pages, faults = [], []

    def open_page(session=None, url=service_url, width=1400, **options):
        page = browser.new_page(viewport={"width": width, "height": 900}, **options)
        pages.append(page)
        page.on("pageerror", lambda error: faults.append(error.stack))
        page.on("dialog", lambda dialog: (faults.append("a dialog"), dialog.dismiss()))
        page.on("request", lambda sent: sent.url.startswith(url) or faults.append(sent.url))
        page.on(
            "console",
            # The browser logs each refusal by the service too, and some tests provoke those.
            lambda line: line.text.startswith("Failed to load") or faults.append(line.text),
        )
        page.goto(f"{url}/#session={session}" if session else f"{url}/")
        return page

    yield open_page
    for page in pages:
        page.close()
    assert not faults
