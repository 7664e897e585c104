"""With every option: transform gives the weights, and a folder gives the result back."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import tensor_mmv as tm

pytestmark = pytest.mark.filterwarnings("error")
RNG = np.random.default_rng(0)
ODD = ["-OH", "=CH2", "+ESI", "@site", "'quoted", "NA", "1e3", 'a "b", c', "日本語", "two\nlines"]
FEATURES = [*ODD, *(f"band {chr(97 + j % 26)}{j // 26}" for j in range(30))]
H = pd.DataFrame(RNG.dirichlet(np.full(40, 0.5), 6), ["=a", "r2", "NA", *"def"], FEATURES)
SHARES = RNG.dirichlet(np.full(3, 0.6), 80)
MEANS = SHARES * RNG.uniform(2000, 6000, (80, 1)) @ H.to_numpy()[:3]
COUNTS = RNG.poisson(MEANS).astype(float)
U = np.where(RNG.random(MEANS.shape) < 0.05, 100, 2.0)
STATED = np.abs(RNG.normal(MEANS, U))
AXIS = np.linspace(0, 1, 40)
SMOOTH = SHARES @ np.exp(-(((AXIS - np.c_[[0.2, 0.5, 0.8]]) / 0.2) ** 2))
SPIKED = RNG.normal(SMOOTH, 0.002)
SPIKED[[3, 20, 41], [7, 30, 18]] += 3
CLOSED = RNG.poisson(4000 * SHARES @ H.to_numpy()[:3])
CASES = {  # The data, the options, and what cleaning finds.
    "counts": (COUNTS, {}, []),
    "least squares": (COUNTS, {"loss": "frobenius", "random_state": 3}, []),
    "gaps": (np.where(U > 2, np.nan, COUNTS), {"loss": "kl"}, []),
    "a code": (np.where(U > 2, -999, COUNTS), {}, ["code"]),
    "spikes": (SPIKED, {}, ["spikes"]),
    "logarithms": (np.log2(1 + MEANS * RNG.lognormal(0, 0.02, U.shape)), {}, ["logarithms"]),
    "transmittances": (RNG.normal(10 ** (-2 * MEANS / MEANS.max()), 1e-4), {}, ["transmittances"]),
    "known": (COUNTS, {"known": 1e6 * H[:2]}, []),
    "library": (COUNTS, {"library": H}, []),
    "part of a library": (COUNTS, {"library": H.iloc[1:, 5:]}, []),
    "closure": (CLOSED, {"closure": True}, []),
    "library and closure": (CLOSED, {"library": H, "closure": True}, []),
    "uncertainty": (STATED, {"uncertainty": U}, []),
    "one for each feature": (RNG.normal(MEANS, U[0]), {"uncertainty": U[0]}, []),
    "library and uncertainty": (STATED, {"library": H, "uncertainty": U}, []),
}


def save(d, folder):
    """Without the page and the figure, which take most of the time."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("tensor_mmv.report.folder.render", lambda *_: b"")
        patch.setattr("tensor_mmv.report.figure.plot_components", lambda *_: None)
        patch.setattr("tensor_mmv.report.figure.as_pdf", lambda _: b"")
        d.save(folder)
    return folder


def framed(values):
    return pd.DataFrame(values, [*ODD, *(f"s{i}" for i in range(70))], FEATURES)


def assert_same_weights(found, expected):
    assert_allclose(found, expected, atol=1e-5 * np.abs(expected).max())


@pytest.mark.parametrize("case", CASES)
def test_a_result_transforms_projects_and_comes_back_from_its_folder(case, tmp_path):
    values, options, findings = CASES[case]
    X, stated = framed(values), options.get("uncertainty")
    d = tm.decompose(X, 3, **options)
    assert [finding["kind"] for finding in d.estimate.cleaning] == findings
    loaded = tm.load(save(d, tmp_path / "out"))
    assert (str(loaded), loaded.to_dict()) == (str(d), d.to_dict())
    for name in ("weights", "components", "bands", "intervals", "feature_scores", "known_rows"):
        assert_array_equal(getattr(loaded, name), getattr(d, name))
    for name in ("summary", "sample_summary", "feature_summary", "top_features"):
        pd.testing.assert_frame_equal(getattr(loaded, name)(), getattr(d, name)())

    each = stated is not None and stated.ndim == 2
    for result in (d, loaded):
        assert_same_weights(result.transform(X, stated), d.weights)
        few = result.transform(X.iloc[3:5, ::-1], framed(U).iloc[3:5] if each else None)
        assert_same_weights(few, d.weights[3:5])
    new = loaded.project(X[:30], U[:30] if each else None)
    assert (new.names, new.verdicts, new.sample_names) == (d.names, d.verdicts, list(X.index[:30]))
    assert_same_weights(new.weights, d.weights[:30])
    assert_allclose(new.sample_summary()["cosine"], d.sample_summary()["cosine"][:30], atol=1e-6)
    widths = [np.median(np.diff(fit.intervals, axis=0)[0, :30]) for fit in (new, d)]
    assert widths[0] == pytest.approx(widths[1], rel=0.2)
    again = tm.load(save(new, tmp_path / "new"))
    assert str(again) == str(new) and str(new).startswith("30 samples projected onto 3")
    assert_same_weights(again.transform(X, stated), d.weights)


@pytest.fixture(scope="module")
def fit():
    return tm.decompose(framed(COUNTS), 3)


@pytest.fixture(scope="module")
def original(fit, tmp_path_factory):
    return save(fit, tmp_path_factory.mktemp("saved") / "out")


@pytest.fixture
def folder(original, tmp_path):
    return shutil.copytree(original, tmp_path / "out")


def test_sparse_samples_get_the_same_weights(fit):
    assert_same_weights(fit.transform(sparse.csr_array(COUNTS)), fit.weights)


def test_new_samples_without_their_uncertainties_get_a_warning():
    with pytest.warns(UserWarning, match="Pass theirs as uncertainty="):
        tm.decompose(STATED, 3, uncertainty=U).transform(STATED)


def test_a_loaded_result_says_what_needs_the_data_and_saves_again(fit, folder, tmp_path):
    loaded = tm.load(folder)
    assert fit.can_refit and not loaded.can_refit and loaded.at(3) is loaded
    with pytest.raises(ValueError, match="needs the data"):
        loaded.at(2)
    with pytest.warns(UserWarning, match="In the figure: Glyph"):
        loaded.save(tmp_path / "copy")
    assert (tmp_path / "copy/W_low.csv").read_bytes() == (folder / "W_low.csv").read_bytes()


def test_its_own_table_of_profiles_matches_back(fit, folder):
    d = tm.decompose(framed(COUNTS), 3, known=tm.read_matrix(folder / "H.csv"))
    assert "no match" not in " ".join(d.notes)
    assert_allclose(d.components[d.known_rows.argsort()], fit.components)


@pytest.mark.parametrize("case", ["logarithms", "transmittances"])
def test_profiles_from_an_undone_transform_serve_as_known(case):
    d = tm.decompose(X := CASES[case][0], 3)
    again = tm.decompose(X, 3, known=d.components)
    assert case in " ".join(again.notes)
    assert_allclose(again.weights, d.weights[:, again.known_rows], atol=0.05 * d.weights.max())


def rewrite(folder, change):
    with np.load(folder / "fit.npz") as stored:
        arrays = dict(stored)
    record = json.loads(arrays["record"].tobytes())
    change(arrays, record)
    arrays["record"] = np.frombuffer(json.dumps(record).encode(), np.uint8)
    np.savez(folder / "fit.npz", **arrays)


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (lambda arrays, record: record.update(format_version=3), "version 3.*Upgrade"),
        (lambda arrays, record: record.update(parts={"Other": {}}), "damaged"),
        (lambda arrays, record: record.update(parts={"Noise": 1}), "damaged"),
        (lambda arrays, record: arrays.pop("arr_0"), "damaged"),
        (lambda arrays, record: arrays.update(arr_0=np.array([{}])), "damaged"),
    ],
)
def test_a_changed_fit_is_refused(folder, change, said):
    rewrite(folder, change)
    with pytest.raises(ValueError, match=said):
        tm.load(folder)


@pytest.mark.parametrize("share", [0, 0.01, 0.5, 0.99])
def test_a_fit_that_was_cut_short_is_refused(folder, share):
    content = (folder / "fit.npz").read_bytes()
    (folder / "fit.npz").write_bytes(content[: int(share * len(content))])
    with pytest.raises(ValueError, match="damaged"):
        tm.load(folder)


def test_what_is_no_result_is_named(folder, tmp_path):
    (folder / "fit.npz").unlink()
    for given, said in [
        (folder, "fit.npz is not there"),
        (tmp_path, "result.json is not there"),
        (folder / "W.csv", "is no folder"),
        (None, "name of a folder"),
    ]:
        with pytest.raises(ValueError, match=said):
            tm.load(given)
