"""decompose from the outside: the right components, the trust in them, and what users do next."""

import json
import pickle
import tracemalloc
import warnings

import anndata
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from scipy import sparse

import tensor_mmv as tm
from tensor_mmv import errors
from tensor_mmv.subspace.linalg import cosines

pytestmark = pytest.mark.filterwarnings("error")


def planted(k=3, n=120, f=50, noise=0.01, seed=0):
    rng = np.random.default_rng(seed)
    W, H = rng.dirichlet(np.full(k, 0.4), n), rng.gamma(0.5, size=(k, f))
    return W @ H + rng.normal(0, noise, (n, f)), W, H


def recovery(truth, d):
    """The least correlation of a true component's shares with its best match's."""
    amounts = d.weights * d.components.sum(axis=1)
    ours, theirs = (M / M.sum(axis=1, keepdims=True) for M in (amounts, truth))
    return np.corrcoef(theirs.T, ours.T)[: truth.shape[1], truth.shape[1] :].max(axis=1).min()


@pytest.fixture(scope="module")
def cells():
    """Three types of very unequal depth, a gene that all hold much of, and two markers each."""
    rng = np.random.default_rng(0)
    H = rng.lognormal(0, 0.6, 80) * rng.lognormal(0, 0.5, (3, 80))
    H[:, 0], H[:, 1:7] = [60, 30, 20], 0.05 + 2 * np.repeat(np.eye(3), 2, axis=1)
    kind = np.arange(240) % 3
    X = rng.poisson(H[kind] * rng.lognormal(1, 0.7, (240, 1)))
    adata = anndata.AnnData(sparse.csr_matrix(X.astype(np.float32)))
    adata.var_names = [
        "house",
        *(f"marker{j // 2}{'ab'[j % 2]}" for j in range(6)),
        *map(str, range(73)),
    ]
    adata.obs["batch"] = pd.Categorical(np.where(kind == 2, "late", "early"))
    adata.obs["well"], adata.obs["id"] = rng.integers(8, size=240), [f"c{i}" for i in range(240)]
    return adata, kind, tm.decompose(adata)


@settings(max_examples=6)
@given(st.integers(2, 6), st.integers(0, 999))
def test_planted_components_come_back_reliable_and_within_their_bands(k, seed):
    X, W, H = planted(k, seed=seed)
    d = tm.decompose(X)
    assert d.k == d.estimate.k == d.finest_k == k
    assert recovery(W * H.sum(axis=1), d) > 0.995 and d.reliable.all()
    np.testing.assert_allclose(d.components.sum(axis=1), 1)
    assert np.all(np.diff(d.weights.sum(axis=0)) <= 0) and np.all(d.library_rows == -1)
    assert np.std(d.weights @ d.components - X) < 0.011
    truth = (H / H.sum(axis=1, keepdims=True))[cosines(d.components, H).argmax(axis=1)]
    low, high = d.bands
    assert np.all((low <= d.components) & (d.components <= high))
    assert np.mean((low <= truth) & (truth <= high)) > 0.85


def test_the_weighting_follows_the_noise():
    X, W, H = planted(4, noise=0)
    X += np.random.default_rng(1).normal(0, np.where(np.arange(50) < 10, 1, 0.01), X.shape)
    truth = W * H.sum(axis=1)
    chosen, plain = tm.decompose(X, 4), tm.decompose(X, 4, loss="frobenius")
    assert recovery(truth, chosen) > 0.99 > recovery(truth, plain)
    assert "measured noise" in " ".join(chosen.notes)


def test_autonmf_gives_the_same_fit_in_the_same_order():
    X = np.random.default_rng(0).poisson(30 * planted(noise=0)[0])
    for loss in ("frobenius", "kl", "auto"):
        d, model = tm.decompose(X, loss=loss), tm.AutoNMF(loss=loss)
        np.testing.assert_allclose(model.fit_transform(X), d.weights, atol=1e-8)
        np.testing.assert_allclose(model.components_, d.components, atol=1e-8)
        assert d.loss == loss.replace("auto", "kl")


@pytest.mark.parametrize("shape", [(150, 30), (30, 300)])
@pytest.mark.parametrize("law", ["random", "poisson", "lognormal"])
def test_components_of_noise_are_not_reliable(law, shape):
    X = getattr(np.random.default_rng(0), law)(size=shape)
    assert not tm.decompose(X, 3).reliable.any()
    with pytest.warns(UserWarning, match="K is 0"):
        assert tm.decompose(X).reliable.tolist() == [False]


def test_nor_are_two_of_a_small_table_of_counts():
    draws = np.random.default_rng(0).poisson(20, (8, 40, 30))
    assert not any(tm.decompose(X, 2).reliable.any() for X in draws)


def test_another_seed_tries_other_starts_and_the_same_repeats():
    X = np.random.default_rng(0).random((60, 80))
    first, again, other = (tm.decompose(X, 6, random_state=s).components for s in (1, 1, 2))
    assert np.array_equal(first, again) and not np.allclose(first, other)


def test_one_component_too_many_is_not_reliable():
    X, W, _ = planted(noise=0.05)
    d = tm.decompose(X, 4)
    match = np.corrcoef(d.weights.T, W.T)[:4, 4:].max(axis=1)
    assert 1 <= d.reliable.sum() < 4 and match[d.reliable].min() > 0.9


def test_rotation_that_the_data_leave_open_widens_the_bands():
    rng = np.random.default_rng(0)
    W, H = 0.6 + rng.random((150, 3)), 0.6 + rng.random((3, 60))
    loose, tight = (
        tm.decompose(W @ H + rng.normal(0, 0.002, (150, 60)), 3),
        tm.decompose(planted()[0]),
    )
    widths = [(d.bands[1] - d.bands[0]).sum(axis=1).mean() for d in (loose, tight)]
    assert widths[0] > 4 * widths[1]


def test_a_blend_names_what_it_holds():
    rng, axis = np.random.default_rng(0), np.linspace(0, 1, 120)
    H = np.exp(-(((axis - np.c_[[0.2, 0.5, 0.8]]) / 0.05) ** 2))
    H[1] += 0.7 * H[0]
    d = tm.decompose(rng.dirichlet(np.full(3, 0.3), 100) @ H + rng.normal(0, 0.002, (100, 120)))
    first, blend, _ = cosines(H, d.components).argmax(axis=1)
    assert d.verdicts[blend] == f"a possible blend with {d.names[first]}" and not d.reliable[blend]


def test_the_work_of_a_few_samples_names_them():
    X = planted()[0]
    X[[5, 17]] += 2 * np.random.default_rng(1).gamma(0.5, size=50)
    d = tm.decompose(pd.DataFrame(X).rename(index="s{}".format), 4)
    assert d.verdicts[3].startswith("the work of a few samples: ")
    assert set(d.verdicts[3].partition(": ")[2].split(" and ")) == {"s5", "s17"}


def test_subtypes_are_offered_as_the_finer_answer():
    rng = np.random.default_rng(0)
    H = np.repeat(rng.lognormal(0, 1.5, (2, 300)), 3, axis=0) * rng.lognormal(0, 0.25, (6, 300))
    d = tm.decompose(rng.poisson(10 * H[np.arange(240) % 6]), (1, 2))
    assert (d.k, d.finest_k) == (2, 6) and "--k 6" in " ".join(d.notes)
    assert recovery(np.eye(6)[np.arange(240) % 6], d.at(6)) > 0.9


def test_top_features_set_a_component_apart(cells):
    _, kind, d = cells
    assert recovery(np.eye(3)[kind], d) > 0.95
    top = d.top_features(2)
    assert list(top.columns) == d.names
    assert {frozenset(top[name]) for name in top} == {
        frozenset([f"marker{j}a", f"marker{j}b"]) for j in range(3)
    }


def test_the_summary_names_an_annotation_that_a_component_tracks(cells):
    _, kind, d = cells
    summary = d.summary()
    assert list(summary.index) == d.names and summary["share"].sum() == pytest.approx(1)
    late = d.weights[kind == 2].sum(axis=0).argmax()
    assert summary["tracks"].tolist() == [
        f"batch = {'late' if c == late else 'early'}" for c in range(3)
    ]
    assert json.loads(json.dumps(d.to_dict()))["decomposition"]["components"][0]["reliable"] is True


def test_annotate_follows_names_and_survives_a_file(cells, tmp_path):
    adata, _, d = cells
    turned = adata[::-1, ::-1].copy()
    d.annotate(turned, key_added="parts")
    turned.write_h5ad(tmp_path / "a.h5ad")
    stored = anndata.read_h5ad(tmp_path / "a.h5ad")
    np.testing.assert_array_equal(stored.obsm["X_parts"], d.weights[::-1])
    np.testing.assert_array_equal(stored.varm["parts"], d.components.T[::-1])
    assert list(stored.uns["parts"]["verdicts"]) == d.verdicts
    np.testing.assert_array_equal(stored.varm["parts_scores"], d.feature_scores.T[::-1])


def test_annotate_projects_new_cells_from_their_counts(cells):
    adata, _, d = cells
    new = adata[:30, ::-1].copy()
    new.obs_names = [f"new{i}" for i in range(30)]
    d.annotate(new)
    np.testing.assert_allclose(new.obsm["X_nmf"], d.weights[:30], atol=1e-3)
    assert list(new.uns["nmf"]["verdicts"]) == d.verdicts
    new.X = new.X.log1p()
    with pytest.raises(ValueError, match="does not hold counts"):
        d.annotate(new)


def test_transform_matches_names_and_takes_absent_features_as_missing(cells):
    adata, _, d = cells
    d, frame = pickle.loads(pickle.dumps(d)), adata.to_df().iloc[:9].astype(float)
    np.testing.assert_allclose(
        d.transform(frame.iloc[:, ::-1].assign(extra=5)), d.weights[:9], atol=1e-4
    )
    gaps = frame.copy()
    gaps.iloc[:, 60:] = np.nan
    with pytest.warns(UserWarning, match="only 60 of the fit's 80"):
        np.testing.assert_allclose(d.transform(frame.iloc[:, :60]), d.transform(gaps))
    with pytest.raises(ValueError, match="80"):
        d.transform(np.ones((2, 7)))


def test_sparse_data_stay_sparse():
    block = sparse.csr_array(np.random.default_rng(0).poisson(20 * planted(noise=0)[0]))
    X = sparse.block_diag([block, sparse.csr_array((3000, 6000))], format="csr")
    tracemalloc.start()
    d = tm.decompose(X)
    d.top_features()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert d.k == 3 and peak < 2 * X.shape[0] * X.shape[1]  # A quarter of the dense matrix.


def test_a_job_too_large_is_refused_before_the_fit(monkeypatch):
    monkeypatch.setattr(errors, "available_memory", lambda: 10**8)
    with pytest.raises(errors.TooLargeError, match="NMF with 50000 components"):
        tm.decompose(planted()[0], 50_000)


@given(
    arrays(
        float,
        array_shapes(min_dims=2, max_dims=2, min_side=2, max_side=8),
        elements=st.sampled_from([0.0, 1.0, 2.0, 1e-9, 1e9]) | st.floats(1e-30, 10),
    ),
    st.sampled_from([None, 1, 3]),
    st.booleans(),
)
def test_any_small_matrix_gets_a_coherent_answer(X, k, as_sparse):
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        d = tm.decompose(sparse.csr_array(X) if as_sparse else X, k)
    assert all(np.isfinite(M).all() and M.min() >= 0 for M in (d.weights, d.components, *d.bands))
    assert np.all((d.stability >= 0) & (d.stability <= 1)) and str(d)
    json.dumps(d.to_dict(), allow_nan=False)
    low, high = d.intervals
    assert np.all((low <= d.weights) & (d.weights <= high)) and len(d.sample_summary()) == len(X)


def test_a_sample_that_is_next_to_nothing_overflows_nothing():
    X = planted(n=30)[0].clip(0)
    X[0] *= 1e-200
    assert np.isfinite(np.array(tm.decompose(X, 3).intervals)[:, 1:]).all()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"k": 0}, "k must be a whole number"),
        ({"k": (5, 2)}, "least ≤ greatest"),
        ({"loss": "poisson"}, "loss must be"),
        ({"random_state": -1}, "random_state must be"),
        ({"known": np.ones((2, 50))}, "0 and 1 are the same"),
        ({"clean": "no"}, "clean must be True or False"),
        ({"loss": "kl", "uncertainty": 1}, "cannot be 'kl'"),
        ({"k": 1, "known": np.eye(2, 50)}, "2 profiles are known"),
    ],
)
def test_bad_arguments_are_named(options, cause):
    with pytest.raises(ValueError, match=cause):
        tm.decompose(planted()[0], **options)


@pytest.mark.slow
def test_real_blood_cells_and_tumours_have_a_finer_answer(studies_dir):
    adata = anndata.read_h5ad(studies_dir / "pbmc_two_batches.h5ad")
    assert tm.decompose(adata[adata.obs["batch"] == "pbmc.stim"]).finest_k >= 5
    assert tm.decompose(tm.read_matrix(studies_dir / "breast119.csv")).finest_k >= 4


def test_a_reactions_intermediates_are_right_or_not_reliable():
    rng, axis, time = (
        np.random.default_rng(0),
        np.linspace(0, 1, 100),
        np.linspace(0, 7, 60)[:, None],
    )
    H = np.exp(-0.5 * ((axis - np.c_[[0.15, 0.35, 0.55, 0.8]]) / 0.06) ** 2)
    early = np.exp(-time) * time ** np.arange(3) / [1, 1, 2]
    d = tm.decompose(np.c_[early, 1 - early.sum(axis=1)] @ H + rng.normal(0, 0.004, (60, 100)), 4)
    assert d.reliable.any() and cosines(d.components, H).max(axis=1)[d.reliable].min() > 0.95
