"""The tables of residuals, against NumPy on the whole matrix."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import tensor_mmv as tm

pytestmark = pytest.mark.filterwarnings("error")


def means(n=90):
    rng = np.random.default_rng(0)
    return rng, rng.gamma(1, 1000, (n, 3)) @ (H := rng.dirichlet(np.full(40, 0.6), 3)), H


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
@pytest.mark.parametrize("entries", [2**21, 1000], ids=["one block", "several"])
def test_the_summaries_are_the_plain_formulas(form, entries, monkeypatch):
    rng, mean, _ = means()
    X = np.where(rng.random(mean.shape) < 0.05, np.nan, rng.poisson(mean))
    X[60:] *= 10  # The blocks differ in their means and units.
    monkeypatch.setattr("tensor_mmv.data.blocks.BLOCK_ENTRIES", entries)
    d = tm.decompose(form(X), 2, clean=False)
    seen, samples, features = ~np.isnan(X), d.sample_summary(), d.feature_summary()
    A, B = np.nan_to_num(X), d.weights @ d.components * seen
    norms = [np.linalg.norm(M, axis=1) for M in (A, B, A - B)]
    assert_allclose(samples["cosine"], (A * B).sum(axis=1) / norms[0] / norms[1])
    assert_allclose(samples["unexplained"], (norms[2] / norms[0]) ** 2)
    r = [np.corrcoef(a[s], b[s])[0, 1] for a, b, s in zip(A.T, B.T, seen.T, strict=True)]
    assert_allclose(features["r2"], np.maximum(r, 0) ** 2, atol=1e-7)
    parts = d.components.T * d.weights.sum(axis=0)
    assert_allclose(features[d.names], parts / parts.sum(axis=1, keepdims=True))
    assert (list(samples.index), list(features.index)) == (d.sample_names, d.feature_names)


@pytest.mark.parametrize("too_small", [1, 2])
def test_q_is_held_against_its_expected_value(too_small):
    rng, mean, _ = means()
    U = rng.uniform(0.5, 2, mean.shape)
    X = rng.normal(mean, too_small * U)
    d = tm.decompose(X, 3, uncertainty=U)
    for fit in (d, d.at(2)):
        assert fit.q == pytest.approx(np.sum(((X - fit.weights @ fit.components) / U) ** 2))
        assert fit.q_expected == X.size - fit.k * sum(X.shape)
    for ratio in (d.q / d.q_expected, *(t["misfit"].mean() for t in tables(d))):
        assert ratio == pytest.approx(too_small**2, rel=0.12)
    assert not d.sample_summary()["flagged"].any()


def tables(d):
    return d.sample_summary(), d.feature_summary()


@pytest.mark.parametrize("noise", ["counts", "even", "proportional"])
@pytest.mark.parametrize("given", [None, "known", "library"])
def test_only_the_sample_that_does_not_fit_is_flagged(noise, given):
    rng, mean, H = means()
    mean[7] *= rng.lognormal(0, 0.7, 40)
    X = {
        "counts": rng.poisson(mean),
        "even": rng.normal(mean, 2),
        "proportional": mean * rng.lognormal(0, 0.05, mean.shape),
    }[noise]
    d = tm.decompose(X, 3, clean=False, **({given: H} if given else {}))
    samples = d.sample_summary()
    assert np.flatnonzero(samples["flagged"]).tolist() == [7]
    assert samples["misfit"].median() == pytest.approx(1, abs=0.3)
    assert d.q is None and d.q_expected is None


def test_a_feature_that_does_not_fit_stands_out():
    rng, mean, _ = means()
    mean[:, 5] = rng.permutation(mean[:, 5]) + 20
    features = tm.decompose(rng.poisson(mean), 3).feature_summary()
    assert features["misfit"].idxmax() == "feature_5" and features["r2"].iloc[5] < 0.3
    assert features["r2"].median() > 0.9


def test_empty_samples_and_constant_features_get_no_numbers():
    rng, mean, _ = means(30)
    X = rng.poisson(mean).astype(float)
    X[:, 0], X[0], X[1] = 0, 0, np.nan
    samples, features = tables(tm.decompose(X, 3))
    assert samples.iloc[:2, :3].isna().all(axis=None) and not samples["flagged"].any()
    assert np.flatnonzero(features["r2"].isna()).tolist() == [0]
