"""Noise, spectrum and anchors, each piece against an independent computation."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from tensor_mmv.subspace.anchors import select_anchors
from tensor_mmv.subspace.linalg import krylov_eigenpairs, padded, residual_energy
from tensor_mmv.subspace.noise import equalise
from tensor_mmv.subspace.scaled import Scaled
from tensor_mmv.subspace.spectrum import noise_edge
from tensor_mmv.subspace.variance import VarianceLaw

seeds = st.integers(0, 10_000)


def scaled(X):
    return Scaled(X.copy(), np.ones(X.shape[1]))


@pytest.mark.parametrize("shape", [(20, 20), (200, 10)])
def test_noise_passes_the_edge_about_once_in_a_thousand(shape):
    Z = np.random.default_rng(0).standard_normal((8000, *shape))
    top = np.linalg.eigvalsh(Z.mT @ Z)[:, -1]
    assert 1 <= np.sum(top > noise_edge(*shape)) <= 20


@pytest.mark.parametrize("strength", [1.6, 3, 30])
def test_strengths_recover_a_planted_amplitude(strength):
    rng, (n, f) = np.random.default_rng(0), (3000, 300)
    u, v = (x / np.linalg.norm(x) for x in (rng.standard_normal(n), rng.standard_normal(f)))
    X = strength * (n * f) ** 0.25 * np.outer(u, v) + rng.standard_normal((n, f))
    spectrum = scaled(X).signal().spectrum
    assert spectrum.rank == 1
    assert spectrum.variance == pytest.approx(1, abs=0.01)
    assert spectrum.strengths()[0] == pytest.approx(strength, rel=0.08)


@pytest.mark.parametrize("shape", [(1500, 100), (100, 1500), (700, 600)])
def test_equalising_recovers_the_noise_of_each_row_and_column(shape):
    rng, (n, f) = np.random.default_rng(0), shape
    rows, columns = 4 ** rng.uniform(-1, 1, n), 4 ** rng.uniform(-1, 1, f)
    X = 10 * rng.exponential(size=(n, 5)) @ rng.random((5, f))
    Y = scaled(X + np.outer(rows, columns) * rng.standard_normal(shape))
    Y.balance()
    signal, _ = equalise(Y)
    assert signal.spectrum.rank == 5
    assert np.log(signal.row_scale / rows).std() < 1.3 / np.sqrt(2 * f)
    assert np.log(signal.column_scale / columns).std() < 1.5 / np.sqrt(2 * n)


def test_the_variance_law_is_recovered_and_shrinking_helps():
    rng = np.random.default_rng(0)
    level, error = rng.normal(0, 2, 5000), rng.uniform(0.1, 0.5, 5000)
    true = 1 + 0.5 * level + rng.normal(0, 0.3, 5000)
    measured = rng.normal(true, np.sqrt(error))
    law = VarianceLaw.fit(measured, error, level)
    assert (law.intercept, law.slope, law.spread) == pytest.approx((1, 0.5, 0.09), abs=0.02)
    assert np.std(law.shrink(measured, error, level) - true) < 0.6 * np.std(measured - true)


@given(seeds, st.sampled_from([np.asarray, sparse.csr_array]))
def test_residual_energy_is_that_of_the_residual(seed, form):
    rng = np.random.default_rng(seed)
    Y, A, B = rng.poisson(0.5, (9, 14)) * 1.0, rng.normal(size=(9, 3)), rng.normal(size=(14, 3))
    squares = (Y - A @ B.T) ** 2
    np.testing.assert_allclose(residual_energy(form(Y), A, B), squares.sum(axis=1))
    np.testing.assert_allclose(residual_energy(form(Y).T, B, A), squares.sum(axis=0))


@given(seeds, st.sampled_from([3, 200]))
def test_krylov_finds_the_spikes_and_never_overshoots(seed, rank):
    Z = np.random.default_rng(seed).standard_normal((rank, 120))
    Z[:3] *= 10
    M = Z.T @ Z
    values, vectors = krylov_eigenpairs(M.__matmul__, padded(np.empty((120, 0)), 8), 6)
    true = np.linalg.eigvalsh(M)[::-1][:8]
    np.testing.assert_allclose(values[:3], true[:3], rtol=1e-8)
    np.testing.assert_allclose(vectors.T @ vectors, np.eye(8), atol=1e-8)
    assert np.all(values <= true + 1e-9 * true[0])


@given(seeds, st.integers(2, 8))
def test_anchors_are_the_extreme_rays(seed, k):
    rng = np.random.default_rng(seed)
    W = np.vstack([np.eye(k), rng.uniform(0.2, 1, (30, k))]) * rng.uniform(0.5, 2, (k + 30, 1))
    loadings = W @ np.linalg.qr(rng.standard_normal((k, k)))[0]
    anchors, penalties = select_anchors(loadings, k, 1e-9)
    assert sorted(anchors) == list(range(k))
    assert np.sum(penalties**2) == pytest.approx(np.sum(loadings**2))
