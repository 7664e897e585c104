"""What the page says, read from the content that it carries."""

import base64
import io
import logging
import os
import re
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from scipy import sparse

import tensor_mmv as tm
from tensor_mmv import write_report
from tensor_mmv.nmf.least_squares import cosines
from tensor_mmv.report import progress, views, wording

pytestmark = pytest.mark.filterwarnings("error")


def values(record):
    levels = np.frombuffer(base64.b64decode(record["bytes"]), np.uint8)
    return record["low"] + (record["high"] - record["low"]) * (levels / 255)


def profiles(fit):
    return np.array([values(component["profile"]) for component in fit["components"]])


def words(sentence):
    return "".join(word if isinstance(word, str) else "ABCDEFGH"[word] for word in sentence)


def counts(n=80, f=40, k=3, depth=300):
    rng = np.random.default_rng(0)
    return rng.poisson(depth * rng.dirichlet(np.ones(k), n) @ rng.dirichlet(np.full(f, 0.3), k))


def test_it_shows_why_k_is_4_and_not_5(report, spectra):
    page = report(spectra(k=4), 4, rivals=[5, 8])
    assert list(page["fits"]) == [3, 4, 5, 8]
    firsts = [page["fits"][k]["leftOut"][0]["kind"] for k in (3, 4)]
    assert firsts == ["pattern", "noise"]
    assert re.match(r"It removes 99\.\d+% of the misfit", page["fits"][4]["step"]["gain"])
    assert re.match(r"It explains no more|It removes [0-4]\.", page["fits"][5]["step"]["gain"])
    assert "with a probability of 60%. Also plausible: 5 and 8." in page["text"]
    assert f"tensor_mmv {tm.__version__}" in page["fits"][4]["methods"]
    assert "We chose K = 5 (probability 25%)" in page["fits"][5]["methods"]


@pytest.mark.parametrize("loss", ["frobenius", "kl"])
def test_the_components_are_those_of_autonmf(report, loss):
    X = counts()
    for k, fit in report(X, 3, loss=loss)["fits"].items():
        order = [component["number"] - 1 for component in fit["components"]]
        H = tm.AutoNMF(k, loss=loss).fit(X).components_
        np.testing.assert_allclose(profiles(fit), H[order], atol=H.max() / 255)


def test_components_keep_their_places_and_the_split_is_named(report):
    rng = np.random.default_rng(0)
    H = np.kron(np.eye(5), np.ones(6))[:4] * rng.uniform(0.5, 1, 30)
    H[2:, -6:] = 1  # The last two are much alike.
    X = rng.dirichlet(np.full(4, 0.3), 90) @ H + 0.01 * rng.random((90, 30))
    fits = report(X, 4)["fits"]
    assert list(cosines(profiles(fits[3]), profiles(fits[4])).argmax(axis=1)) == [0, 1, 2]
    parent = "ABC"[profiles(fits[3])[:, -6:].sum(axis=1).argmax()]
    assert list(map(words, fits[4]["step"]["changes"])) == [f"{parent} splits into {parent} and D."]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "flaw", [None, "sample", "feature", "baseline", "shift", "saturation", "pattern"]
)
def test_a_flaw_is_named(report, spectra, flaw, seed):
    fit = report(spectra(flaw, seed=seed), 3)["fits"][3]
    assert fit["leftOut"][0]["kind"] == (flaw or "noise")


@pytest.mark.parametrize(("size", "kind"), [(0, "noise"), (0.04, "pattern")])
def test_a_few_noisy_features_do_not_hide_a_pattern(report, size, kind):
    rng = np.random.default_rng(0)
    noise = 0.1 * rng.standard_normal((200, 60)) * np.where(np.arange(60) < 6, 6, 1)
    pattern = np.outer(rng.standard_normal(200), np.resize([1, -1], 60))
    X = np.outer(rng.uniform(10, 20, 200), np.ones(60)) + noise + size * pattern
    fits = report(pd.DataFrame(X).add_prefix("gene"), 1)["fits"]
    assert fits[1]["leftOut"][0]["kind"] == kind
    if kind == "noise":  # And the step is then held against this noise, not against even noise.
        removed, by_noise = map(float, re.findall(r"([\d.]+)%", fits[2]["step"]["gain"]))
        assert 0.5 < removed / by_noise < 1.2


def test_a_whole_spectrum_that_shifts_is_placed_at_its_highest_peak(report):
    rng, x = np.random.default_rng(0), np.arange(200)
    moved = x + 0.5 * rng.standard_normal((50, 1))
    X = np.exp(-(((moved - 150) / 12) ** 2)) + 0.5 * np.exp(-(((moved - 40) / 4) ** 2))
    X = rng.uniform(1, 2, (50, 1)) * X + 0.002 * rng.standard_normal(X.shape)
    assert "A near “feature_150”" in words(report(X, 1)["fits"][1]["leftOut"][0]["text"])


def test_the_odd_sample_is_named(report, spectra):
    frame = pd.DataFrame(
        spectra("sample") + 0.03 * spectra(noise=0).mean(0), [f"vial {i}" for i in range(60)]
    )
    fits = report(frame, 3)["fits"]
    assert "“vial 7”" in words(fits[3]["leftOut"][0]["text"])
    assert fits[3]["worst"][0]["name"] == "vial 7"
    assert fits[3]["worst"][0]["ratio"] > 2 * fits[3]["worst"][1]["ratio"]


def test_the_odd_sample_is_found_among_more_than_are_examined(report, spectra, monkeypatch):
    monkeypatch.setattr("tensor_mmv.report.leftover._MOST_ENTRIES", 1)
    fit = report(spectra("sample", n=400), 3)["fits"][3]
    assert fit["examined"] < 70
    assert "“sample_7”" in words(fit["leftOut"][0]["text"])


def test_exact_parts_are_not_called_noise(report):
    page = report(tm.datasets.swimmer(), 16)
    assert [page["fits"][k]["leftOut"][0]["kind"] for k in (15, 16)] == ["inside", "exact"]


def test_pixels_may_run_column_after_column(report):
    X, shape = tm.datasets.swimmer(), tm.datasets.SWIMMER_SHAPE
    page = report(X, 1, image_shape=shape, image_order="F")
    assert page["features"] == {"kind": "image", "height": 20, "width": 11}
    torso = profiles(page["fits"][1]).reshape(shape) > 0.9 * profiles(page["fits"][1]).max()
    np.testing.assert_array_equal(torso, X.min(axis=0).reshape(shape, order="F"))
    assert views.Names(None, "sample", views.Image(shape, "F"))[21] == "pixel (1, 1)"


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_counts_get_kl_and_leave_plain_noise(report, form):
    page = report(form(counts()), 3)
    assert (page["loss"], page["fits"][3]["leftOut"][0]["kind"]) == ("kl", "noise")


def test_a_detectors_whole_numbers_are_not_counts(tmp_path, spectra):
    X = np.rint(1000 * (1 + spectra()))
    write_report(X, tmp_path / "k.html", estimate=replace(tm.estimate_k(X), details={}))
    assert '"loss":"frobenius"' in (tmp_path / "k.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("loss", ["frobenius", "kl"])
def test_most_values_may_be_missing(tmp_path, loss):
    X = counts(150, 150, depth=30_000).astype(float)
    estimate = replace(tm.estimate_k(X), k=3, alternatives=[], probabilities=None)
    X[np.random.default_rng(1).random(X.shape) < 0.8] = np.nan
    X[0] = np.nan
    write_report(X, tmp_path / "k.html", estimate=estimate, loss=loss)
    text = (tmp_path / "k.html").read_text(encoding="utf-8")
    assert f"missing values ({np.isnan(X).sum()})" in text
    assert float(re.search(r'"k":3,"explained":"([\d.]+)%', text)[1]) > 98


@pytest.mark.parametrize(
    ("names", "smooth", "kind"),
    [
        ([f"{400 + 2 * j} nm" for j in range(150)], False, "curve"),
        ([f"X{1800 - 0.5 * j}" for j in range(150)], False, "curve"),
        ([f"{1800 - 4 * j} cm-1" for j in range(150)], False, "curve"),
        ([f"V{j + 1}" for j in range(150)], True, "curve"),
        (None, True, "curve"),
        (None, False, "leading"),
        ([f"gene{j}" for j in range(150)], False, "leading"),
        ([str(j * j + 7) for j in range(150)], False, "leading"),
        (["Si", "Al", "Fe", "Ca", "Mg"], False, "bars"),
    ],
)
def test_the_features_are_drawn_as_they_are(names, smooth, kind):
    H = np.random.default_rng(0).random((3, len(names or range(150))))
    H = np.sort(H) if smooth else H
    assert views.feature_view(views.Names(names, "feature"), H, 3).layout["kind"] == kind


def test_a_catalogue_is_grouped_by_substitution():
    names = [f"{a}[{change}]{b}" for a in "AC" for change in ("C>A", "T>G") for b in "AC"]
    view = views.feature_view(views.Names(names, "feature"), np.eye(8), 8)
    assert view.layout["groups"] == ["C>A"] * 4 + ["T>G"] * 4
    assert view.layout["labels"][values(view.draw(np.eye(8))[2]).argmax()] == names[2]


def test_the_leading_names_are_those_that_differ():
    H = np.full((2, 200), 0.001)
    H[:, 1::10], H[0, 50] = 0.04, 0.01
    first, _ = views.feature_view(views.Names(None, "gene"), H, 2).draw(H)
    assert "gene_50" in [name for name, *_ in first["leading"]]


def test_long_curves_keep_their_peaks_and_large_images_shrink():
    H = np.zeros((1, 50_000))
    H[0, 31_415] = 1
    view = views.feature_view(views.Names([str(j / 10) for j in range(50_000)], "feature"), H, 1)
    assert view.layout["x"][values(view.draw(H)[0]).argmax()] == pytest.approx(3141.5, abs=8)
    view = views.sample_view(views.Names(None, "sample", views.Image((100, 500))), H.T, 1000, False)
    image = values(view.draw(H)[0]).reshape(view.layout["height"], view.layout["width"])
    assert image.size <= 1200
    assert np.unravel_index(image.argmax(), image.shape) == (62 // 7, 415 // 7)


def test_a_file_brings_its_notes_and_its_image(tmp_path, spectra):
    np.save(tmp_path / "cube.npy", spectra())
    matrix = replace(tm.read_matrix(tmp_path / "cube.npy"), image_shape=(6, 10))
    assert isinstance(write_report(matrix, tmp_path / "new" / "k.html"), tm.Estimate)
    text = (tmp_path / "new" / "k.html").read_text(encoding="utf-8")
    assert "Read 60 samples × 200 features" in text
    assert '"samples":{"kind":"image","height":6,"width":10}' in text
    with pytest.raises(ValueError, match="is an input"):
        write_report(matrix, tmp_path / "cube.npy")


def test_centred_data_get_the_answer_and_the_reason_for_no_components(report, spectra):
    X = spectra()
    with pytest.warns(UserWarning, match="No components are shown"):
        page = report(X - X.mean(axis=0), 3)
    assert not page["fits"]
    assert "as in centred data" in page["text"]


def test_only_noise_shows_the_common_profile(report):
    page = report(10 + np.random.default_rng(0).standard_normal((50, 20)), 0)
    assert list(page["fits"]) == [1]
    assert "differ only by noise" in page["text"]


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=40)
@given(
    st.tuples(st.integers(2, 20), st.integers(1, 20)),
    st.integers(1, 5),
    st.sampled_from([0, 0.1, 1]),
    st.sampled_from([1e-100, 1, 1e100]),
    st.sampled_from(["frobenius", "kl"]),
)
def test_any_small_matrix_gets_a_page(report, shape, k, density, unit, loss):
    rng = np.random.default_rng(k)
    X = unit * rng.integers(1, 9, shape) * (rng.random(shape) < density)
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        fit = report(X, k, loss=loss)["fits"][k]
    assert len(fit["components"]) == k
    assert "nan" not in fit["methods"] + fit["explained"]


@pytest.mark.parametrize(
    ("bad", "said"),
    [
        ({"k": 0}, "k must be"),
        ({"loss": "l1"}, "loss must be"),
        ({"image_shape": (7, 7)}, "49 pixels"),
        ({"image_shape": 60}, "rows, columns"),
        ({"image_order": "A"}, "image_order must be"),
        ({"estimate": 3}, "goes in k="),
        ({"estimate": tm.Estimate(1, [], True, np.zeros(1, int), [], 5, 5)}, "5 × 5"),
        ({"path": "."}, "is a folder"),
        ({"path": None}, "name of a file"),
    ],
)
def test_bad_arguments_are_named(tmp_path, spectra, bad, said):
    with pytest.raises(ValueError, match=said):
        write_report(spectra(), **{"path": tmp_path / "k.html"} | bad)
    assert os.listdir(tmp_path) == []


def test_shares_keep_the_digits_that_matter():
    shown = [wording.percent(share) for share in (0, 0.0004, 0.031, 0.5, 0.99925, 1)]
    assert shown == ["0%", "0.040%", "3.1%", "50%", "99.925%", "100%"]


@pytest.mark.parametrize("terminal", [True, False])
def test_progress_shows_on_a_terminal(tmp_path, spectra, monkeypatch, terminal):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setattr("sys.stderr", stream)
    monkeypatch.setattr(progress, "_DELAY_SECONDS", 0)
    monkeypatch.setattr(progress, "_REDRAW_SECONDS", 0)
    write_report(spectra(), tmp_path / "k.html", k=3)
    assert ("fitting NMF with K = 3" in stream.getvalue()) == terminal
    assert logging.getLogger("tensor_mmv").level == logging.NOTSET
