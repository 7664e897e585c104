"""What the page holds, read from the content that it carries."""

import io
import logging
import os
import warnings
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import tensor_mmv as tm
from tensor_mmv import progress, write_report
from tensor_mmv.report import labels, series, views

pytestmark = pytest.mark.filterwarnings("error")


def view_of(names, H, room=10_000):
    d = SimpleNamespace(components=H, feature_scores=H)
    blank = np.zeros(H.shape[1], bool)
    return views.feature_view(labels.Names(names, "feature"), [d], blank, room)


def test_each_k_has_its_own_fit_band_and_verdicts(signatures, signatures_page):
    assert list(signatures_page["fits"]) == [2, 3, 4, 5]
    d = signatures.at(4)
    order = [d.feature_names.index(name) for name in signatures_page["features"]["labels"]]
    for shown in signatures_page["fits"][4]["components"]:
        c = d.names.index(shown["name"])
        words = "".join(word for word in shown["verdict"] if isinstance(word, str))
        assert (words.split(), shown["reliable"]) == (d.verdicts[c].split(), d.reliable[c])
        assert shown["advice"] == " ".join(d.summary()[["reason", "next_step"]].iloc[c])
        for name, W in zip(("low", "high"), d.intervals, strict=True):
            np.testing.assert_allclose(shown["weights"][name], W[:, c], rtol=1e-3)
        assert float(shown["facts"][1].split()[1]) == pytest.approx(d.stability[c], abs=0.01)
        for name, H in zip(("values", "low", "high"), (d.components, *d.bands), strict=True):
            expected = [float(f"{v:.4g}") for v in H[c, order]]
            assert shown["profile"][name] == pytest.approx(expected, rel=1e-12, abs=1e-12)


def test_the_k_between_are_offered_while_they_are_cheap(fit, catalogue, monkeypatch):
    d = fit(catalogue[0], 4, [9], finest=12)
    assert series.offered_ks(d) == list(range(3, 13))
    monkeypatch.setattr(series, "_WORK", 1e6)
    assert series.offered_ks(d) == [3, 4, 5, 12]


def test_pixels_may_run_column_after_column(fit, page_of, one_k):
    X, shape = tm.datasets.swimmer(), tm.datasets.SWIMMER_SHAPE
    page = page_of(fit(X, 1, loss="frobenius"), labels.Image(shape, "F"))
    drawn = np.reshape(page["fits"][1]["components"][0]["profile"]["values"], shape)
    np.testing.assert_array_equal(
        drawn > 0.9 * drawn.max(), X.min(axis=0).reshape(shape, order="F")
    )


def test_names_that_share_their_ends_stay_distinct():
    for pattern in (
        "a long shared start {}",
        "{} and a long shared end",
        "start of it {} and its end",
    ):
        names = [pattern.format(i) for i in range(12)]
        for more in ([], ["another name altogether"]):
            short = labels.shortened(names + more, 14)
            assert len(set(short)) == len(short)
            assert max(map(len, short)) <= 14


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
    assert view_of(names, H).kind == kind


@pytest.mark.parametrize(
    ("names", "groups", "ticks"),
    [
        (["A[T>G]C", "T[C>A]A", "A[C>A]G"], ["C>A", "T>G"], ["ACG", "TCA", "ATC"]),
        (["T>G ATC", "C>A TCA", "C>A ACG"], ["C>A", "T>G"], ["ACG", "TCA", "ATC"]),
        (["CC>TT", "AC>GA", "AC>CA"], ["AC>NN", "CC>NN"], ["CA", "GA", "TT"]),
        (["1:Ins:T:0", "1:Del:C:5", "1:Del:C:0"], ["1:DEL:C", "1:INS:T"], ["0", "5", "0"]),
    ],
)
def test_a_catalogue_is_grouped_by_class(names, groups, ticks):
    view = view_of(names, np.eye(3))
    assert [group["name"] for group in view.layout["groups"]] == groups
    assert (view.layout["ticks"], view.index.tolist()) == (ticks, [2, 1, 0])


def test_large_data_are_thinned_and_never_averaged(fit, page_of, one_k, monkeypatch):
    H = np.zeros((1, 50_000))
    H[0, 31_415] = 1
    assert 31_415 in view_of([str(j / 10) for j in range(50_000)], H, 500).index
    monkeypatch.setattr("tensor_mmv.report.content._BUDGET", 0)
    monkeypatch.setattr("tensor_mmv.report.content._LEAST_ROOM", 60)
    rng = np.random.default_rng(0)
    d = fit(rng.poisson(rng.gamma(1, 20, (120, 2)) @ rng.random((2, 150))), 2)
    for image in (None, labels.Image((10, 12))):
        page = page_of(d, image)
        samples, (first, _) = page["samples"]["labels"], page["fits"][2]["components"]
        assert len(samples) <= 60
        np.testing.assert_allclose(first["weights"]["values"], d.weights[samples, 0], rtol=1e-3)
    top = [f"feature_{page['features']['labels'][j]}" for j in first["profile"]["top"]]
    assert top == list(d.top_features()["component_1"])


def test_a_repeated_name_does_not_swap_the_leading_features(fit, page_of, one_k):
    rng = np.random.default_rng(0)
    X = rng.poisson(rng.gamma(1, 20, (40, 2)) @ rng.random((2, 150)))
    d = fit(pd.DataFrame(X, columns=[f"gene {chr(97 + j % 20)}" for j in range(150)]), 2)
    profile = page_of(d)["fits"][2]["components"][0]["profile"]
    expected = d.components[0, np.argsort(-d.feature_scores[0])[:10]]
    np.testing.assert_allclose(np.take(profile["values"], profile["top"]), expected, rtol=1e-3)


@pytest.mark.parametrize(
    ("names", "steps"),
    [
        (["2020-01-30", "2020-01-31", "2020-02-02"], [1, 2]),
        (["1/2/2020", "2/2/2020", "3/2/2020"], [1, 1]),
        (["6/22/2001 0:00", "6/22/2001 12:00", "6/23/2001 0:00"], [0.5, 0.5]),
    ],
)
def test_dates_are_read_the_right_way_round(names, steps):
    assert np.diff(labels.dates(names)).tolist() == steps
    assert labels.dates([*names, "blank"]) is labels.dates([*names, names[0]]) is None


def test_an_estimate_in_hand_is_shown(tmp_path, spectra, one_k):
    estimate = replace(tm.estimate_k(X := spectra(f=30), k_range=(2, 2)), notes=["My <note>."])
    options = {"k": 1, "loss": "kl", "image_shape": (6, 10), "image_order": "F"}
    assert write_report(X, tmp_path / "k.html", estimate=estimate, **options) is estimate
    text = (tmp_path / "k.html").read_text(encoding="utf-8")
    assert all(part in text for part in ("My &lt;note&gt;.", '"first":1', "Kullback", '"image"'))


def test_the_input_is_not_written_over(tmp_path, spectra):
    np.save(tmp_path / "x.npy", spectra())
    with pytest.raises(ValueError, match="is an input"):
        write_report(tm.read_matrix(tmp_path / "x.npy"), tmp_path / "x.npy")


def test_centred_data_get_the_answer_and_the_reason_for_no_components(tmp_path, spectra):
    X = spectra(f=30)
    with pytest.warns(UserWarning, match="No components are shown"):
        write_report(X - X.mean(axis=0), tmp_path / "k.html")
    assert "as in centred data" in (tmp_path / "k.html").read_text(encoding="utf-8")


def test_only_noise_shows_the_common_profile(fit, page_of, one_k):
    with pytest.warns(UserWarning, match="K is 0"):
        page = page_of(fit(10 + np.random.default_rng(0).standard_normal((50, 20)), 0))
    assert list(page["fits"]) == [1]
    assert "differ only by noise" in page["text"]


@pytest.mark.parametrize("loss", ["auto", "kl"])
@pytest.mark.parametrize(
    ("shape", "k", "density", "unit"),
    [((2, 1), 1, 1, 1), ((3, 20), 5, 1, 1e100), ((20, 3), 2, 0.1, 1e-100), ((8, 8), 2, 0, 1)],
)
def test_any_small_matrix_gets_a_page(fit, page_of, one_k, shape, k, density, unit, loss):
    rng = np.random.default_rng(k)
    X = unit * rng.integers(1, 9, shape) * (rng.random(shape) < density)
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        shown = page_of(fit(X, k, loss=loss))["fits"][k]
    assert len(shown["components"]) == k
    assert "nan" not in shown["methods"] + shown["goodness"]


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


@pytest.mark.parametrize("terminal", [True, False])
def test_progress_shows_on_a_terminal(tmp_path, spectra, monkeypatch, one_k, terminal):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setattr("sys.stderr", stream)
    monkeypatch.setattr(progress, "_DELAY_SECONDS", 0)
    monkeypatch.setattr(progress, "_REDRAW_SECONDS", 0)
    write_report(spectra(f=30), tmp_path / "k.html", k=3)
    assert ("fitting K = 3 for the page" in stream.getvalue()) == terminal
    assert logging.getLogger("tensor_mmv").level == logging.NOTSET
