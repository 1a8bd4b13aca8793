"""The built book, in a real browser."""

import json
import re
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest

PAGES = sorted(
    path.stem
    for path in (Path(__file__).parents[1] / "book").iterdir()
    if path.suffix in (".ipynb", ".md")
)
PROSE = """() => {
    const article = document.querySelector('article.bd-article').cloneNode(true);
    article.querySelectorAll('pre, code, mjx-container, script, style').forEach(e => e.remove());
    return article.textContent;
}"""


class Quiet(SimpleHTTPRequestHandler):
    def log_message(self, *arguments):
        pass


@pytest.fixture(scope="module")
def site(built_book):
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Quiet, directory=built_book)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/"
        server.shutdown()


@pytest.fixture
def page(browser, site):
    """A page that fails its test on an outside request, a missing file or a script error."""
    tab, faults = browser.new_page(viewport={"width": 1400, "height": 900}), []

    def refuse(route):
        faults.append(f"outside request: {route.request.url}")
        route.abort()

    tab.route(lambda url: not url.startswith(site), refuse)
    tab.on("response", lambda r: r.status < 400 or faults.append(f"missing: {r.url}"))
    tab.on("pageerror", lambda error: faults.append(f"script error: {error}"))
    yield tab
    tab.close()
    assert faults == []


def wait_for_the_maths(page):
    """Typesetting moves the text, so a click before its end can miss."""
    page.evaluate("() => window.MathJax?.startup?.promise.then(() => true)")


def visit(page, address):
    page.goto(address)
    wait_for_the_maths(page)


def move_each_slider(page):
    for explorer in page.locator(".onebit-explorer").all():
        slider, picture = explorer.locator("input"), explorer.locator("img:visible")
        seen = []
        for key in ("Home", "ArrowRight", "End"):
            slider.press(key)
            assert explorer.locator("output").inner_text() == picture.get_attribute("data-value")
            seen.append(picture.get_attribute("src"))
        assert seen[0] != seen[1]
        assert seen[0] != seen[2]


@pytest.mark.parametrize("name", PAGES)
def test_page(page, site, built_book, name):
    sizes = {}
    page.on("response", lambda r: sizes.update({r.url: int(r.headers.get("content-length", 0))}))
    visit(page, f"{site}book/{name}.html")

    assert page.locator("mjx-merror, [data-mjx-error], mjx-mtext[style*='red']").count() == 0
    assert page.locator(".math:not(:has(mjx-container))").count() == 0
    assert not re.findall(
        r".{0,30}(?:\\[a-zA-Z(\[]|\$|\{eval\}|np\.float|\*\*).{0,30}", page.evaluate(PROSE)
    )

    broken = "images => images.filter(i => !i.naturalWidth || i.alt.length < 20).map(i => i.alt)"
    assert page.locator("article.bd-article img").evaluate_all(broken) == []
    assert sum(size for url, size in sizes.items() if "mathjax" not in url.lower()) < 3e6

    links = page.locator("a[href]").evaluate_all("links => links.map(a => a.href)")
    for link in {urlsplit(link) for link in links if link.startswith(site)}:
        target = built_book / unquote(link.path[1:])
        assert target.is_file(), link.path
        if link.fragment:
            assert f'id="{unquote(link.fragment)}"' in target.read_text(encoding="utf-8"), link

    move_each_slider(page)
    page.set_viewport_size({"width": 375, "height": 700})
    page.wait_for_function("document.documentElement.scrollWidth <= 375")


def test_the_nine_figures_and_the_explorers_are_there(built_book):
    html = "".join(
        (built_book / "book" / f"{n}.html").read_text("utf-8") for n in ("08-doa", "09-frequency")
    )
    assert sorted(re.findall(r'<figure [^>]*id="paper-fig-(\d)"', html)) == list("123456789")
    assert html.count('class="onebit-explorer"') >= 2


def test_an_equation_number_leads_to_its_equation(page, site):
    visit(page, f"{site}book/concordance.html")
    page.get_by_role("link", name="(33)", exact=True).first.click()
    page.wait_for_url("**/05-mcrb.html#paper-equation-33")
    assert page.locator("div.math:target").count() == 1


def test_a_citation_leads_to_an_unnumbered_entry(page, site):
    visit(page, f"{site}book/01-quickstart.html")
    assert "numbering" not in page.evaluate(PROSE)
    page.locator("article a[href*='bibliography.html#']", has_text="2000").first.click()
    page.wait_for_url("**/bibliography.html#*")
    assert "Høst-Madsen" in page.locator(".onebit-work:target").inner_text()
    assert not re.findall(r"\[\d+\]", page.evaluate(PROSE))


@pytest.mark.parametrize("scheme", ["light", "dark"])
def test_the_calculator_takes_its_figures_place(page, site, scheme):
    page.emulate_media(color_scheme=scheme)
    page.set_viewport_size({"width": 375, "height": 700})
    visit(page, f"{site}book/01-quickstart.html")
    bound = page.locator("#quickstart-calculator output[name=bound]", has_text="°").inner_text()
    assert re.search(rf"bound: +{bound}", page.inner_text("article"))
    red = page.locator(".onebit-calculator text").first.evaluate(
        "e => +getComputedStyle(e).fill.match(/\\d+/)[0]"
    )
    assert (red > 127) == (scheme == "dark")


def test_search(page, site):
    visit(page, f"{site}search.html?q=Mehler")
    page.locator(".search-summary", has_text="Search finished").wait_for()
    page.locator("#search-results a[href*='16-performance']").first.click()
    page.wait_for_url("**/16-performance.html*")
    assert "Performance" in page.title()


def test_navigation_and_download(page, site):
    page.goto(site)
    page.wait_for_url("**/intro.html")  # the front page redirects, which ends any script on it
    wait_for_the_maths(page)
    page.locator("a.right-next").click()
    page.wait_for_url("**/01-quickstart.html")
    wait_for_the_maths(page)
    address = page.locator("a.btn-download-source-button").first.evaluate("a => a.href")
    assert "# Quickstart\n" in json.loads(page.request.get(address).text())["cells"][0]["source"]

    page.set_viewport_size({"width": 375, "height": 700})
    page.locator("button.primary-toggle:visible").click()
    page.get_by_role("link", name="Direction of arrival", exact=True).click()
    page.wait_for_url("**/08-doa.html")


def test_the_dark_theme_follows_the_system(page, site):
    page.emulate_media(color_scheme="dark")
    visit(page, f"{site}book/08-doa.html")
    assert page.locator("html").get_attribute("data-theme") == "dark"
    red = "e => +getComputedStyle(e).color.match(/\\d+/)[0]"
    for selector in ("figcaption", ".cell_output blockquote p"):
        assert page.locator(selector).first.evaluate(red) > 127
