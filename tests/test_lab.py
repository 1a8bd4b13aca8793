"""The chapters in a live JupyterLab, started in another folder."""

import json
import os
import re
import shutil
import subprocess
import sys
import time

import nbformat
import pytest
import tidy
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from onebit.cli import _chapters, _execution

NOTEBOOK = "window.jupyterapp?.shell.currentWidget"
TEXT_IS_DRAWN = f"""{NOTEBOOK}.content.widgets.every(
    cell => cell.model.type != 'markdown' || cell.node.querySelector('.myst')
)"""
BROWSER_IS_IDLE = "new Promise(done => requestAnimationFrame(() => requestIdleCallback(done)))"
KERNEL = {"kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"}}
SAMPLE = r"""# Sample

As {cite:t}`price1958` showed {cite:p}`rife1974,jin2020`, see [there](#far) and [here](#near).

(start)=
$$
x = 1 \qquad \text{(23)}
$$

:::{admonition} Solution
:class: dropdown
The typeset answer.

$$
y = 2
$$
:::"""
CHECK = """# Check the solution.
from onebit.display import check, show, subplots

check.that("the computed answer", True, "$y = 2$")
show(subplots()[0], "answer", caption="Drawn.", alt="The drawn answer", data={"y (1)": 2})"""
MORE = """check.that("the second route", True, "it agrees")"""
EXPLORER = """from onebit.display import Explorer, Slider


def draw(x):
    return subplots()[0]


explorer = Explorer(draw, alt="A precomputed frame", x=Slider("x", [1, 2], 1))
explorer.static("What to see.")"""


def write_samples(folder):
    def filler():
        return [new_markdown_cell("Filler.\n\n" * 10) for _ in range(12)]

    sample = [
        new_markdown_cell(SAMPLE),
        new_code_cell("seed = 0", metadata={"tags": ["parameters"]}),
        new_code_cell(CHECK, metadata={"tags": ["solution"]}),
        new_code_cell(MORE, metadata={"tags": ["more-checks"]}),
        new_code_cell(EXPLORER),
        new_code_cell("explorer.live()", metadata={"tags": ["skip-execution"]}),
        *filler(),
        new_markdown_cell("(near)=\n## A near place"),
    ]
    other = [new_markdown_cell("# Other"), *filler(), new_markdown_cell("(far)=\n## A far place")]
    for name, cells in {"90-sample": sample, "91-other": other}.items():
        nbformat.write(new_notebook(cells=cells, metadata=KERNEL), folder / f"{name}.ipynb")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    copy = shutil.copytree(tidy.BOOK, tmp_path_factory.mktemp("lab") / "book")
    write_samples(copy)
    for path, text in tidy.tidied(copy).items():
        path.write_text(text, encoding="utf-8")
    return copy


@pytest.fixture(scope="module")
def lab(browser, folder):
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
    environment = os.environ | {name: str(folder / name) for name in private}
    with subprocess.Popen(command, cwd=folder, env=environment) as server:
        try:
            while not (found := list(folder.glob("*/jpserver-*-open.html"))):
                assert server.poll() is None
                time.sleep(0.2)
            info = json.loads(next(found[0].parent.glob("jpserver-*.json")).read_text())
            yield info["url"], info["token"]
        finally:
            server.terminate()


def wait_for_the_text(page):
    """Wait until the text cells stay as they are, so that a click is safe.

    JupyterLab draws them one by one, and for each jupyterlab-myst builds all the earlier ones
    anew. That folds an open solution, and loses a click if the button is down at the time.
    """
    page.wait_for_function(TEXT_IS_DRAWN)
    page.evaluate(BROWSER_IS_IDLE)  # the last cell has only asked for the others to be rebuilt


@pytest.fixture
def open_notebook(browser, lab):
    address, token = lab
    page = browser.new_page()
    page.route(lambda url: not url.startswith(address), lambda route: route.abort())

    def opened(name, height=900):
        page.set_viewport_size({"width": 1200, "height": height})
        page.goto(f"{address}lab/tree/{name}?token={token}&reset")
        page.wait_for_function(f"{NOTEBOOK}?.sessionContext?.session?.kernel?.status == 'idle'")
        wait_for_the_text(page)
        return page

    yield opened
    page.close()


def run_all(page):
    assert page.evaluate("jupyterapp.commands.execute('notebook:run-all-cells')") is True
    page.evaluate(f"{NOTEBOOK}.content.scrollToItem(0)")
    wait_for_the_text(page)


def assert_the_sample_reads_well(page):
    from playwright.sync_api import expect

    first = page.locator(".jp-MarkdownCell .myst", has_text="showed")
    expect(first).to_contain_text(
        "As Price (1958) showed (Rife and Boorstyn, 1974; Jin et al., 2020)"
    )
    expect(first.locator(".katex-display").first).to_contain_text("(23)")
    expect(first.get_by_text("The typeset answer.")).to_be_hidden()
    expect(page.locator("blockquote", has_text="the computed answer")).to_be_hidden()
    expect(page.get_by_alt_text("The drawn answer")).to_be_hidden()
    expect(page.locator("blockquote", has_text="the second route")).to_be_hidden()
    expect(page.locator(".cm-content", has_text="it agrees")).to_be_hidden()
    expect(page.locator(".jp-OutputArea").get_by_text("What to see.")).to_be_visible()
    first.locator("summary").click()
    expect(first.get_by_text("The typeset answer.")).to_be_visible()
    assert not re.findall(r"\([12]\)|numbering|\)=|:::", first.inner_text())


def test_equations_citations_folds_and_explorers(open_notebook):
    from playwright.sync_api import expect

    page = open_notebook("90-sample.ipynb", height=5000)
    run_all(page)
    page.locator("img.widget-image").wait_for()  # the last output
    assert_the_sample_reads_well(page)
    page.get_by_text("Result for the solution").first.click()
    expect(page.locator("blockquote", has_text="the computed answer")).to_be_visible()
    page.get_by_text("Figure for the solution").click()
    expect(page.get_by_alt_text("The drawn answer")).not_to_have_js_property("naturalWidth", 0)
    page.get_by_text("Result for a further check").click()
    expect(page.locator("blockquote", has_text="the second route")).to_be_visible()
    assert page.locator(".widget-slider").count() == 1
    assert page.get_by_alt_text("A precomputed frame").count() == 0


def test_a_notebook_from_onebit_run_reads_as_well(open_notebook, folder):
    out = folder / "out"
    out.mkdir(exist_ok=True)
    _execution.execute(_chapters.Chapter(folder / "90-sample.ipynb"), {"seed": 1}, out)
    page = open_notebook("out/sample.ipynb", height=5000)
    page.get_by_text("is 1; the book has 0.").last.wait_for()
    page.get_by_alt_text("A precomputed frame").first.wait_for()  # a batch run has no live one
    assert_the_sample_reads_well(page)


@pytest.mark.parametrize(("link", "place"), [("there", "A far place"), ("here", "A near place")])
def test_a_link_leads_to_its_label(open_notebook, link, place):
    from playwright.sync_api import expect

    page = open_notebook("90-sample.ipynb")
    page.get_by_role("link", name=link, exact=True).click()
    expect(page.get_by_role("heading", name=place)).to_be_in_viewport()


def test_a_slider_changes_a_plot(open_notebook):
    from playwright.sync_api import expect

    page = open_notebook("08-doa.ipynb", height=5000)
    run_all(page)

    picture = page.locator("img.widget-image").first
    picture.evaluate("image => image.decode()")
    before = picture.screenshot()
    address_before = picture.get_attribute("src")
    handle = page.locator(".widget-slider .noUi-handle").first
    at_the_left_end = float(handle.get_attribute("aria-valuenow")) == 0
    handle.press("ArrowRight" if at_the_left_end else "ArrowLeft")
    expect(picture).not_to_have_attribute("src", address_before)
    picture.evaluate("image => image.decode()")
    assert picture.screenshot() != before

    assert page.locator(".jp-MarkdownCell .katex").count() > 0
