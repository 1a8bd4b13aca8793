"""A real browser for the tests that need one."""

import os
import shutil
from pathlib import Path

import pytest

BROWSERS = ("chromium", "google-chrome", "chromium-browser", "chrome")


def lacking(reason):
    """Skip, unless this run has promised a browser."""
    (pytest.fail if os.environ.get("ONEBIT_REQUIRE_BROWSER") else pytest.skip)(reason)


@pytest.fixture(scope="module")
def browser():
    names = [os.environ["ONEBIT_BROWSER"]] if "ONEBIT_BROWSER" in os.environ else BROWSERS
    path = next(filter(None, map(shutil.which, names)), None)
    if path is None:
        lacking("browser tests: no Chromium or Chrome found; install one or set ONEBIT_BROWSER")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=path, args=["--disable-quic"])
        yield chromium
        chromium.close()


@pytest.fixture(scope="module")
def built_book():
    folder = Path(__file__).parents[1] / "_build" / "html"
    if not (folder / "searchindex.js").exists():
        lacking("browser tests: the book is not built; run make book first")
    return folder
