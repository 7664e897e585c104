"""The compiled products against SciPy's and NumPy's, at every width about a whole lane."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from tensor_mmv import threads
from tensor_mmv.compiled.products import product, stored_product
from tensor_mmv.fit import prepare
from tensor_mmv.fit.counts import Counts

SIDES, WIDTHS = st.integers(1, 40), st.sampled_from([1, 3, 15, 16, 17, 32, 35])


@given(SIDES, SIDES, WIDTHS, st.sampled_from([0, 0.1, 0.9]))
def test_they_are_the_plain_products(n, f, k, density):
    rng = np.random.default_rng([n, f, k])
    X = sparse.random_array((n, f), density=density, format="csr", rng=rng)
    A, B = rng.normal(size=(n, k)), np.asfortranarray(rng.normal(size=(f, k)))
    np.testing.assert_allclose(product(X, B), X.toarray() @ B, atol=1e-12)
    np.testing.assert_allclose(product(X.T, A), X.toarray().T @ A, atol=1e-12)
    np.testing.assert_allclose(stored_product(X, A, B), (A @ B.T)[X.tocoo().coords], atol=1e-12)


def test_threads_share_out_the_rows_and_the_columns(monkeypatch):
    monkeypatch.setattr(threads, "_THREADS", 3)
    rng = np.random.default_rng(0)
    X, B = (
        sparse.random_array((2000, 1500), density=0.1, format="csr", rng=rng),
        rng.random((1500, 30)),
    )
    assert len(threads.spans(2000, X.nnz * 30)) == 3
    for layout in (X, X.tocsc()):
        np.testing.assert_allclose(product(layout, B), X @ B)


@pytest.mark.parametrize("mean", [0.1, 5])
@given(SIDES, SIDES, WIDTHS)
def test_an_update_is_that_of_lee_and_seung(mean, n, f, k):
    rng = np.random.default_rng([n, f, k])
    data = prepare(np.where(rng.random((n, f)) < 0.05, np.nan, rng.poisson(mean, (n, f))))
    W, H = rng.uniform(0.1, 1, (n, k)), rng.uniform(0.1, 1, (k, f)) * rng.lognormal(0, 3, (k, 1))
    held = rng.random((n, k)) < 0.2
    found = Counts(data, k).updated(W, H, held, 1)
    expected = W * (data.X / (W @ H) @ H.T) / np.maximum(data.seen @ H.T, 1e-300)
    np.testing.assert_allclose(found, np.where(held, W, expected), rtol=1e-4, atol=1e-12)
