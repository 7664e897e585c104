"""The page in Chromium: it answers to a choice of K, asks for nothing and logs nothing."""

import shutil

import numpy as np
import pandas as pd
import pytest

playwright = pytest.importorskip("playwright.sync_api", reason="the browser tests need playwright")
CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
pytestmark = pytest.mark.skipif(not CHROMIUM, reason="the browser tests need chromium on PATH")
QUIET = "gpu", "quic", "background-networking", "component-update", "sync"
MARKUP = [
    "</script><script>document.title='run'</script>",
    "<img src=x onerror=\"document.title='run'\">",
    "<!--<script>",
    "$k ${script} &amp; {k}",
    "\u202e\u2028 日本語 \ud800",
    "long" * 100,
]


@pytest.fixture(scope="module")
def browser():
    with playwright.sync_playwright() as driver:
        flags = ["--no-first-run", *(f"--disable-{name}" for name in QUIET)]
        yield driver.chromium.launch(executable_path=CHROMIUM, args=flags)


@pytest.fixture
def visit(browser, tmp_path):
    """Open the page that ``report`` wrote. Afterwards, it must have been silent."""
    address, heard, pages = (tmp_path / "k.html").as_uri(), [], []

    def visit(width=1200, **options):
        page = browser.new_page(viewport={"width": width, "height": 800}, offline=True, **options)
        page.on("console", lambda message: heard.append(message.text))
        page.on("pageerror", lambda error: heard.append(str(error)))
        page.on("request", lambda request: heard.append(request.url))
        page.goto(address)
        pages.append(page)
        return page

    yield visit
    for page in pages:
        page.close()
    assert heard == [address] * len(pages)


def each(page, selector, expression):
    return page.eval_on_selector_all(selector, f"nodes => nodes.map(node => {expression})")


def test_choosing_another_k_changes_the_components(report, visit, spectra):
    report(pd.DataFrame(spectra(k=4), columns=np.arange(400, 800, 2)), 4, rivals=[5])
    page, curves = visit(), ".profile polyline:last-of-type"
    assert page.inner_text("h1") == "K = 4 components"
    assert each(page, ".chance", "node.textContent") == ["under 1%", "60%", "25%", "15%"]
    colours, shapes = (
        each(page, curves, f"node.getAttribute('{a}')") for a in ("stroke", "points")
    )
    assert len(set(colours)) == 4
    assert "From K = 4 to 5" in page.inner_text("#steps")

    page.click('#chooser [data-k="5"]')
    assert each(page, curves, "node.getAttribute('stroke')")[:-1] == colours
    assert "We chose K = 5" in page.inner_text("#methods")
    page.keyboard.press("ArrowLeft")
    assert each(page, curves, "node.getAttribute('points')") == shapes
    page.click('#overview [data-k="3"]')
    assert len(fewer := each(page, curves, "node.getAttribute('points')")) == 3
    assert fewer != shapes[:3]
    page.hover(".profile svg")
    assert float(page.inner_text("#tip")) == pytest.approx(600, abs=5)


@pytest.mark.parametrize("width", [1200, 360])
@pytest.mark.parametrize("features", [12, 150])
def test_labels_stay_text_and_inside_the_page(report, visit, features, width):
    rng = np.random.default_rng(0)
    H = rng.random((3, features))
    H[np.arange(6) % 3, np.arange(6)] = 30
    names = [*MARKUP, *(f"g{j}" for j in range(features - 6))]
    X = rng.poisson(5 * np.vstack([np.eye(3), np.eye(3)]) @ H)
    report(pd.DataFrame(X, pd.Index(MARKUP, dtype=object), pd.Index(names, dtype=object)), 3)
    page = visit(width)
    assert all(label in page.text_content("#components") for label in MARKUP[:4])
    assert (page.title(), page.locator("img").count(), page.locator("script").count()) == (
        "K = 3",
        0,
        2,
    )
    assert page.evaluate("document.documentElement.scrollWidth") == width


def test_a_cube_shows_maps_the_right_way_up(report, visit, spectra):
    X = np.abs(spectra())
    X[10:] *= 0.01
    report(X, 3, image_shape=(6, 10))
    pixels = "Array.from(node.getContext('2d').getImageData(0, 0, node.width, node.height).data)"
    maps = np.reshape(each(visit(), ".weights canvas", pixels), (3, 6, 10, 4))
    assert maps[:, 0].min() < 100 < 240 < maps[:, 1:].min()


def test_without_the_script_the_answer_still_shows(report, visit, spectra):
    report(spectra(), 3, rivals=[4])
    text = visit(java_script_enabled=False).inner_text("body")
    assert all(part in text for part in ("K = 3", "60%", "60 samples", "write_report"))
