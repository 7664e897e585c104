"""The solver for weights, against other solvers and the conditions for a minimum."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.optimize import minimize, nnls
from scipy.special import kl_div

from tensor_mmv.fit import EVEN, POISSON, Noise, Prior, prepare, solve_weights

pytestmark = pytest.mark.filterwarnings("error")
SEEDS = st.integers(0, 999)
NOISES = {
    "even": EVEN,
    "poisson": POISSON,
    "proportional": Noise(law=(0.0, 0.0, 0.01), heavy=True, signed=True),
    "overdispersed": Noise(counting=True, law=(0.0, 0.0, 0.01)),
}


def counts(k=4, seed=0, depth=500, n=12, f=30):
    rng = np.random.default_rng(seed)
    H = rng.dirichlet(np.full(f, 0.3), k)
    return rng.poisson(depth * rng.dirichlet(np.full(k, 0.5), n) @ H).astype(float), H


@given(SEEDS, st.integers(1, 12), st.integers(2, 20), st.booleans())
def test_least_squares_reach_the_minimum_of_scipy(seed, k, f, with_twins):
    rng = np.random.default_rng(seed)
    X, H = rng.random((6, f)) ** 4, rng.random((k, f)) ** 2
    H[-1] = 2 * H[0] if with_twins else H[-1]
    W = solve_weights(prepare(X), H, EVEN)
    assert W.min() >= 0
    peer = np.array([nnls(H.T, x)[0] for x in X])
    ours, theirs = (np.linalg.norm(X - M @ H, axis=1) for M in (W, peer))
    assert (ours < theirs + 1e-5).all()  # SciPy 1.15.0 can miss the minimum.


@given(SEEDS, st.sampled_from([1, 12]), st.sampled_from([0, 0.05, 0.4]))
def test_gaps_and_uncertainties_weigh_each_entry(seed, rows, missing):
    rng, (X, H) = np.random.default_rng(seed), counts(seed=seed)
    U, seen = rng.lognormal(0, 1, (rows, 30)), rng.random(X.shape) >= missing
    data = prepare(np.where(seen, X, np.nan), U)
    expected = [nnls((H * w).T, x * w)[0] for x, w in zip(X, seen / U, strict=True)]
    assert_allclose(solve_weights(data, H, EVEN.stated(data)), expected, atol=1e-3)


@given(st.integers(1, 12), SEEDS, st.sampled_from([2, 100, 1e6]), st.booleans(), st.booleans())
def test_the_divergence_is_least_even_with_fewer_counts_than_profiles(k, seed, depth, gaps, thin):
    X, H = counts(k, seed, depth)
    seen = np.random.default_rng(seed).random(X.shape) > 0.5 * gaps
    data = prepare((sparse.csr_array if thin else np.array)(np.where(seen, X, np.nan)))
    W = solve_weights(data, H, POISSON)
    slope = (seen * (1 - X / np.maximum(W @ H, 1e-300))) @ H.T
    used = (X * seen).any(axis=1)
    assert W.min() >= 0 and not W[~used].any()
    assert slope[used].min() > -1e-3
    assert (np.abs(W * slope).max(axis=1) <= 1e-4 * (X * seen).sum(axis=1)).all()


@pytest.mark.parametrize(
    ("noise", "loss"), [(EVEN, lambda x, mean: (x - mean) ** 2 / 100), (POISSON, kl_div)]
)
def test_closure_is_a_constraint_and_no_division(noise, loss):
    X, H = counts(n=4)
    H = H * np.c_[[200, 400, 600, 900]] + 0.1
    W = solve_weights(prepare(X), H, noise, closure=True)
    for x, w in zip(X, W, strict=True):
        best = minimize(
            lambda w, x=x: loss(x, w @ H).sum(),
            np.full(4, 0.25),
            bounds=[(0, 1)] * 4,
            constraints={"type": "eq", "fun": lambda w: w.sum() - 1},
            tol=1e-10,
        )
        assert_allclose(w, best.x, atol=1e-3)
    free = solve_weights(prepare(X), H, noise)
    assert np.abs(W - free / free.sum(axis=1, keepdims=True)).max() > 0.02


@pytest.mark.parametrize(
    ("noise", "prior"),
    [(noise, None) for noise in NOISES.values()]
    + [(noise, Prior.vague(4)) for noise in NOISES.values() if noise.law],
)
class TestUnderEveryNoise:
    def test_a_sample_does_not_depend_on_the_others(self, noise, prior):
        X, H = counts()
        X[5] *= 1000
        together = solve_weights(prepare(X), H, noise, prior)
        alone = np.vstack([solve_weights(prepare(x[None]), H, noise, prior) for x in X[:4]])
        assert_allclose(alone, together[:4], atol=0.01)

    def test_a_profiles_units_only_scale_its_weight(self, noise, prior):
        (X, H), units = counts(), np.array([1e-9, 1, 1e3, 1e9])
        scaled = solve_weights(prepare(X), H * units[:, None], noise, prior)
        assert_allclose(scaled * units, solve_weights(prepare(X), H, noise, prior), atol=0.01)

    def test_closed_weights_sum_to_1_but_an_empty_sample_has_none(self, noise, prior):
        X, H = counts()
        X[0], X[1] = 0, np.nan
        W = solve_weights(prepare(X), 500 * H, noise, prior, closure=True)
        assert_allclose(W.sum(axis=1), [0, 0, *[1] * 10])


def test_heavy_tails_ignore_a_wild_value():
    _, H = counts()
    X = (W := np.array([[1.0, 2, 3, 4]])) @ H * np.random.default_rng(0).normal(1, 0.01, 30)
    X[0, H[0].argmax()] *= 3
    robust, plain = (solve_weights(prepare(X), H, NOISES[n]) for n in ("proportional", "even"))
    assert np.abs(robust - W).max() < 0.15 < 1 < np.abs(plain - W).max()


def test_sparse_data_with_an_uncertainty_a_feature_match_the_full_table():
    (X, H), U = counts(depth=15), np.random.default_rng(0).lognormal(0, 1, (1, 30))
    thin, full = prepare(sparse.csr_array(X), U), prepare(X, np.repeat(U, len(X), axis=0))
    assert sparse.issparse(thin.X)
    assert_allclose(*(solve_weights(d, H, EVEN.stated(d)) for d in (thin, full)), atol=1e-6)
