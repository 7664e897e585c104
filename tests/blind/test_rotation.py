"""The search among equally good factorizations, and the score that compares its results."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse, stats
from scipy.optimize import approx_fprime, minimize

from tensor_mmv.blind import rotation
from tensor_mmv.blind.scalings import SCALINGS, scales
from tensor_mmv.blind.score import Scorer
from tensor_mmv.blind.starts import filled
from tensor_mmv.data.blocks import dense
from tensor_mmv.fit import prepare
from tensor_mmv.subspace.linalg import cosines


@given(st.integers(0, 999), st.integers(2, 5), st.booleans())
def test_the_gradient_is_right_and_the_scale_is_free(seed, k, sparsest):
    rng = np.random.default_rng(seed)
    A, B = rng.normal(0.5, 1, (k, 30)), rng.normal(0.5, 1, (k, 20))
    Q = np.eye(k) + 0.1 * rng.normal(size=(k, k))
    value, slope = rotation.objective(Q, A, B, sparsest)
    steps = approx_fprime(
        Q.ravel(), lambda q: rotation.objective(q.reshape(k, k), A, B, sparsest)[0]
    )
    np.testing.assert_allclose(slope.ravel(), steps, atol=1e-4)
    assert rotation.objective(Q * rng.lognormal(size=(k, 1)), A, B, sparsest)[0] == pytest.approx(
        value
    )


@pytest.mark.parametrize("seed", range(3))
def test_the_least_volume_needs_no_pure_sample(seed):
    rng = np.random.default_rng(seed)
    W = rng.dirichlet(np.full(3, 0.4), 600)
    W, H = W[W.max(axis=1) < 0.8], 1 + rng.random((3, 50))
    U, size, Vt = np.linalg.svd(W @ H, full_matrices=False)
    A, B = U[:, :3] * size[:3], Vt[:3].T
    start = rotation.purest_samples(A, 1e-6)
    errors = [
        1 - cosines(W.T, (A @ Q).T).max(axis=1).min()
        for Q in (start, rotation.rotate(A, B, start, sparse=True))
    ]
    assert errors[1] < min(0.003, errors[0] / 5)


@pytest.mark.parametrize("scaling", SCALINGS)
def test_sparse_storage_changes_no_scale(scaling):
    X = np.random.default_rng(0).poisson(0.7, (40, 30)).astype(float)
    for ours, theirs in zip(
        scales(X, scaling, 3), scales(sparse.csr_array(X), scaling, 3), strict=True
    ):
        np.testing.assert_allclose(ours, theirs)


def test_the_noise_scaling_measures_each_features_noise():
    rng = np.random.default_rng(0)
    noise = rng.lognormal(0, 1, 60)
    X = 100 * rng.random((300, 3)) @ rng.random((3, 60)) + noise * rng.normal(size=(300, 60))
    assert stats.spearmanr(scales(X, "noise", 3)[1], noise).statistic > 0.9


@pytest.mark.parametrize("power", [0, 0.5, 1])
def test_the_deviance_is_the_gaussian_log_likelihood(power):
    rng = np.random.default_rng(0)
    W, H = rng.lognormal(0, 1, (200, 2)), rng.uniform(0.3, 1, (2, 20))
    noise, scale = rng.normal(size=(200, 20)), 0.1 * (W @ H) ** power
    residual = scale * noise / np.sqrt((noise**2).mean(axis=0))
    expected = -2 * stats.norm.logpdf(residual, scale=scale).mean()
    found = Scorer(W @ H + residual, None).deviance(W, H) + 1 + np.log(2 * np.pi)
    assert found == pytest.approx(expected, abs=0.04 if power else 1e-3)


def test_fitting_one_feature_exactly_earns_little():
    rng = np.random.default_rng(0)
    W, H = np.ones((200, 1)), np.full((1, 10), 5.0)
    X = W @ H + rng.normal(size=(200, 10))
    copying = np.c_[W, X[:, 0]], np.r_[H * (np.arange(10) > 0), np.eye(1, 10)]
    gain = Scorer(X, None).deviance(W, H) - Scorer(X, None).deviance(*copying)
    assert gain == pytest.approx(np.log(2) / 10, abs=0.02)


@pytest.mark.parametrize("sparsest", [True, False])
@pytest.mark.parametrize("k", [2, 4, 7])
def test_the_descent_ends_as_low_as_scipys(k, sparsest):
    rng = np.random.default_rng(k)
    X = rng.gamma(0.7, size=(200, k)) @ rng.gamma(0.7, size=(k, 60)) + rng.normal(
        0, 0.05, (200, 60)
    )
    U, size, Vt = np.linalg.svd(X, full_matrices=False)
    A, B = U[:, :k].copy(), Vt[:k].T * size[:k]
    start = rotation.purest_samples(A, 1e-4)

    def flat(P):
        value, slope = rotation.objective(P.reshape(k, k), A.T.copy(), B.T.copy(), sparsest)
        return value, slope.ravel()

    best = minimize(flat, (start / np.linalg.norm(start, axis=0)).T.ravel(), jac=True).fun
    assert flat(rotation.rotate(A, B, start, sparsest).T.ravel())[0] < best + 0.01


@pytest.mark.parametrize("layout", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("seed", range(3))
def test_gaps_are_filled_for_the_starts_as_closely_as_the_noise_allows(seed, layout):
    rng = np.random.default_rng(seed)
    clean = rng.gamma(2, size=(60, 5)) @ rng.gamma(0.5, size=(5, 90))
    gaps = (rng.random(clean.shape) < 0.4) | (clean > np.quantile(clean, 0.97))
    data = prepare(layout(np.where(gaps, np.nan, clean + rng.normal(0, 0.05, clean.shape))))
    assert np.abs(dense(filled(data, 5)) * data.unit - clean)[gaps].mean() < 0.1
