"""More samples than are held at once, wherever they are; and data that change meanwhile."""

import os
import tracemalloc

import anndata
import dask.array as da
import numpy as np
import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.optimize import nnls

import tensor_mmv as tm
from tensor_mmv import errors

RNG = np.random.default_rng(0)
H = RNG.dirichlet(np.full(16, 0.4), 8)
W = RNG.gamma(0.6, 60, (24_000, 3))
X = RNG.poisson(W @ H[:3]).astype(np.uint16)


@pytest.fixture(scope="module")
def in_memory():
    """In one block. Its residuals are read before the blocks are made small."""
    d = tm.decompose(X, 3)
    d.sample_summary()
    return d


@pytest.fixture(autouse=True)
def nothing_is_small(monkeypatch):
    monkeypatch.setattr("tensor_mmv.decomposition.samples._SMALL", 0)
    monkeypatch.setattr("tensor_mmv.data.blocks.BLOCK_ENTRIES", 100_000)


def memory_map(folder, mode="r"):
    np.save(folder / "x.npy", X)
    return np.load(folder / "x.npy", mmap_mode=mode)


def backed(folder):
    anndata.AnnData(sparse.csr_matrix(X)).write_h5ad(folder / "x.h5ad")
    return anndata.read_h5ad(folder / "x.h5ad", backed="r")


def assert_same(d, expected):
    assert_allclose(d.components, expected.components, atol=1e-4)
    assert_allclose(d.weights, expected.weights, rtol=1e-3, atol=0.05)
    cosines = (fit.sample_summary()["cosine"] for fit in (d, expected))
    assert_allclose(*cosines, atol=1e-4)


def test_samples_beyond_the_draw_get_their_weights(in_memory):
    assert np.corrcoef(W.T, in_memory.weights.T)[:3, 3:].max(axis=1).min() > 0.97


@pytest.mark.parametrize("form", [memory_map, backed, lambda _: da.from_array(X, (7000, 10))])
def test_every_form_gives_the_fit_in_memory(form, in_memory, tmp_path):
    assert_same(tm.decompose(form(tmp_path), 3), in_memory)


def test_a_cluster_that_loses_a_worker_gives_it_too(in_memory, tmp_path):
    armed = tmp_path / "armed"

    def die_once(block, block_id=None):
        if block_id[0] == 2 and armed.exists():
            armed.unlink()
            os._exit(1)
        return block

    values = da.from_array(X, (6000, -1)).map_blocks(die_once, meta=X[:0, :0])
    options = {"n_workers": 1, "threads_per_worker": 1, "host": "127.0.0.1"}
    with LocalCluster(dashboard_address=None, **options) as cluster, Client(cluster):
        d = tm.decompose(values, 3)
        armed.touch()
        assert_same(d, in_memory)
    assert not armed.exists()


@pytest.mark.parametrize(
    "options", [{"library": H}, {"known": H[:3], "closure": True}, {"uncertainty": np.sqrt(X + 1)}]
)
def test_options_work_block_by_block(options, monkeypatch):
    monkeypatch.setattr("tensor_mmv.decomposition.pipeline.MOST_ROWS", 300)
    monkeypatch.setattr("tensor_mmv.decomposition.pipeline._MOST_ENTRIES", 1)
    monkeypatch.setattr("tensor_mmv.decomposition.pipeline._FEWEST_ROWS", 300)
    options = {name: v[:1000] if name == "uncertainty" else v for name, v in options.items()}
    local, chunked = (
        tm.decompose(values, 3, **options)
        for values in (X[:1000], da.from_array(X[:1000], (300, -1)))
    )
    assert_same(chunked, local)
    assert_allclose(chunked.intervals, local.intervals, rtol=0.01, atol=1e-3)


@pytest.mark.parametrize("form", ["files", "dask", "dask beside a file"])
def test_uncertainties_on_disk_are_never_held_whole(form, tmp_path, monkeypatch):
    monkeypatch.setattr("tensor_mmv.decomposition.pipeline.MOST_ROWS", 1000)
    monkeypatch.setattr("tensor_mmv.decomposition.pipeline._MOST_ENTRIES", 1)
    monkeypatch.setattr("tensor_mmv.decomposition.pipeline._FEWEST_ROWS", 1000)
    monkeypatch.setattr("tensor_mmv.counting._MOST_PAIRED", 1)
    monkeypatch.setattr("tensor_mmv.data.blocks.Rows.load", None)
    np.save(tmp_path / "u.npy", U := np.sqrt(W @ H[:3] + 1))
    values, stated = memory_map(tmp_path), np.load(tmp_path / "u.npy", mmap_mode="r")
    if form != "files":
        values = da.from_array(values, (7000, 10))
        stated = da.from_array(stated, (5000, 4)) if form == "dask" else stated
    d = tm.decompose(values, uncertainty=stated)
    assert (d.k, d.estimate.n_samples) == (3, len(X))
    for i in (0, 9999, len(X) - 1):
        assert_allclose(d.weights[i], nnls((d.components / U[i]).T, X[i] / U[i])[0], atol=1e-6)
    assert d.q == pytest.approx(np.sum(((X - d.weights @ d.components) / U) ** 2))
    assert_allclose(d.transform(values, stated), d.weights)
    U[20_000, 3] = 0
    with pytest.raises(ValueError, match=r"zero at sample 20000, feature 3\. 1 of"):
        tm.decompose(values, uncertainty=U)


@pytest.mark.slow
def test_a_large_file_is_never_held_whole(tmp_path):
    np.save(tmp_path / "x.npy", np.tile(X.clip(0, 255).astype(np.uint8), (30, 4)))
    values = np.load(tmp_path / "x.npy", mmap_mode="r")
    tracemalloc.start()
    d = tm.decompose(values, 3)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(d.weights) == len(values) and peak < 4 * values.size  # Half of it in float64.


def test_a_file_that_has_changed_is_refused(tmp_path):
    d = tm.decompose(values := memory_map(tmp_path, "r+"), 3, known=H[:3])
    values[-100:] = values[:100]
    for read in (d.sample_summary, lambda: d.estimate):
        with pytest.raises(ValueError, match="have changed"):
            read()


@pytest.mark.parametrize("form", [np.array, sparse.csr_array, anndata.AnnData])
@pytest.mark.parametrize("given", ["library", "known", "uncertainty"])
def test_the_callers_arrays_may_be_reused(form, given, monkeypatch):
    monkeypatch.undo()
    results = []
    for is_reused in (False, True):
        data = form(X[:60].astype(float))
        other = {"library": H, "known": H[:1], "uncertainty": np.sqrt(X[:60] + 1.0)}[given].copy()
        d = tm.decompose(data, 3, **{given: other})
        if is_reused:
            values = data.data if sparse.issparse(data) else getattr(data, "X", data)
            values[:], other[:] = 7, 1
        results.append((d.at(2).weights, *d.intervals, d.sample_summary(), d.stability))
    for kept, reused in zip(*results, strict=True):
        assert_array_equal(reused, kept)


def test_sparse_data_with_an_uncertainty_for_each_feature_stay_sparse():
    values = sparse.block_diag([X[:200], sparse.csr_array((3000, 6000))], "csr", dtype=float)
    tracemalloc.start()
    d = tm.decompose(values, 3, uncertainty=np.full(6016, 2.0))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2 * np.prod(values.shape)  # A quarter of the dense matrix.
    left = X[:200] - d.weights[:200] @ d.components[:, :16]
    assert d.q == pytest.approx(np.sum(left**2) / 4)


def test_what_cannot_fit_is_refused_before_it_is_read(monkeypatch):
    monkeypatch.setattr(errors, "available_memory", lambda: 10**9)
    huge = da.zeros((10**6, 10**6)).map_blocks(lambda _: 1 / 0, meta=np.empty((0, 0)))
    with pytest.raises(errors.TooLargeError, match=r"needs .* GB"):
        tm.decompose(huge)
    library = sparse.eye_array(50_000, 30_000, format="csr")
    with pytest.raises(errors.TooLargeError, match=r"library.* needs .* GB"):
        tm.decompose(library[:5], library=library)
