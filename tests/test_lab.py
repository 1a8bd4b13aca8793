"""A chapter in a live JupyterLab, started in another folder."""

import json
import os
import shutil
import subprocess
import sys
import time

import pytest

from onebit.cli import _chapters


@pytest.fixture
def lab(browser, tmp_path):
    shutil.copy(_chapters.find("doa").path, tmp_path / "doa.ipynb")
    private = ("JUPYTER_RUNTIME_DIR", "JUPYTER_CONFIG_DIR", "JUPYTERLAB_WORKSPACES_DIR")
    command = [
        *(sys.executable, "-m", "jupyterlab", "--no-browser", "--ip=127.0.0.1", "--port=0"),
        "--expose-app-in-browser",
        "--LabApp.news_url=None",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
        "--LabApp.extension_manager=readonly",
    ]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        command.append("--allow-root")
    environment = os.environ | {name: str(tmp_path / name) for name in private}
    with subprocess.Popen(command, cwd=tmp_path, env=environment) as server:
        try:
            while not (found := list(tmp_path.glob("*/jpserver-*-open.html"))):
                assert server.poll() is None
                time.sleep(0.2)
            info = json.loads(next(found[0].parent.glob("jpserver-*.json")).read_text())
            yield info["url"], info["token"]
        finally:
            server.terminate()


def test_a_slider_changes_a_plot(browser, lab):
    from playwright.sync_api import expect

    address, token = lab
    page = browser.new_page(viewport={"width": 1200, "height": 5000})
    page.set_default_timeout(240_000)
    page.route(lambda url: not url.startswith(address), lambda route: route.abort())
    page.goto(f"{address}lab/tree/doa.ipynb?token={token}")
    page.wait_for_function(
        "window.jupyterapp?.shell.currentWidget?.sessionContext?.session?.kernel?.status == 'idle'"
    )
    assert page.evaluate("jupyterapp.commands.execute('notebook:run-all-cells')") is True
    page.get_by_text("Direction of arrival", exact=True).first.wait_for(state="attached")
    page.evaluate("jupyterapp.shell.currentWidget.content.scrollToItem(0)")

    picture = page.locator("img.widget-image").first
    before = picture.screenshot()
    address_before = picture.get_attribute("src")
    page.locator(".widget-slider .noUi-handle").first.press("ArrowLeft")
    expect(picture).not_to_have_attribute("src", address_before, timeout=60_000)
    assert picture.screenshot() != before

    assert page.locator(".jp-MarkdownCell .katex").count() > 0
    page.close()
