"""No repair may make the count or the factors of an honest matrix worse."""

import warnings

import numpy as np
import pytest

import tensor_mmv as tm
from tensor_mmv.cleaning import clean_rows
from tensor_mmv.data.inputs import as_rows


def parts(rng, n, f, k):
    """Figures: each part has its own pixels, and is there or not."""
    owner = rng.integers(0, k * rng.integers(2, 5), f)
    owner[:k] = range(k)
    return (rng.random((n, k)) < rng.uniform(0.2, 0.5)) * 1.0, (owner == np.c_[:k]) * 1.0


def mixtures(rng, n, f, k):
    return rng.gamma(rng.choice([0.5, 2]), 1, (n, k)), rng.gamma(rng.choice([0.5, 2]), 1, (k, f))


def shares(rng, n, f, k):
    return rng.dirichlet(np.full(k, rng.choice([0.3, 1])), n), rng.beta(0.5, 0.5, (k, f))


def bands(rng, n, f, k):
    where, width = rng.uniform(0, 1, (k, 3, 1)), rng.uniform(0.01, 0.08, (k, 3, 1))
    peaks = np.exp(-0.5 * ((np.linspace(0, 1, f) - where) / width) ** 2).sum(axis=1)
    return rng.gamma(2, 1, (n, k)), peaks


def sticks(rng, n, f, k):
    """Mass spectra of nearly pure samples, each with a base peak far above the rest."""
    H = rng.uniform(0, 0.15, (k, f)) * (rng.random((k, f)) < 0.5)
    H[range(k), rng.choice(f, k, replace=False)] = 1
    return np.eye(k)[np.arange(n) % k] + rng.uniform(0, 0.1, (n, k)), H


def noisy(rng, X, share=0.02):
    return X + rng.normal(0, share * X.std(), X.shape)


def drawn(rng, X, ink, ground, grain):
    return np.where(X > 0, ink, rng.normal(ground, grain, X.shape).clip(0).round())


def scaled(rng, X, top, axis):
    X = X * rng.lognormal(0, 0.03, X.shape)
    return (top * X / (X.max(axis, keepdims=True) + 1e-12)).round(3)


def counts(rng, X, mean):
    return rng.poisson(mean * X / X.mean()) * 1.0


KINDS = {
    "white figures": (parts, lambda r, X: drawn(r, X, 255, 10, 3)),
    "white figures in 16 bits": (parts, lambda r, X: drawn(r, X, 65535, 300, 40)),
    "white figures on grey": (parts, lambda r, X: drawn(r, X, 255, 120, 15)),
    "black figures": (parts, lambda r, X: drawn(r, X, 0, 200, 10)),
    "overexposed figures": (parts, lambda r, X: noisy(r, 250 * X + 10, 0.1).clip(0, 255).round()),
    "base peaks of 100": (sticks, lambda r, X: scaled(r, X, 100, 1)),
    "base peaks of 999": (sticks, lambda r, X: scaled(r, X, 999, 1).round()),
    "features scaled to 1": (sticks, lambda r, X: scaled(r, X, 1, 0)),
    "spectra scaled to 1": (bands, lambda r, X: scaled(r, X, 1, 1)),
    "spectra on a baseline": (bands, lambda r, X: noisy(r, X) + r.choice([1, 30, 1000])),
    "reflectances": (shares, lambda r, X: noisy(r, 0.3 + 0.6 * X)),
    "percentages": (shares, lambda r, X: r.binomial(r.choice([20, 200]), X.clip(0, 1)) / 2),
    "clipped percentages": (shares, lambda r, X: noisy(r, 100 * X, 0.1).clip(0, 100).round(1)),
    "compositions": (
        mixtures,
        lambda r, X: 100 * (X := counts(r, X, 50)) / (X.sum(1)[:, None] + 1),
    ),
    "ratings": (shares, lambda r, X: noisy(r, 1 + 6 * X, 0.3).round().clip(1, 7)),
    "marks out of 40": (shares, lambda r, X: r.binomial(40, 0.4 + 0.6 * X.clip(0, 1))),
    "shares near their whole": (shares, lambda r, X: r.binomial(100, (1.5 * X).clip(0, 1))),
    "grey levels": (
        bands,
        lambda r, X: noisy(r, 255 * X / np.quantile(X, 0.9)).clip(0, 255).round(),
    ),
    "bright images": (shares, lambda r, X: noisy(r, 255 - 120 * X).clip(0, 255).round()),
    "scores with a top grade": (parts, lambda r, X: np.where(X, 100, r.integers(0, 30, X.shape))),
    "counts": (mixtures, lambda r, X: counts(r, X, r.choice([1, 10, 300]))),
    "counts with an offset": (mixtures, lambda r, X: counts(r, X, 20) + r.choice([1, 100, 5000])),
    "counts on a background": (bands, lambda r, X: r.poisson(300 * X + r.choice([1e3, 1e5]))),
    "nearly equal samples": (shares, lambda r, X: noisy(r, 100 + 5 * X)),
    "small numbers": (mixtures, lambda r, X: noisy(r, 10 * X / X.max() + 2)),
    "a detection limit": (mixtures, lambda r, X: noisy(r, X) * (np.quantile(X, 0.1) < X)),
}


def honest(kind, seed):
    rng = np.random.default_rng(seed)
    factors, measure = KINDS[kind]
    W, H = factors(rng, rng.integers(30, 150), rng.integers(20, 100), rng.integers(2, 7))
    return measure(rng, W @ H).astype(float), H


def repairs_of(X):
    return [finding.kind for finding in clean_rows(as_rows(X)).cleaning.findings]


def harm(X, H):
    """How much further the repairs leave K from the truth, and the profiles."""
    found = []
    for clean in (True, False):
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            fit = tm.decompose(X, len(H), clean=clean)
        alike = np.corrcoef(H, fit.components + 1e-12 * H)[: len(H), len(H) :]
        found.append([abs(fit.estimate.k - len(H)), 1 - alike.max(axis=1).mean()])
    return np.subtract(*found)


def harmed(kind, seeds):
    found = {}
    for seed in seeds:
        X, H = honest(kind, seed)
        if repairs := repairs_of(X):
            count, profiles = harm(X, H)
            if count > 0 or profiles > 0.02:
                found[seed] = repairs, count, round(profiles, 3)
    return found


@pytest.mark.parametrize("kind", KINDS)
def test_no_repair_does_harm(kind):
    assert harmed(kind, range(3)) == {}


@pytest.mark.parametrize("seed", range(5))
def test_a_value_with_a_structure_of_its_own_is_not_touched(seed):
    kinds = [kind for kind in KINDS if "figures" in kind or "base peaks" in kind]
    matrices = {kind: honest(kind, seed)[0] for kind in kinds}
    matrices["signed"] = 10 - matrices["white figures"]
    matrices["one figure"] = np.random.default_rng(seed).normal(10, 3, (60, 50)).round()
    matrices["one figure"][::3, 10:25] = 255
    assert [kind for kind, X in matrices.items() if repairs_of(X)] == []


@pytest.mark.parametrize("code", [-1, -999, 99999, 65535])
@pytest.mark.parametrize("seed", range(3))
def test_a_code_is_still_found_where_some_rows_and_columns_have_more_gaps(code, seed):
    rng = np.random.default_rng(seed)
    X = counts(rng, np.matmul(*mixtures(rng, 120, 60, 3)), 50)
    gaps = rng.random(X.shape) < 0.3 * np.outer(rng.random(120), rng.random(60) ** 2)
    gaps[::17] = True
    gaps[:30, :10] |= code != 65535  # A block of these cannot be a figure.
    assert repairs_of(np.where(gaps, code, X + 1)) == ["code"]


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_no_repair_does_harm_in_a_long_sweep(kind):
    assert harmed(kind, range(3, 20)) == {}
