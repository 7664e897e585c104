"""The page in Chromium: what a reader can see and do. It asks for nothing and logs nothing."""

import re
import shutil

import numpy as np
import pandas as pd
import pytest

import tensor_mmv as tm
from tensor_mmv.report.labels import Image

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
    """Open a page of ``page_of``. Afterwards, it must have been silent."""
    path, heard, pages = tmp_path / "k.html", [], []

    def visit(content, width=1200, **options):
        path.write_text(content["text"], encoding="utf-8")
        page = browser.new_page(viewport={"width": width, "height": 800}, offline=True, **options)
        page.on("console", lambda message: heard.append(message.text))
        page.on("pageerror", lambda error: heard.append(str(error)))
        page.on("request", lambda request: heard.append(request.url.partition("#")[0]))
        page.goto(path.as_uri())
        pages.append(page)
        return page

    yield visit
    for page in pages:
        page.close()
    assert set(heard) == {path.as_uri()}


def each(page, selector, expression="node.textContent"):
    return page.eval_on_selector_all(selector, f"nodes => nodes.map(node => {expression})")


def first_component(page, d):
    c = d.names.index(page.inner_text(".component h3 bdi"))
    return pd.Series(d.components[c], d.feature_names), pd.Series(d.weights[:, c], d.sample_names)


def is_exact(text, value):
    """Whether there are four digits or more, and each is the value's own."""
    value *= value > 1e-12  # Less is rounding error.
    number, _, power = text.split()[0].partition("e")
    places = len(number.partition(".")[2])
    expected = f"{value:.{places}e}" if power else f"{value:.{places}f}"
    has_enough = len(number.replace(".", "").lstrip("0")) >= 4 or value == 0
    return has_enough and float(expected) == float(text.split()[0])


def readout(page, side):
    return page.inner_text(f".{side} .readout bdi"), page.inner_text(f".{side} .readout b")


def test_the_keyboard_reads_every_fitted_value(visit, signatures, signatures_page):
    page = visit(signatures_page)
    for side, values in zip(("profile", "weights"), first_component(page, signatures), strict=True):
        page.focus(f".{side} .chart")
        page.keyboard.press("Home")
        page.keyboard.press("ArrowRight")
        assert is_exact(readout(page, side)[1], values[readout(page, side)[0]])
        read = page.eval_on_selector(
            f".{side} .chart",
            """(node, n) => Array.from({length: n}, (_, i) => {
                const key = i ? "ArrowRight" : "Home";
                node.dispatchEvent(new KeyboardEvent("keydown", {key}));
                return [...node.nextSibling.children].map(part => part.textContent);
            })""",
            len(values),
        )
        assert sorted(name for name, _ in read) == sorted(values.index)
        assert all(is_exact(text, values[name]) for name, text in read)
    assert page.inner_text("#components-title") == "The 3 components"


def test_on_a_phone_in_the_dark(visit, signatures, signatures_page):
    page = visit(signatures_page, 360, has_touch=True, color_scheme="dark")
    profile, _ = first_component(page, signatures)
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    paper, ink = (
        max(map(int, re.findall(r"\d+", each(page, "body", f"getComputedStyle(node).{name}")[0])))
        for name in ("backgroundColor", "color")
    )
    assert paper < 50 < 200 < ink
    page.locator(".profile .context").nth(40).tap()
    assert readout(page, "profile")[0] == "G[C>T]A"
    assert is_exact(readout(page, "profile")[1], profile["G[C>T]A"])
    page.tap("#profile-numbers summary")
    page.fill("#profile-numbers input", "t[t>g]c")
    assert is_exact(page.inner_text("#profile-numbers td"), profile["T[T>G]C"])


def test_on_paper_the_values_are_written_out(visit, signatures, signatures_page):
    page = visit(signatures_page)
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    page.emulate_media(media="print")
    for side, values in zip(("profile", "weights"), first_component(page, signatures), strict=True):
        rows = each(
            page,
            f"#{side}-numbers table:first-child tbody tr",
            "[...node.cells].map(c => c.innerText)",
        )
        assert len(rows) == len(values)
        assert all(is_exact(text, values[name]) for name, text, *_ in rows)


def test_signatures_get_the_fields_plot(visit, signatures, signatures_page):
    page = visit(signatures_page)
    first = ".component:first-child"
    assert len(set(each(page, f"{first} .profile .bars", "node.getAttribute('fill')"))) == 6
    assert each(page, f"{first} .context")[:5] == ["ACA", "ACC", "ACG", "ACT", "CCA"]
    assert len(set(each(page, f"{first} .weights .name"))) == 14
    assert "Mutations in each sample" in page.inner_text("#legend")
    for side, values in zip(("profile", "weights"), first_component(page, signatures), strict=True):
        top = max(map(float, each(page, f"{first} .{side} .y")))
        assert values.max() / 3 < top <= 1.5 * values.max()
    verdicts = each(page, ".verdict", "[...node.childNodes].map(part => part.data).join('')")
    assert sorted(map(str.split, verdicts)) == sorted(map(str.split, signatures.verdicts))
    assert len(set(each(page, ".stack .name"))) == 14


@pytest.mark.parametrize("width", [1200, 360])
def test_stepping_through_k_moves_nothing_and_survives_a_reload(visit, signatures_page, width):
    page = visit(signatures_page, width)
    page.evaluate("document.querySelector('.component').scrollIntoView()")
    tops = []
    for key in ("ArrowLeft", "ArrowRight", "ArrowRight", "ArrowRight"):
        page.keyboard.press(key)
        tops.append(each(page, ".component", "node.getBoundingClientRect().top"))
    assert [len(some) for some in tops] == [2, 3, 4, 5]
    assert len({some[0] for some in tops}) == 1
    page.click('#chooser [data-k="4"]')
    page.reload()
    assert page.locator(".component").count() == 4
    assert "with K = 4 was" in page.inner_text("#methods")
    assert "k=4" in page.inner_text("#command")
    page.click('#overview [data-k="5"]')
    assert page.locator(".component").count() == 5


def test_a_gap_in_the_axis_and_a_missing_pixel(visit, fit, page_of, spectra, one_k):
    X = pd.DataFrame(np.abs(spectra(f=100)), columns=np.r_[400:500:2, 700:800:2])
    X.iloc[10:] *= 0.01
    X.iloc[58], X.iloc[59] = 0, np.nan
    d = fit(X, 1, loss="frobenius")
    page = visit(page_of(d, Image((6, 10))))
    assert [page.locator(f".profile {tag}").count() for tag in ("polyline", ".band")] == [2, 2]
    page.hover(".profile .chart", position={"x": 50, "y": 20})
    name, text = readout(page, "profile")
    assert name == "400"
    assert is_exact(text, d.components[0, 0])
    pixels = "Array.from(node.getContext('2d').getImageData(0, 0, node.width, node.height).data)"
    drawn = np.reshape(each(page, ".weights canvas", pixels), (6, 10, 4))
    assert drawn[0, :, 1].min() > 50 > drawn[1:, :, 1].max()
    assert drawn[5, 8:, 3].tolist() == [255, 0]
    assert len(each(page, ".map .y")) > 1
    page.focus(".map")
    page.keyboard.press("End")
    assert readout(page, "weights") == ("sample_59 (row 5, column 9)", "no data")


def test_each_match_has_its_name_and_confidence(visit, catalogue, page_of):
    d = tm.decompose(catalogue[0], library=catalogue[1])
    page = visit(page_of(d))
    assert each(page, ".component h3 bdi") == d.names
    assert sorted(d.names) == ["SBS1", "SBS2", "SBS3"]
    shown = [float(text.split("confidence ")[1]) for text in each(page, ".head .hint")]
    np.testing.assert_allclose(shown, d.stability, atol=0.01)


@pytest.mark.parametrize("features", [12, 150])
def test_labels_stay_text_and_inside_the_page(visit, fit, page_of, one_k, features):
    rng = np.random.default_rng(0)
    H = rng.random((3, features))
    H[np.arange(6) % 3, np.arange(6)] = 30
    names = [*MARKUP, *(f"g{j}" for j in range(features - 6))]
    X = rng.poisson(5 * np.vstack([np.eye(3), np.eye(3)]) @ H)
    frame = pd.DataFrame(X, pd.Index(MARKUP, dtype=object), pd.Index(names, dtype=object))
    page = visit(page_of(fit(frame, 3)), 360)
    page.click("#weights-numbers summary")
    assert all(label in page.text_content("#weights-numbers table") for label in MARKUP[:4])
    assert [page.locator(tag).count() for tag in ("img", "script")] == [0, 2]
    assert page.title() == "K = 3 components"
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_each_k_shows_how_many_are_reliable_and_one_figure_for_what_is_left(
    visit, signatures, signatures_page
):
    page = visit(signatures_page)
    rows = each(page, "#overview tbody tr", "[...node.cells].map(cell => cell.innerText)")
    assert [row[0] for row in rows] == list("2345")
    for k, _, reliable, left in rows:
        assert reliable == f"{signatures.at(int(k)).reliable.sum()} of {k}"
        page.click(f'#chooser [data-k="{k}"]')
        assert page.locator(".verdict.good").count() == int(reliable.split()[0])
        assert all(
            f" {left}" in page.inner_text(part) for part in ("#goodness", "#methods", "#steps")
        )


def test_a_table_holds_all_samples_keeps_its_header_and_sorts(visit, air, page_of, one_k):
    page = visit(page_of(air))
    page.click("#weights-numbers summary")
    table, (_, weights) = "#weights-numbers .scroll", first_component(page, air)
    for ascending in (False, True):
        page.locator(f"{table} .sort").nth(1).click()
        shown = weights[each(page, f"{table} tbody th")]
        np.testing.assert_allclose(shown, weights.sort_values(ascending=ascending), rtol=1e-3)
    page.eval_on_selector(table, "node => node.scrollTop = 1500")
    tops = (
        each(page, part, "node.getBoundingClientRect().top")[0] for part in (table, f"{table} th")
    )
    assert abs(np.subtract(*tops)) < 2 < each(page, table, "node.scrollTop")[0]
    assert "percentage of each feature" in page.inner_text("#legend")
    assert {"2020-", "2021-"} <= {text[:5] for text in each(page, ".stack text")}


def test_on_a_phone_a_long_verdict_hides_nothing(visit, signatures_page):
    page = visit(signatures_page, 360)
    page.click('#chooser [data-k="2"]')
    each(page, ".verdict", "node.append(' and another component'.repeat(6))")
    assert all("of the total" in text for text in each(page, ".head .hint"))
    for part in (".head .hint", ".verdict", ".readout b"):
        assert max(each(page, part, "node.getBoundingClientRect().right")) <= 360
    assert all(each(page, ".head .hint", "node.scrollWidth <= node.clientWidth"))
    assert max(each(page, ".pair th + th", "node.scrollWidth - node.clientWidth")) == 0


def test_the_keyboards_value_line_comes_onto_the_screen(visit, signatures_page):
    page = visit(signatures_page, 360)
    page.eval_on_selector(
        ".profile .chart",
        """node => {
            scrollBy(0, node.getBoundingClientRect().top - innerHeight + 40);
            node.focus({preventScroll: true});
        }""",
    )
    bottom = ".profile .readout", "node.getBoundingClientRect().bottom"
    assert each(page, *bottom)[0] > 801
    page.keyboard.press("ArrowRight")
    assert each(page, *bottom)[0] <= 801


def test_a_rare_samples_bar_is_at_least_a_pixel_wide(visit, fit, page_of, one_k):
    X = np.random.default_rng(0).poisson(20, (1500, 6))
    page = visit(page_of(fit(X, 1)), 360)
    (path,) = each(page, ".weights .bars", "node.getAttribute('d')")
    widths = [float(width) for width in re.findall(r"h([\d.]+)", path)]
    assert len(widths) == 1500 and min(widths) >= 1
    assert not page.locator(".stack").count()


def test_without_the_script_the_answer_still_shows(visit, signatures_page):
    text = visit(signatures_page, java_script_enabled=False).inner_text("body")
    assert all(part in text for part in ("K = 3", "14 samples", "component_3", "decompose(X"))
