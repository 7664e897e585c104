"""The folder of results, and its figure."""

import json
import os
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import tensor_mmv as tm
from tensor_mmv.report import folder

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def d(signatures, monkeypatch):
    """A decomposition that is quick to save."""
    monkeypatch.setattr(folder, "render", lambda *_: b"page")
    monkeypatch.setattr("tensor_mmv.report.figure.plot_components", lambda *_: None)
    monkeypatch.setattr("tensor_mmv.report.figure.as_pdf", lambda _: b"figure")
    return signatures


def contents(path):
    return {file.name: file.read_bytes() for file in path.iterdir()}


def test_the_tables_hold_the_result(d, tmp_path):
    d.save(tmp_path)
    expected = {"W": d.weights, "H": d.components, "H_low": d.bands[0], "H_high": d.bands[1]}
    expected |= {"W_low": d.intervals[0], "W_high": d.intervals[1]}
    expected["feature_scores"] = d.feature_scores
    for name, values in expected.items():
        frame = pd.read_csv(tmp_path / f"{name}.csv", index_col=0, float_precision="round_trip")
        np.testing.assert_array_equal(frame, values)
        assert list(frame.columns if name[0] == "W" else frame.index) == d.names
    for name in ("summary", "top_features", "sample_summary", "feature_summary"):
        frame = d.top_features(20).fillna("") if name == "top_features" else getattr(d, name)()
        gaps = {"r2": "", "misfit": ""}
        saved = pd.read_csv(
            tmp_path / f"{name}.csv", index_col=0, keep_default_na=False, na_values=gaps
        )
        pd.testing.assert_frame_equal(saved, frame, check_dtype=False, check_index_type=False)
    assert json.loads((tmp_path / "result.json").read_text())["format_version"] == 1


def test_a_rerun_replaces_our_files_and_leaves_the_rest(d, tmp_path):
    d.save(tmp_path)
    (tmp_path / "notes.txt").write_text("mine")
    (tmp_path / "H_low.csv").unlink()
    d.at(1).save(tmp_path)
    assert set(contents(tmp_path)) == {*folder.FILES, "notes.txt"}
    assert len(pd.read_csv(tmp_path / "H.csv")) == 1


@pytest.mark.parametrize("name", ["W.csv", "result.json"])
@pytest.mark.parametrize("after_a_run", [False, True])
def test_a_file_that_is_not_ours_is_kept(d, tmp_path, name, after_a_run):
    text = '{"files": 1}'
    if after_a_run:
        d.save(tmp_path)
        text = (tmp_path / name).read_text().replace("component_1", "my name")
    (tmp_path / name).write_text(text)
    before = contents(tmp_path)
    with pytest.raises(ValueError, match="not written over"):
        d.save(tmp_path)
    assert contents(tmp_path) == before


def test_a_file_that_appears_meanwhile_is_kept(d, tmp_path, monkeypatch):
    monkeypatch.setattr(folder, "render", lambda *_: b"" * (tmp_path / "H.csv").write_text("mine"))
    with pytest.raises(ValueError, match="not written over"):
        d.save(tmp_path)
    assert contents(tmp_path) == {"H.csv": b"mine"}


def test_a_failure_leaves_no_folder_or_the_old_one(d, tmp_path, monkeypatch):
    def fail(*_, **__):
        assert not (tmp_path / "new" / "out").exists()
        raise OSError(28, "No space left")

    d.save(tmp_path / "old")
    before = contents(tmp_path / "old")
    monkeypatch.setattr(folder, "write_table", fail)
    for name in ("old", "new/out"):
        with pytest.raises(ValueError, match="No space left"):
            d.save(tmp_path / name)
    assert (os.listdir(tmp_path), contents(tmp_path / "old")) == (["old"], before)


def test_a_file_brings_its_notes_and_its_image_and_is_safe(tmp_path, spectra, one_k):
    np.save(tmp_path / "cube.npy", spectra(f=30))
    matrix = replace(tm.read_matrix(tmp_path / "cube.npy"), image_shape=(6, 10))
    (d := tm.decompose(matrix, 2, clean=False)).save(out := tmp_path / "out")
    text = (out / "report.html").read_text(encoding="utf-8")
    assert all(part in text for part in ("Read 60 samples", '"height":6,"width":10', "cube.npy"))
    assert "tensor_mmv.decompose(X, k=2, clean=False)" in text
    assert json.loads((out / "result.json").read_text())["input"]["format"] == "npy"
    assert (out / "components.pdf").read_bytes().startswith(b"%PDF")
    assert [axes.images[0].get_array().shape for axes in d.plot().axes if axes.images] == [
        (6, 10)
    ] * 2
    with pytest.raises(ValueError, match="is an input"):
        tm.decompose(matrix, 2, known=tm.read_matrix(out / "H.csv")).save(out)


def test_the_figure_names_the_components_and_draws_their_values(signatures):
    figure = signatures.plot()
    texts = [text.get_text() for text in figure.texts]
    summary = signatures.summary()
    assert texts[::3] == list(summary.index + ": " + summary["verdict"])
    assert texts[2::3] == list(summary["reason"] + " " + summary["next_step"])
    bars, whiskers = (np.array(lines.get_segments()) for lines in figure.axes[1].collections)
    np.testing.assert_allclose(bars[:, 1, 1], signatures.weights[:, 0])
    np.testing.assert_allclose(whiskers[:, :, 1].T, np.array(signatures.intervals)[:, :, 0])
    amounts, shares = figure.axes[-2:]
    assert amounts.get_ylim()[1] == pytest.approx(signatures.weights.sum(axis=1).max())
    assert len({text.get_text() for text in shares.texts}) == 14


def test_the_figure_has_dates_and_percentages_where_they_suit(air):
    profile, weights, *_ = air.plot().axes
    heights = [segment[1, 1] for segment in profile.collections[0].get_segments()]
    np.testing.assert_allclose(heights, 100 * air.feature_summary()[air.names[0]])
    assert {label.get_text()[:5] for label in weights.get_xticklabels()} == {"2020-", "2021-"}


def test_the_figure_breaks_a_curve_at_a_gap_and_takes_names_as_text(fit, spectra):
    names = [f"{x} $^$" for x in np.r_[400:500:2, 700:800:2]]
    figure = fit(pd.DataFrame(spectra(f=100), columns=names), 1).plot()
    assert np.flatnonzero(np.isnan(figure.axes[0].lines[0].get_ydata())).tolist() == [50]
    assert figure._repr_png_().startswith(b"\x89PNG")
