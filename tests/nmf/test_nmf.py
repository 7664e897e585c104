import json
import pickle
import re
import tracemalloc
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.optimize import nnls
from sklearn.decomposition import NMF
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.utils import estimator_checks

from paper_repro import parts
from tensor_mmv import AutoNMF, ConvergenceWarning, counting, read_matrix
from tensor_mmv.datasets import swimmer

pytestmark = pytest.mark.filterwarnings("error")
NAMES = [f"f{i}" for i in range(30)]


def planted(n=300, k=3, noise=0.01, seed=0):
    """Data, weights and components. Feature i belongs to component i alone."""
    rng = np.random.default_rng(seed)
    W, H = rng.exponential(size=(n, k)), rng.random((k, 30)) ** 2
    H[:, :k] = np.eye(k)
    return W @ H + noise * rng.standard_normal((n, 30)), W, H


def factorize(X):
    model = AutoNMF(3, loss="frobenius")
    return model.fit_transform(X), model.components_


def cosines(A, B):
    """For each row of A, the cosine to the nearest row of B."""
    A, B = (M / np.linalg.norm(M, axis=1, keepdims=True) for M in (A, B))
    return (A @ B.T).max(axis=1)


def test_scikit_learns_checks():
    warnings.simplefilter("ignore")  # Many of the checks fit pure noise.
    results = estimator_checks.check_estimator(AutoNMF())
    assert sum(result["status"] == "passed" for result in results) > 40
    for name in (
        "dataframe_column_names_consistency",
        "transformer_get_feature_names_out",
        "transformer_get_feature_names_out_pandas",
        "set_output_transform_pandas",
    ):
        getattr(estimator_checks, f"check_{name}")("AutoNMF", AutoNMF())


@given(st.integers(1, 6), st.integers(0, 1000))
def test_planted_components_come_back(k, seed):
    X, _, H = planted(k=k, seed=seed)
    model = AutoNMF(k, loss="frobenius")
    weights = model.fit_transform(X)
    assert cosines(H, model.components_).min() > 0.99
    assert min(weights.min(), model.components_.min()) >= 0
    np.testing.assert_allclose(model.components_.sum(axis=1), 1)
    error = np.linalg.norm(np.maximum(X, 0) - model.inverse_transform(weights))
    assert model.reconstruction_err_ == pytest.approx(error)


def test_the_error_is_that_of_a_long_run_of_scikit_learn():
    X = np.maximum(planted(noise=0.1)[0], 0)
    peer = NMF(3, init="nndsvda", tol=0, max_iter=3000, random_state=0).fit(X)
    model = AutoNMF(loss="frobenius").fit(X)
    assert model.reconstruction_err_ == pytest.approx(peer.reconstruction_err_, rel=1e-3)
    assert model.n_iter_ < 300


def test_transform_is_nonnegative_least_squares():
    model = AutoNMF(loss="frobenius").fit(planted()[0])
    new = np.random.default_rng(1).random((5, 30)) ** 8
    expected = [nnls(model.components_.T, row)[0] for row in new]
    np.testing.assert_allclose(model.transform(new), expected, atol=1e-10)
    np.testing.assert_allclose(model.transform(new[:1]), expected[:1], atol=1e-10)
    with pytest.raises(ValueError, match="3 components"):
        model.inverse_transform(new)


@pytest.mark.parametrize("k", [1, 3, 9])
def test_so_it_is_for_many_samples_at_once(k):
    model = AutoNMF(k, loss="frobenius").fit(planted(k=k)[0])
    new = np.random.default_rng(1).random((2500, 30)) ** 8
    new[0], new[1, 0] = 0, np.nan
    weights = model.transform(new)
    expected = [nnls(model.components_.T, row)[0] for row in new[2:]]
    np.testing.assert_allclose(weights[2:], expected, atol=1e-10)
    np.testing.assert_allclose(weights[:2], model.transform(new[:2]), atol=1e-10)


def assert_limbs(X, components):
    """Each limb position, told from the data alone, is the strong pixels of one component."""
    mean = X.mean(axis=0)
    level = (mean - mean.min()) / np.ptp(mean)
    limbs = np.flatnonzero((level > 0.125) & (level < 0.6))  # On in a quarter of the images.
    positions = {tuple(row) for row in np.corrcoef(X[:, limbs].T) > 0.4}
    assert len(positions) == len(components) == 16
    shown = components[:, limbs]
    assert {tuple(row > row.max() / 2) for row in shown} == positions


def test_the_swimmer_gives_its_16_limb_positions():
    model = AutoNMF().fit(swimmer())
    assert_limbs(swimmer(), model.components_)
    assert model.reconstruction_err_ < 1e-5 * np.linalg.norm(swimmer())


@pytest.mark.parametrize("name", ["swimmer-32", "swimmer-noisy"])
def test_so_do_the_noisy_swimmers(data_dir, name):
    X = np.load(data_dir / f"{name}.npz")["X"]
    assert_limbs(X.astype(float), AutoNMF().fit(X).components_)


def test_the_figure_of_the_parts(tmp_path):
    parts.main(["--quick", "--out", str(tmp_path)])
    records = json.loads((tmp_path / "parts-quick.json").read_text())["records"]
    assert_limbs(swimmer(), np.array([record["pixels"] for record in records]))
    assert all(record["pixels"][record["anchor"]] > 0.99 for record in records)
    assert (tmp_path / "swimmer-parts-quick.png").is_file()


def test_a_pipeline_on_a_frame_keeps_the_names():
    X, W, _ = planted()
    frame, y = pd.DataFrame(X, columns=NAMES, index=range(5, 305)), W @ [1, -2, 3]
    pipeline = make_pipeline(AutoNMF(), LinearRegression()).set_output(transform="pandas")
    assert pipeline.fit(frame, y).score(frame, y) > 0.999
    assert sorted(pipeline[0].estimate_.support_names) == NAMES[:3]
    weights = pipeline[0].transform(frame)
    assert list(weights.columns) == ["autonmf0", "autonmf1", "autonmf2"]
    assert weights.index.equals(frame.index)


@pytest.mark.parametrize(
    ("library", "convert"),
    [
        ("polars", lambda pl, frame: pl.DataFrame(frame.to_dict("list"))),
        ("polars", lambda pl, frame: pl.LazyFrame(frame.to_dict("list"))),
        ("pyarrow", lambda pa, frame: pa.Table.from_pandas(frame)),
        ("dask.dataframe", lambda dd, frame: dd.from_pandas(frame, npartitions=2)),
    ],
    ids=["polars", "lazy polars", "arrow", "dask"],
)
def test_other_frames_fit_as_those_of_pandas(library, convert):
    module, frame = pytest.importorskip(library), pd.DataFrame(planted()[0], columns=NAMES)
    model, held = AutoNMF(3), convert(module, frame)
    np.testing.assert_allclose(
        model.fit_transform(held), AutoNMF(3).fit_transform(frame), atol=1e-6
    )
    assert list(model.feature_names_in_) == NAMES
    np.testing.assert_allclose(model.transform(held), model.transform(frame))
    with pytest.raises(ValueError, match="same order"):
        model.transform(convert(module, frame.iloc[:, ::-1]))


def test_anndata_keeps_the_names_and_refuses_other_features():
    anndata = pytest.importorskip("anndata")
    cells = anndata.AnnData(sparse.csr_matrix(planted()[0]))
    cells.var_names = NAMES
    model = AutoNMF().fit(cells)
    assert sorted(model.estimate_.support_names) == NAMES[:3]
    assert model.transform(cells[:7]).shape == (7, 3)
    with pytest.raises(ValueError, match="same order"):
        model.transform(cells[:, ::-1])


@pytest.mark.parametrize("form", [np.array, np.asfortranarray, sparse.csr_array, sparse.csc_matrix])
def test_the_input_is_unchanged_and_its_form_does_not_matter(form):
    X = planted()[0]
    X[3, 4] = np.nan
    given_X = form(X)
    model = AutoNMF()
    weights = model.fit_transform(given_X)
    np.testing.assert_allclose(model.transform(given_X), weights, atol=1e-9)
    np.testing.assert_array_equal(given_X.toarray() if sparse.issparse(given_X) else given_X, X)
    np.testing.assert_array_equal(AutoNMF().fit_transform(given_X), weights)
    np.testing.assert_allclose(AutoNMF().fit_transform(X), weights, atol=1e-5)


@pytest.mark.parametrize("unit", [1e-100, 1e100])
def test_units_do_not_matter(unit):
    X = planted()[0]
    weights = AutoNMF().fit_transform(X * unit)
    np.testing.assert_allclose(weights / unit, AutoNMF().fit_transform(X), atol=1e-5)


def test_sparse_data_are_never_made_dense():
    block = sparse.csr_array(np.abs(planted(n=100)[0]))
    X = sparse.block_diag([block, sparse.csr_array((3000, 6000))], format="csr")
    tracemalloc.start()
    weights, components = factorize(X)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < X.shape[0] * X.shape[1]  # An eighth of the dense matrix.
    np.testing.assert_allclose(weights[:100] @ components[:, :30], block.toarray(), atol=0.06)


def test_a_file_left_on_disk_in_float32(tmp_path):
    X = np.abs(planted()[0]).astype(np.float32)
    np.save(tmp_path / "X.npy", X)
    matrix = read_matrix(tmp_path / "X.npy", lazy=True)
    weights, components = factorize(matrix)
    np.testing.assert_allclose(weights @ components, X, atol=0.06)
    np.testing.assert_allclose(factorize(X)[0], weights)


def test_only_noise_gives_one_component_and_a_warning():
    X = 10 + np.random.default_rng(0).standard_normal((200, 30))
    with pytest.warns(UserWarning, match="K is 0"):
        model = AutoNMF().fit(X)
    assert (model.estimate_.k, model.n_components_) == (0, 1)
    np.testing.assert_allclose(model.components_, 1 / 30, rtol=0.05)
    with pytest.warns(UserWarning, match="K is 0"):
        assert not AutoNMF().fit_transform(np.zeros((20, 5))).any()


def test_small_negative_values_are_clipped_and_that_is_said():
    X = planted(noise=0.1)[0]
    model, said = AutoNMF(loss="frobenius").fit(X), f"negative values .{np.sum(X < 0)}, the lowest"
    assert re.search(f"{said}.* set to 0", model.estimate_.notes[-1])
    clipped = np.maximum(X, 0)
    weights, components = factorize(clipped)
    error = np.linalg.norm(clipped - weights @ components)
    assert model.reconstruction_err_ == pytest.approx(error, rel=1e-3)


def test_a_negative_band_gives_a_warning():
    X = planted()[0]
    X[:, -3:] *= -1
    with pytest.warns(UserWarning, match="larger than noise"):
        model = AutoNMF(loss="frobenius").fit(X)
    assert model.reconstruction_err_ < 0.01 * np.linalg.norm(X)  # Even from an emptied anchor.


@pytest.mark.parametrize("power", [1, 6])
def test_centred_data_are_refused_however_skewed(power):
    X = planted()[0] ** power
    with pytest.raises(ValueError, match="centred"):
        AutoNMF().fit(X - X.mean(axis=0))


def test_a_range_of_features_that_is_negative_is_named():
    frame = pd.DataFrame(planted()[0], columns=NAMES)
    with pytest.raises(ValueError, match=r"before that step\.$"):
        AutoNMF().fit(frame - frame.mean())
    frame.iloc[:, 4:9] *= -20
    with pytest.raises(ValueError, match="in the features from 'f4' to 'f8'"):
        AutoNMF().fit(frame)
    with pytest.raises(ValueError, match="in feature 1:"):
        AutoNMF().fit(frame.to_numpy()[:, [0, 4, 1]])


def test_missing_values_are_filled_from_the_fit():
    X, W, H = planted()
    holes = np.random.default_rng(1).random(X.shape) < 0.1
    X[holes] = np.nan
    model = AutoNMF(loss="frobenius")
    rebuilt = model.inverse_transform(model.fit_transform(X))
    assert model.n_components_ == 3
    assert np.sqrt(np.mean((rebuilt - W @ H)[holes] ** 2)) < 0.01  # Below the noise.
    error = np.linalg.norm((np.maximum(X, 0) - rebuilt)[~holes])
    assert model.reconstruction_err_ == pytest.approx(error)
    assert f"({holes.sum()}) were filled" in model.estimate_.notes[-1]
    assert not model.transform(np.full((1, 30), np.nan)).any()


def test_another_k_can_be_fitted():
    X = planted(noise=0.1)[0]
    models = [AutoNMF(k, loss="frobenius").fit(X) for k in (2, 3, 4, 5)]
    assert [(m.n_components_, m.estimate_.k) for m in models] == [(2, 3), (3, 3), (4, 3), (5, 3)]
    assert np.all(np.diff([m.reconstruction_err_ for m in models]) < 0)


@pytest.mark.parametrize("shape", [(4, 30), (30, 4)])
def test_k_may_exceed_the_shorter_side(shape):
    X = np.random.default_rng(0).random(shape)
    model = AutoNMF(6)
    np.testing.assert_allclose(model.inverse_transform(model.fit_transform(X)), X, atol=1e-3)
    assert model.components_.shape == (6, shape[1])


def test_a_given_k_is_counted_once_and_only_if_the_count_is_read(monkeypatch):
    calls, count, X = [], counting.default_count, planted()[0]
    monkeypatch.setattr(counting, "default_count", lambda *a: calls.append(a) or count(*a))
    model = AutoNMF(2).fit(X)
    model.transform(X)
    assert not calls
    X[:] = 1
    assert (model.estimate_.k, model.estimate_.k, len(calls)) == (3, 3, 1)
    assert model.fit(planted(k=4)[0]).estimate_.k == 4
    assert not hasattr(AutoNMF(), "estimate_")


def test_a_pickle_holds_the_count_and_no_data():
    X = planted(n=3000)[0]
    model = AutoNMF(2).fit(X)
    stored = pickle.dumps(model)
    assert len(stored) < 8 * len(X)
    assert pickle.loads(stored).estimate_.k == 3
    np.testing.assert_array_equal(pickle.loads(stored).transform(X), model.transform(X))


def test_running_out_of_iterations_is_said():
    with pytest.warns(ConvergenceWarning, match="after 3 iterations"):
        assert AutoNMF(max_iter=3).fit(planted()[0]).n_iter_ == 3


@pytest.mark.parametrize(
    "bad", [{"n_components": 0}, {"n_components": 2.5}, {"max_iter": True}, {"tol": np.nan}]
)
def test_bad_arguments_are_named(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        AutoNMF(**bad).fit(planted()[0])


@pytest.mark.parametrize("columns", [["f1", *NAMES[1:]], ["dark", *range(400, 429)]])
def test_names_may_repeat_or_be_numbers(columns):
    frame = pd.DataFrame(planted()[0], columns=columns)
    model = AutoNMF()
    np.testing.assert_allclose(model.fit_transform(frame), model.transform(frame))
    assert model.n_components_ == 3
