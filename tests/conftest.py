"""A real browser for the tests that need one, and limits that a busy machine can meet."""

import os
import shutil
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

BROWSERS = ("chromium", "google-chrome", "chromium-browser", "chrome")
PATIENCE_MS = 300_000  # only ends a test that hangs, so it is far above any step's time

settings.register_profile("untimed", deadline=None, suppress_health_check=[HealthCheck.too_slow])
settings.load_profile("untimed")


class PatientBrowser:
    """A browser whose pages wait for as long as a slow machine needs."""

    def __init__(self, browser):
        self._browser = browser

    def new_page(self, **options):
        page = self._browser.new_page(**options)
        page.context.set_default_timeout(PATIENCE_MS)
        return page


def lacking(reason):
    """Skip, unless this run has promised a browser."""
    (pytest.fail if os.environ.get("ONEBIT_REQUIRE_BROWSER") else pytest.skip)(reason)


@pytest.fixture(scope="module")
def browser():
    names = [os.environ["ONEBIT_BROWSER"]] if "ONEBIT_BROWSER" in os.environ else BROWSERS
    path = next(filter(None, map(shutil.which, names)), None)
    if path is None:
        lacking("browser tests: no Chromium or Chrome found; install one or set ONEBIT_BROWSER")
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(
            executable_path=path, args=["--disable-quic"], timeout=PATIENCE_MS
        )
        yield PatientBrowser(chromium)
        chromium.close()


@pytest.fixture(scope="module")
def built_book():
    folder = Path(__file__).parents[1] / "_build" / "html"
    if not (folder / "searchindex.js").exists():
        lacking("browser tests: the book is not built; run make book first")
    return folder
