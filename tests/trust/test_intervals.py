"""The 95% intervals hold the true weights, and are no wider than they need be."""

import numpy as np
import pytest
from scipy import stats

import tensor_mmv as tm
from tensor_mmv.subspace.linalg import cosines

pytestmark = pytest.mark.filterwarnings("error")
NOISES = {
    "counts": lambda rng, mean: rng.poisson(mean),
    "even": lambda rng, mean: rng.normal(mean, 4),
    "proportional": lambda rng, mean: mean * rng.lognormal(0, 0.1, mean.shape),
}


@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.parametrize("given", ["known", "library", "a library 5% off", "found"])
def test_coverage_and_width(given, noise):
    rng = np.random.default_rng(0)
    H, W = rng.dirichlet(np.full(60, 0.5), 10), 3000 * rng.dirichlet(np.full(3, 0.7), 100)
    options = {
        "known": {"k": 3, "known": H[:3]},
        "library": {"library": H},
        "a library 5% off": {"library": H * rng.lognormal(0, 0.05, H.shape)},
        "found": {"k": 3},
    }
    d = tm.decompose(NOISES[noise](rng, W @ H[:3]), **options[given])
    order = cosines(H[:3], d.components).argmax(axis=1)
    found, low, high = (M[:, order] for M in (d.weights, *d.intervals))
    assert ((low >= 0) & (low <= found) & (found <= high)).all()
    assert np.mean((low <= W) & (high >= W)) >= 0.9
    assert np.median(high - low) / 2 <= 5 * np.median(np.abs(found - W))


def test_far_from_zero_they_are_those_of_weighted_least_squares():
    rng = np.random.default_rng(0)
    H, U = rng.random((3, 200)), rng.uniform(0.01, 0.05, 200)
    X = rng.normal(rng.uniform(1, 2, (30, 3)) @ H, U)
    d = tm.decompose(X, 3, known=H, uncertainty=U)
    errors = np.sqrt(np.linalg.inv(d.components / U**2 @ d.components.T).diagonal())
    half = np.median(d.intervals[1] - d.intervals[0], axis=0) / 2
    np.testing.assert_allclose(half, stats.norm.isf(0.025) * errors, rtol=0.1)


def test_proportions_have_intervals_within_0_and_1():
    rng = np.random.default_rng(0)
    H, W = rng.random((3, 40)), rng.dirichlet(np.full(3, 0.3), 80)
    d = tm.decompose(rng.normal(W @ H, 0.03), 3, known=H, closure=True)
    (low, high), W = d.intervals, W[:, d.known_rows]
    assert (low.min(), high.max()) == (0, 1)
    assert np.mean((low <= W) & (high >= W)) >= 0.9


def test_an_empty_component_overflows_nothing():
    rng = np.random.default_rng(5)
    H = rng.gamma(0.5, 1, (3, 130))
    low, _ = tm.decompose(rng.gamma(0.7, 1, (2, 3)) @ H, 3, known=H[0]).intervals
    assert np.isfinite(low).all()


def test_a_sample_with_fewer_values_has_wider_ones():
    rng = np.random.default_rng(0)
    H = rng.random((2, 100))
    X = rng.normal(rng.uniform(1, 2, (30, 2)) @ H, 0.03)
    X[0, 10:], X[1] = np.nan, np.nan
    low, high = tm.decompose(X, 2, known=H).intervals
    assert ((high - low)[0] > 2 * np.median(high - low, axis=0)).all()
    assert not low[1].any() and np.isinf(high[1]).all()
