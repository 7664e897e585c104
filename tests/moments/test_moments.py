import pickle
import tracemalloc
from functools import reduce
from operator import add

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from tensor_mmv import MomentAccumulator, datasets, moment_matrix
from tensor_mmv.data import blocks
from tensor_mmv.errors import TooLargeError

seeds = st.integers(0, 2**32 - 1)


def from_tensor(X, s, t):
    """The fourth-order cumulant tensor, written out and then contracted."""
    fourth = np.einsum("ni,nj,nl,nm->ijlm", X, X, X, X) / len(X)
    C = X.T @ X / len(X)
    pairs = sum(np.einsum(f"{order}->ijlm", C, C) for order in ("ij,lm", "il,jm", "im,jl"))
    return (fourth - pairs) @ t @ s


def accumulated(X, **options):
    return MomentAccumulator(**options).update(X).moment_matrix()


def assert_close(M, expected, tolerance=1e-11):
    np.testing.assert_allclose(M, expected, rtol=0, atol=tolerance * np.abs(expected).max())


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_ENTRIES", 100)


both = pytest.mark.parametrize("compute", [moment_matrix, accumulated])


@both
@given(seed=seeds, n=st.integers(3, 30), f=st.integers(2, 5), center=st.booleans())
def test_matches_the_explicit_tensor(compute, seed, n, f, center):
    rng = np.random.default_rng(seed)
    X, (s, t), e = rng.exponential(size=(n, f)), rng.normal(size=(2, f)), np.ones(f)
    V = X - X.mean(axis=0) if center else X
    M = compute(X, center=center, s=s, t=t)
    assert_close(M, from_tensor(V, s, t))
    assert (M == M.T).all()
    assert_close(compute(X, center=center), from_tensor(V, e, e))
    assert_close(compute(X, center=center, s=s), from_tensor(V, s, e))


def test_tends_to_the_population_matrix():
    data = datasets.paper_model(1_000_000, 5, 3, noise=0.3)
    M2 = (data.W * 6 * data.W.sum(axis=0) ** 2) @ data.W.T  # κ = 6 for Exp(1).
    assert_close(moment_matrix(data.X), M2, 0.05)
    assert_close(moment_matrix(data.X + 4, center=True), M2, 0.05)


@both
@pytest.mark.parametrize("dtype", [bool, np.uint8, np.int16, np.uint32, np.int64, np.float32])
def test_narrow_types_do_not_overflow(compute, dtype):
    top = 1 if dtype is bool else 1e30 if dtype is np.float32 else np.iinfo(dtype).max
    X = (np.random.default_rng(0).integers(0, 3, (20, 4)) * 0.49 * top).astype(dtype)
    assert_close(compute(X), from_tensor(X.astype(float), np.ones(4), np.ones(4)))


@both
@pytest.mark.parametrize("center", [False, True])
@pytest.mark.parametrize("form", ["dense", "csr", "csc", "memmap", "hdf5", "zarr", "dask"])
def test_every_form_gives_the_same_matrix(compute, form, center, small_blocks, tmp_path):
    X = np.random.default_rng(0).poisson(0.4, (90, 5)) + np.array([3.0, 0, 0, 0, 0])
    expected = from_tensor(X - center * X.mean(axis=0), np.ones(5), np.ones(5))
    if form in ("csr", "csc"):
        X = sparse.coo_array(X).asformat(form)
    elif form == "memmap":
        np.save(tmp_path / "x.npy", X)
        X = np.load(tmp_path / "x.npy", mmap_mode="r")
    elif form == "hdf5":
        X = pytest.importorskip("h5py").File(tmp_path / "x.h5", "w").create_dataset("X", data=X)
    elif form == "zarr":
        X = pytest.importorskip("zarr").array(X)
    elif form == "dask":
        X = pytest.importorskip("dask.array").from_array(X, chunks=(31, 2))
    assert_close(compute(X, center=center), expected)


@both
@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_a_large_mean_costs_no_accuracy(compute, form, small_blocks):
    X = (
        np.round(1024 * np.random.default_rng(0).exponential(size=(200, 4))) / 1024
    )  # X + 1e8 is exact.
    X[::2, 0] = 0
    expected = from_tensor(X - X.mean(axis=0), np.ones(4), np.ones(4))
    assert_close(compute(form(X + np.array([0, 1e8, 1e8, -1e8])), center=True), expected)


@both
def test_sparse_input_stays_sparse(compute):
    X = sparse.random_array(
        (50_000, 200), density=0.002, format="csr", rng=np.random.default_rng(0)
    )
    before = X.data.copy()
    tracemalloc.start()
    compute(X, center=True)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 50_000 * 200 / 8
    assert (X.data == before).all()


@given(seed=seeds, parts=st.integers(1, 12), center=st.booleans(), mean=st.sampled_from([0, 1e8]))
def test_merging_in_any_order_matches_one_pass(seed, parts, center, mean):
    rng = np.random.default_rng(seed)
    X, (s, t) = mean + rng.exponential(size=(40, 4)), rng.normal(size=(2, 4))
    pieces = np.split(X, np.sort(rng.integers(0, 41, parts)))  # Some are empty, or one sample.
    sent = [pickle.dumps(MomentAccumulator(center, s, t).update(piece)) for piece in pieces]
    received = [pickle.loads(sent[i]) for i in rng.permutation(len(sent))]
    total = reduce(add, received[::2]).merge(reduce(add, received[1::2]))
    assert total.n_samples == 40
    assert_close(total.moment_matrix(), moment_matrix(X, center, s, t), 1e-10)


def test_adding_changes_neither_side_and_an_error_loses_nothing():
    X = np.random.default_rng(0).random((10, 3))
    left, right = (MomentAccumulator(center=True).update(part) for part in (X[:4], X[4:]))
    assert ((left + right).n_samples, left.n_samples, right.n_samples) == (10, 4, 6)
    for bad, cause in [(X * np.nan, "NaN"), (X[:, :2], "2 features"), (X * 1e100, "overflow")]:
        with pytest.raises(ValueError, match=cause):
            left.update(bad)
    assert_close(left.moment_matrix(), moment_matrix(X[:4], center=True))


def test_unlike_or_empty_accumulators_are_refused():
    X = np.eye(3)
    plain = MomentAccumulator().update(X)
    for other, cause in [
        (MomentAccumulator(center=True), "centred"),
        (MomentAccumulator(s=[1, 2, 3]).update(X), "s or t"),
        (MomentAccumulator().update(np.eye(2)), "features"),
        (X, "use update"),
    ]:
        with pytest.raises(ValueError, match=cause):
            plain.merge(other)
    with pytest.raises(ValueError, match="no samples"):
        MomentAccumulator().moment_matrix()


@both
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("center", [False, True])
@pytest.mark.parametrize(
    ("X", "cause"),
    [
        ([[1, 2], [3, np.nan]], "NaN.*row 1, column 1"),
        (sparse.csr_array([[1, 0], [0, np.nan]]), "NaN.*row 1, column 1"),
        ([[1, -np.inf], [3, 4]], "infinity"),
        ([[1j, 2], [3, 4]], "complex"),
        ([["a", "b"], ["c", "d"]], "text"),
        (np.empty((0, 3)), "empty"),
        ([[1, 2]], "one sample"),
        ([1, 2, 3], "two-dimensional"),
        ([[1e80, 1], [2, 3]], "fourth powers overflow"),
        ([[1e308, 1], [1.5e308, 3]], "fourth powers overflow"),
    ],
)
def test_bad_data_names_the_cause(compute, center, X, cause):
    with pytest.raises(ValueError, match=cause):
        compute(X, center=center)


@both
@pytest.mark.parametrize("t", [[1, 2], [1, np.nan, 1], ["a", "b", "c"], [1j, 1, 1], 1.0])
def test_bad_directions_are_named(compute, t):
    with pytest.raises(ValueError, match=r"^t must"):
        compute(np.eye(3), t=t)


@both
def test_a_matrix_that_cannot_fit_is_refused(compute):
    with pytest.raises(TooLargeError, match="GB"):
        compute(sparse.csr_array((3, 2_000_000)))
