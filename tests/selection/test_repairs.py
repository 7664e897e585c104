"""Clipped, coded, spiked and transformed values keep K, and a note names the cause."""

import numpy as np
import pytest
from scipy import sparse

import tensor_mmv as tm
from benchmarks.families import FAMILIES, draw

K = 3
CAUSES = ("code for", "saturates", "unobserved", "cosmic", "near", "logarithms", "transmittances")


def spectra(rng, n=50, f=90):
    where, width = rng.uniform(0.05, 0.95, (K, 3, 1)), rng.uniform(0.03, 0.08, (K, 3, 1))
    peaks = np.exp(-0.5 * ((np.linspace(0, 1, f) - where) / width) ** 2).sum(axis=1)
    return rng.gamma(2, 150, (n, K)) @ peaks + rng.normal(0, 3, (n, f))


def counts(rng):
    return rng.poisson(rng.gamma(2, 40, (100, K)) @ rng.lognormal(0, 1, (K, 60))).astype(float)


def some(rng, X, share, value):
    return np.where(rng.random(X.shape) < share, value, X)


def rays(rng, X):
    for i, j in zip(
        rng.integers(len(X), size=10), [40, 40, *rng.integers(85, size=8)], strict=True
    ):
        X[i, j : j + rng.integers(1, 4)] += rng.uniform(1e4, 3e4)
    return X


def block(X):
    X[:20, :40] = np.nan
    return X


FLAWS = {
    "-999": (lambda r: some(r, spectra(r), 0.03, -999), "code for missing"),
    "-1 in counts": (lambda r: some(r, counts(r), 0.1, -1), "code for missing"),
    "99999": (lambda r: some(r, counts(r), 0.01, 99999), "code for missing"),
    "ceiling": (lambda r: np.minimum(X := spectra(r), np.quantile(X, 0.97)), "saturates"),
    "few zeros": (lambda r: some(r, counts(r), 0.1, 0), "unobserved"),
    "mostly zeros": (lambda r: some(r, counts(r), 0.65, 0), "unobserved"),
    "rays": (lambda r: rays(r, spectra(r)), "cosmic rays"),
    "offset": (lambda r: spectra(r) + 1e7, "offset"),
    "negative offset": (lambda r: spectra(r) - 1e5, "offset"),
    "block of NaN": (lambda r: block(spectra(r)), "are missing"),
    "half NaN": (lambda r: some(r, spectra(r), 0.5, np.nan), "are missing"),
    "log2": (lambda r: np.log2(1 + counts(r)), "logarithms"),
    "log10": (lambda r: np.log10(1 + counts(r)), "logarithms"),
    "percent": (lambda r: 100 * 10 ** (-spectra(r) / 1500), "transmittances"),
}


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("flaw", FLAWS)
def test_a_flaw_is_named_and_keeps_k(flaw, seed):
    make, cause = FLAWS[flaw]
    estimate = tm.estimate_k(make(np.random.default_rng(seed)))
    assert estimate.k == K
    assert cause in " ".join(estimate.notes)


@pytest.mark.parametrize("flaw", ["-999", "ceiling", "mostly zeros", "rays"])
def test_sparse_storage_changes_no_repair(flaw):
    X = FLAWS[flaw][0](np.random.default_rng(0))
    dense, stored = tm.estimate_k(X), tm.estimate_k(sparse.csr_array(X))
    assert (stored.k, stored.notes) == (dense.k, dense.notes)


@pytest.mark.parametrize("family", sorted(set(FAMILIES) - {"wild entries", "heavy tails"}))
def test_sound_data_are_not_repaired(family):
    notes = " ".join(tm.estimate_k(draw(family, 2)[0][:400]).notes).replace("near the limit", "")
    assert [cause for cause in CAUSES if cause in notes] == []


def test_drawings_that_reach_white_are_not_saturated():
    X = tm.datasets.swimmer()
    estimate = tm.estimate_k(np.clip(X + np.random.default_rng(0).normal(0, 0.1, X.shape), 0, 1))
    assert estimate.k == 16


def test_min_max_scaling_is_named():
    X = spectra(np.random.default_rng(0))
    estimate = tm.estimate_k((X - X.min(axis=0)) / np.ptp(X, axis=0))
    assert "min-max" in " ".join(estimate.notes)
    assert K in [estimate.k, *estimate.alternatives]


@pytest.mark.parametrize("noise", [0, 0.1])
def test_four_fifths_may_be_missing(noise):
    rng = np.random.default_rng(0)
    X = rng.exponential(size=(500, 5)) @ rng.random((5, 120)) ** 2
    assert tm.estimate_k(some(rng, X + rng.normal(0, noise, X.shape), 0.79, np.nan)).k == 5
