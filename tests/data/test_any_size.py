"""The same data give the same K whether dense, sparse, on disk or on a cluster."""

import os
import pickle
import tracemalloc

import anndata
import dask.array as da
import h5py
import numpy as np
import pytest
import zarr
from distributed import Client, LocalCluster
from scipy import sparse

import tensor_mmv as tm
from tensor_mmv import errors
from tensor_mmv.data import blocks
from tensor_mmv.data.inputs import as_rows


def counts(n, f, k, depth, seed=0):
    rng = np.random.default_rng(seed)
    rates = rng.dirichlet(np.full(k, 0.3), n) @ rng.dirichlet(np.full(f, 0.3), k)
    return rng.poisson(depth * rates).astype(float)


@pytest.fixture(scope="module")
def tall():
    return counts(30_000, 40, 5, depth=30)


def npy(X, folder):
    np.save(folder / "x.npy", X)
    return np.load(folder / "x.npy", mmap_mode="r")


def hdf5(X, folder):
    with h5py.File(folder / "x.h5", "w") as file:
        file["X"] = X.astype(np.uint16)
    return h5py.File(folder / "x.h5")["X"]


def backed(X, folder):
    anndata.AnnData(sparse.csr_matrix(X)).write_h5ad(folder / "x.h5ad")
    return anndata.read_h5ad(folder / "x.h5ad", backed="r")


FORMS = {
    "csr": lambda X, _: sparse.csr_matrix(X),
    "coo": lambda X, _: sparse.coo_array(X),
    "fortran": lambda X, _: np.asfortranarray(X),
    "anndata": lambda X, _: anndata.AnnData(X),
    "memory map": npy,
    "hdf5": hdf5,
    "zarr": lambda X, folder: zarr.create_array(folder / "x.zarr", data=X),
    "backed h5ad": backed,
    "dask": lambda X, _: da.from_array(X, chunks=(7000, 25)),
    "sparse dask": lambda X, _: da.from_array(X, chunks=(7000, -1)).map_blocks(sparse.csr_array),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_evidence(form, tall, tmp_path, monkeypatch):
    expected = tm.estimate_k(tall)
    monkeypatch.setattr(blocks, "BLOCK_ENTRIES", 100_000)
    found = tm.estimate_k(FORMS[form](tall, tmp_path))
    assert found.k == expected.k == 5
    assert list(found.support) == list(expected.support)
    np.testing.assert_allclose(found.evidence.spectrum, expected.evidence.spectrum, rtol=1e-6)


def test_blocks_cover_each_row_once_in_order(monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_ENTRIES", 21)
    X = np.arange(300.0).reshape(100, 3)
    for form in (X, da.from_array(X, chunks=((30, 0, 70), (2, 1)))):
        seen = as_rows(form).reduce(lambda block, start: [(start, block)], list.__add__)
        assert all(block[0, 0] == 3 * start for start, block in seen)
        assert np.array_equal(np.vstack([block for _, block in seen]), X)


@pytest.mark.parametrize("where", ["scattered", "last"])
def test_a_component_in_one_percent_of_the_samples_is_kept(where):
    rng, n = np.random.default_rng(0), 200_000
    H = rng.exponential(size=(n, 5))
    H[:, 4] *= rng.random(n) < 0.01 if where == "scattered" else np.arange(n) >= 0.99 * n
    assert tm.estimate_k(H @ rng.random((5, 23)) ** 2 + rng.normal(0, 0.1, (n, 23))).k == 5


def test_all_rows_show_a_component_that_the_sample_cannot():
    rng, n = np.random.default_rng(0), 200_000
    W = rng.random((3, 200)) ** 2 * np.c_[[1, 1, 0.075]]
    X = rng.exponential(size=(n, 3)) @ W + rng.standard_normal((n, 200))
    assert (tm.estimate_k(X[:10_000]).detectable, tm.estimate_k(X).k) == (2, 3)


def test_many_rows_do_not_invent_components():
    rng = np.random.default_rng(0)
    assert tm.estimate_k(rng.normal(size=(300_000, 20)) * np.geomspace(1, 30, 20)).k == 0
    X = counts(500, 40, 4, depth=300)
    assert tm.estimate_k(np.tile(X, (100, 1))).k == 4
    X = counts(100_000, 30, 4, depth=100)
    X[rng.random(X.shape) < 0.05] = np.nan
    assert tm.estimate_k(X).k == 4


def test_tall_sparse_data_with_many_features_are_never_dense():
    X = sparse.csr_array(counts(16_000, 1500, 6, depth=40))
    X.resize(16_000, 50_000)
    tracemalloc.start()
    estimate = tm.estimate_k(X)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert estimate.k == 6
    assert peak < 8 * 10_000 * 1500  # What the sample's used columns alone would take if dense.


def test_wide_data_form_no_square_matrix():
    rng = np.random.default_rng(0)
    X = rng.exponential(size=(40, 3)) @ rng.random((3, 100_000)) + rng.normal(0, 0.1, (40, 100_000))
    tracemalloc.start()
    estimate = tm.estimate_k(X)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert estimate.k == 3
    assert peak < 4 * X.nbytes


def test_a_job_that_cannot_fit_is_refused_before_it_is_read(monkeypatch):
    monkeypatch.setattr(errors, "available_memory", lambda: 10**9)
    huge = da.zeros((10**6, 10**6)).map_blocks(lambda _: 1 / 0, meta=np.empty((0, 0)))
    with pytest.raises(ValueError, match=r"needs 68\.0 GB .* 1\.0 GB is free\. Keep fewer"):
        tm.estimate_k(huge)


@pytest.fixture(scope="module")
def client():
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1"}
    with LocalCluster(dashboard_address=None, **options) as cluster, Client(cluster) as client:
        yield client


def test_only_small_summaries_leave_the_workers(client, monkeypatch):
    def make(block, block_id=None):
        rng = np.random.default_rng(block_id[0])
        W = np.random.default_rng(99).random((4, 30)) ** 2
        return rng.exponential(size=(len(block), 4)) @ W + rng.normal(0, 0.1, block.shape)

    X = da.empty((600_000, 30), chunks=(50_000, 30)).map_blocks(make, dtype=float)
    received, gather = [], Client.gather

    def measured(*args, **options):
        result = gather(*args, **options)
        received.append(len(pickle.dumps(result)))
        return result

    monkeypatch.setattr(Client, "gather", measured)
    assert tm.estimate_k(X).k == 4
    sample, moments = received  # Two passes.
    assert sample == pytest.approx(8 * 10_000 * 30, rel=0.05)
    assert moments < 2 * 8 * 30**2


def test_a_lost_worker_changes_nothing(client, tall, tmp_path):
    marker = tmp_path / "died"

    def die_once(block, block_id=None):
        if block_id[0] == 3 and not marker.exists():
            marker.touch()
            os._exit(1)
        return block

    X = da.from_array(tall, chunks=(5000, -1)).map_blocks(die_once, meta=np.empty((0, 0)))
    found, expected = tm.estimate_k(X), tm.estimate_k(tall)
    assert marker.exists()
    assert (found.k, list(found.support)) == (5, list(expected.support))
