"""Clipped, coded, spiked and transformed values keep K, and a note names the cause."""

import warnings

import numpy as np
import pytest
from scipy import sparse

import tensor_mmv as tm
from benchmarks.families import FAMILIES, draw
from tensor_mmv.cleaning import clean_rows
from tensor_mmv.data.inputs import as_rows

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


@pytest.mark.parametrize("axis", [0, 1])
def test_the_direction_that_min_max_scaling_adds_is_never_counted_with_confidence(axis):
    for seed in range(12):
        X, k = draw("dense", seed)
        X = X - X.min(axis, keepdims=True)
        estimate = tm.estimate_k(X / X.max(axis, keepdims=True))
        assert estimate.k == k or not estimate.confident


@pytest.mark.parametrize("noise", [0, 0.1])
def test_four_fifths_may_be_missing(noise):
    rng = np.random.default_rng(0)
    X = rng.exponential(size=(500, 5)) @ rng.random((5, 120)) ** 2
    assert tm.estimate_k(some(rng, X + rng.normal(0, noise, X.shape), 0.79, np.nan)).k == 5


def repairs(X):
    return [finding.kind for finding in clean_rows(as_rows(X)).cleaning.findings]


def factor(rng, shape):
    return [
        rng.random(shape),
        rng.random(shape) * (rng.random(shape) < 0.35),
        rng.lognormal(0, 1.2, shape),
        rng.integers(0, 4, shape) * 1.0,
        rng.dirichlet(np.ones(shape[1]), shape[0]),
    ][rng.integers(5)]


def test_a_sweep_of_clean_products_is_left_alone():
    repaired = 0
    for seed in range(120):
        rng = np.random.default_rng(seed)
        k = rng.integers(1, 10)
        n, f = rng.integers(k + 5, 60, 2)
        X = 10 ** rng.uniform(-1, 2) * factor(rng, (n, k)) @ factor(rng, (k, f))
        noisy = X + rng.normal(0, 0.03 * X.std(), X.shape)
        forms = X, noisy, noisy.clip(0), rng.poisson(30 * X / (X.mean() + 1e-9))
        repaired += bool(repairs(forms[seed % 4]))
    assert repaired <= 1


def test_true_zeros_are_no_gaps():
    for seed in range(25):
        rng = np.random.default_rng(seed)
        W, H = (rng.random(shape) * (rng.random(shape) < 0.3) for shape in [(15, 5), (5, 31)])
        assert repairs(W @ H) == []


def test_many_components_are_not_taken_for_logarithms():
    rng = np.random.default_rng(0)
    assert (
        repairs(rng.random((400, 80)) @ rng.random((80, 160)) + rng.normal(0, 0.01, (400, 160)))
        == []
    )


@pytest.mark.parametrize("constant", [-0.01, -999, 99999])
def test_a_constant_column_is_no_code(constant):
    assert repairs(np.c_[np.full(100, constant), counts(np.random.default_rng(0))]) == []


@pytest.mark.parametrize("seed", range(4))
def test_curves_that_reach_their_whole_are_not_saturated(seed):
    rng = np.random.default_rng(seed)
    shares = np.exp(-(((np.arange(20) - rng.uniform(3, 13, (50, 1))) / rng.uniform(1.2, 3)) ** 2))
    passing = np.cumsum(shares * rng.lognormal(0, 0.1, shares.shape), axis=1)
    assert "saturation" not in repairs((passing / passing[:, -1:]).round(seed % 2 + 3))


def test_spikes_of_any_height_width_and_number_keep_k():
    wrong = []
    for seed in range(30):
        rng = np.random.default_rng(seed)
        X, height, width = spectra(rng), 3 * 10 ** rng.uniform(1, 4), rng.integers(1, 6)
        for _ in range(int(50 ** rng.random())):
            i, j, wide = rng.integers(50), rng.integers(85), rng.integers(1, width + 1)
            X[i, j : j + wide] += height * rng.uniform(0.3, 1, wide)
        if (estimate := tm.estimate_k(X)).k != K:
            wrong.append(estimate.confident)
    assert len(wrong) <= 1 and not any(wrong)


@pytest.mark.parametrize("flaw", ["-999", "99999", "ceiling", "few zeros", "rays"])
def test_the_fit_leaves_out_what_the_count_does(flaw):
    base = counts if flaw in ("99999", "few zeros") else spectra
    X, sound = FLAWS[flaw][0](np.random.default_rng(0)), base(np.random.default_rng(0))
    errors = []
    for model in (tm.AutoNMF(K), tm.AutoNMF(K, clean=False)):
        with warnings.catch_warnings(action="ignore"):
            weights = model.fit_transform(X)
            np.testing.assert_allclose(model.transform(X), weights)
        errors.append(np.linalg.norm(model.inverse_transform(weights) - sound))
    assert errors[0] < min(0.06 * np.linalg.norm(sound), errors[1] / 2)


@pytest.mark.parametrize("flaw", ["offset", "log2", "percent"])
def test_a_change_of_scale_is_said_and_can_be_taken_back(flaw):
    X, model = FLAWS[flaw][0](np.random.default_rng(0)), tm.AutoNMF()
    with pytest.warns(UserWarning, match="clean=False leaves them alone"):
        weights = model.fit_transform(X)
    assert model.n_components_ == K
    assert np.std(model.inverse_transform(weights) - X) < 0.1 * X.std()


def test_findings_are_data_and_can_be_turned_off():
    X = FLAWS["-999"][0](np.random.default_rng(0))
    count = int(np.sum(X == -999))
    found = {"kind": "code", "value": -999, "count": count, "share": count / X.size}
    assert tm.estimate_k(X).to_dict()["cleaning"] == [found]
    assert tm.estimate_k(X, clean=False).cleaning == ()


def test_whole_samples_of_a_code_are_masked_in_every_block():
    X = spectra(np.random.default_rng(0), n=11_000, f=30)
    X[::7] = 65535
    d = tm.decompose(X)
    assert d.k == K and not d.weights[::7].any()


@pytest.mark.parametrize("shape", [(30, 30), (60, 20), (50, 25), (100, 50)])
def test_a_squarish_product_of_full_rank_keeps_its_scale_and_a_true_log_does_not(shape):
    n, f = shape
    for seed in range(5):
        rng = np.random.default_rng(seed)
        assert not tm.estimate_k(rng.random((n, f)) @ rng.random((f, f))).cleaning
    X = rng.exponential(size=(n, 4)) @ rng.random((4, f)) ** 3 * rng.lognormal(0, 0.01, shape)
    assert [found["kind"] for found in tm.estimate_k(np.log2(100 * X)).cleaning] == ["logarithms"]
